"""The names that users rely on, read the same way from a release and from today's code."""

import click


def command_line(group):
    """The parameters of the group, under "", and of each command."""
    return {name: _parameters(command) for name, command in sorted({"": group, **group.commands}.items())}


def _parameters(command):
    options, arguments = {}, []
    for param in command.get_params(click.Context(command, **command.context_settings)):
        facts = {"required": param.required, "nargs": param.nargs, "choices": list(getattr(param.type, "choices", ()))}
        if isinstance(param, click.Argument):
            arguments.append(facts | {"name": param.human_readable_name})
        else:
            facts |= {"flag": param.is_flag, "multiple": param.multiple, "envvar": param.envvar}
            options |= dict.fromkeys(sorted([*param.opts, *param.secondary_opts]), facts)
    return {"options": options, "arguments": arguments}


def schema_paths(schema):
    """Every key of a JSON Schema: `a.b`, `a[].b` in a list, `a.*.b` under any name, and `a=b` for a choice."""

    def walk(node, path):
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for choice in node.get("enum", ()):
            yield f"{path}={choice}"
        for other in node.get("anyOf", ()):
            yield from walk(other, path)
        for item in (node.get("items"), *node.get("prefixItems", ())):
            yield from walk(item, f"{path}[]")
        yield from walk(node.get("additionalProperties"), f"{path}.*")
        for key, child in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from walk(child, f"{path}.{key}")

    return sorted({path.removeprefix(".") for path in walk(schema, "")})


def field_paths(document):
    """Every field of a JSON document, spelt as in `schema_paths`."""

    def walk(value, path):
        if isinstance(value, dict):
            for key, child in value.items():
                yield f"{path}.{key}"
                yield from walk(child, f"{path}.{key}")
        elif isinstance(value, list):
            for child in value:
                yield from walk(child, f"{path}[]")

    return sorted({path.removeprefix(".") for path in walk(document, "")})
