"""What in a new OpenAPI document would break a program written against an old one."""

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaking_changes(old, new):
    return list(_Comparison(old, new).documents())


def operations(document):
    paths = document["paths"].items()
    return {f"{verb.upper()} {path}": item for path, verbs in paths for verb, item in verbs.items()}


def _resolved(document, node):
    if "$ref" not in node:
        return node
    _, _, section, name = node["$ref"].split("/")
    return document["components"][section][name] | {k: v for k, v in node.items() if k != "$ref"}


def _options(document, schema):
    schema = _resolved(document, schema)
    options = schema.get("anyOf") or schema.get("oneOf")
    return (
        [one for option in options for one in _options(document, option)] if options else [schema]
    )


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def documents(self):
        for name in self.old["components"]["schemas"].keys() - self.new["components"]["schemas"]:
            yield f"schema {name}: removed"
        current = operations(self.new)
        for name, operation in operations(self.old).items():
            changes = self.operation(operation, current[name]) if name in current else ["removed"]
            yield from (f"{name}: {change}" for change in changes)

    def operation(self, old, new):
        if old["operationId"] != new["operationId"]:
            yield "renamed"
        if "x-roles" in new and set(old.get("x-roles", ["anyone"])) - set(new["x-roles"]):
            yield "a role lost access"
        yield from self.schema(self.parameters(self.old, old), self.parameters(self.new, new), True)
        old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
        if new_body.get("required") and not old_body.get("required"):
            yield "a body is now required"
        yield from self.content(old_body, new_body, sent=True)
        for status, reply in old["responses"].items():
            if status in new["responses"]:
                yield from self.content(reply, new["responses"][status], sent=False)
            else:
                yield f"status {status} removed"

    @staticmethod
    def parameters(document, operation):
        """As the fields of one object."""
        found = [_resolved(document, one) for one in operation.get("parameters", ())]
        named = {f"{one['in']} {one['name']}": one for one in found}
        return {
            "properties": {name: one["schema"] for name, one in named.items()},
            "required": [name for name, one in named.items() if one.get("required")],
        }

    def content(self, old, new, sent):
        for media_type, described in old.get("content", {}).items():
            current = new.get("content", {}).get(media_type)
            if current is None:
                yield f"{media_type} removed"
            else:
                yield from self.schema(described.get("schema", {}), current.get("schema", {}), sent)

    def schema(self, old, new, sent):
        """`sent` says whether the client sends this value or receives it."""
        before, after = _resolved(self.old, old), _resolved(self.new, new)
        if sent and "default" in before and before["default"] != after.get("default"):
            yield "default changed"
        olds, news = _options(self.old, old), _options(self.new, new)
        old_types = {option.get("type") for option in olds}
        if not sent and None not in old_types and {o.get("type") for o in news} - old_types:
            yield "may now have another type"
        for option in olds:
            alike = [one for one in news if one.get("type") in (option.get("type"), None)]
            namesakes = [one for one in alike if one.get("title") == option.get("title")]
            found = [list(self.option(option, one, sent)) for one in namesakes or alike]
            yield from min(found, key=len, default=[f"type {option.get('type')} removed"])

    def option(self, old, new, sent):
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        for name in now - was if sent else was - now:
            yield f"{name}: now {'required' if sent else 'optional'}"
        if sent:
            yield from self.narrowing(old, new)
        for name, field in old.get("properties", {}).items():
            current = new.get("properties", {}).get(name)
            changes = ["removed"] if current is None else self.schema(field, current, sent)
            yield from (f"{name}: {change}" for change in changes)
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from self.schema(old[inner], new[inner], sent)

    @staticmethod
    def narrowing(old, new):
        for names, sign in ((_LOWER, 1), (_UPPER, -1)):
            for name in new.keys() & set(names):
                if name not in old or sign * (new[name] - old[name]) > 0:
                    yield f"{name} tightened"
        if _values(new) and any(value not in _values(new) for value in _values(old) or [...]):
            yield "a value is no longer accepted"
        if new.get("pattern") not in (None, old.get("pattern")):
            yield "pattern changed"
