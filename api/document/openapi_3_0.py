"""The API document in OpenAPI 3.0, which the OGC standards and their clients ask for."""

from typing import Any

_NULL = {"type": "null"}
_NOT_IN_3_0 = {"propertyNames", "patternProperties", "contentMediaType", "discriminator"}


def downgraded_document(document: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    schemas = {name: downgraded_schema(schema) for name, schema in components["schemas"].items()}
    return document | {
        "openapi": "3.0.3",
        "paths": _with_downgraded_schemas(document["paths"]),
        "components": components | {"schemas": schemas},
    }


def _with_downgraded_schemas(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_downgraded_schemas(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        name: downgraded_schema(item) if name == "schema" else _with_downgraded_schemas(item)
        for name, item in node.items()
    }


def downgraded_schema(original: dict[str, Any]) -> dict[str, Any]:
    schema = {name: item for name, item in original.items() if name not in _NOT_IN_3_0}
    for values in original.get("patternProperties", {}).values():
        schema["additionalProperties"] = values
    _downgrade_keywords(schema)
    for name in ("items", "additionalProperties"):
        if isinstance(schema.get(name), dict):
            schema[name] = downgraded_schema(schema[name])
    if "properties" in schema:
        schema["properties"] = {n: downgraded_schema(s) for n, s in schema["properties"].items()}
    for name in {"anyOf", "oneOf", "allOf"} & schema.keys():
        options = schema.pop(name)
        kept = [downgraded_schema(option) for option in options if option != _NULL]
        if _NULL in options:
            schema["nullable"] = True
        schema = kept[0] | schema if len(kept) == 1 else schema | {name: kept}
    if "$ref" in schema and len(schema) > 1:
        schema["allOf"] = [{"$ref": schema.pop("$ref")}]
    return schema


def _downgrade_keywords(schema: dict[str, Any]) -> None:
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if "examples" in schema:
        schema["example"] = schema.pop("examples")[0]
    for exclusive, plain in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
        if exclusive in schema:
            schema[plain], schema[exclusive] = schema[exclusive], True
    if "prefixItems" in schema:
        schema["items"] = {"anyOf": schema.pop("prefixItems")}
    if schema.get("type") == "array":
        schema.setdefault("items", {})
    if isinstance(schema.get("type"), list):
        schema["anyOf"] = [{"type": name} for name in schema.pop("type")]
    if schema.get("default", ...) is None:
        del schema["default"]
