// What the forms need to know of a JSON schema.

/** The forms that a value may take, with nested unions laid flat. */
export function alternatives(schema) {
  const options = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  return options ? options.flatMap(alternatives) : [schema];
}

const isReferenceSchema = (schema) => Boolean(schema.properties?.href);

const isReferenceList = (schema) =>
  schema.type === "array" && isReferenceSchema(schema.items ?? {});

export const fileKind = (schema) => schema["x-dataset-kind"];

export const takesSeveralFiles = (schema) => alternatives(schema).some(isReferenceList);

export const referenceSchema = (schema) => alternatives(schema).find(isReferenceSchema);

/** A file field's schema for data that is given in the form itself. */
export const inlineSchema = (schema) => ({
  default: schema.default,
  anyOf: alternatives(schema).filter((each) => !isReferenceSchema(each) && !isReferenceList(each)),
});

export const ofType = (schema, ...types) =>
  alternatives(schema).find(({ type }) => types.includes(type));

/** Which editor a value gets. */
export function shapeOf(schema) {
  if (fileKind(schema)) return "file";
  const [list, object] = [ofType(schema, "array"), ofType(schema, "object")];
  if (list) return ofType(list.items ?? {}, "object") ? "rows" : "list";
  if (object?.properties) return object.properties.features ? "document" : "group";
  if (object) return object.additionalProperties?.type ? "entries" : "document";
  if (alternatives(schema).every((each) => each.enum)) return "choice";
  return ofType(schema, "boolean") ? "flag" : "scalar";
}

/** Whether its editor is a single control. */
export const isSimple = (schema) => ["scalar", "list", "choice", "flag"].includes(shapeOf(schema));

/** A process's inputs as the schema of one object. */
export function inputsSchema({ inputs }) {
  const names = Object.keys(inputs);
  return {
    type: "object",
    properties: Object.fromEntries(names.map((name) => [name, inputs[name].schema])),
    required: names.filter((name) => inputs[name].minOccurs > 0),
  };
}

/** The context of a value within another, with the JSON pointer by which errors name it. */
export function within(context, key, more) {
  const step = String(key).replaceAll("~", "~0").replaceAll("/", "~1");
  const own = { id: undefined, describedBy: undefined, compact: false, required: false };
  return { ...context, ...own, key, pointer: `${context.pointer}/${step}`, ...more };
}
