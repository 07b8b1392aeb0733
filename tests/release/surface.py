"""The names that users rely on, read the same way from a release and from today's code."""

import dataclasses
import inspect
from pathlib import Path

import click

# The command lines that print JSON from the config and the data folder alone.
JSON_COMMANDS = {
    "events": ["events"],
    "status": ["status"],
    "accuracy": ["accuracy"],
    "audit": ["audit"],
    "reach": ["reach", "--recorder", "quarry-relay", "--lines", "1"],
    "outbox": ["outbox"],
    "outbox show": ["outbox", "show", "1"],
    "outbox resend": ["outbox", "resend", "1"],
}


def measure_line(folder):
    return ["measure-line", "--json", "--config", folder / "faultloc.yaml", folder / "closing.cfg"]


def archived_records(data, sources):
    """The archive's copies of the records that arrived under these paths."""
    return sorted(path for source in sources for path in data.glob(f"archive/*/*/{Path(source).name}"))


def python_interface(package):
    """Each public name, with a function's parameters or a dataclass's attributes. An event's are in the schema."""

    def members(value):
        if inspect.isfunction(value):
            return list(inspect.signature(value).parameters)
        return [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []

    return {name: members(getattr(package, name)) for name in package.__all__}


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
