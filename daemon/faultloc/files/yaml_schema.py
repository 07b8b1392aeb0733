"""YAML checked against a schema, with every problem named by file, line and key.

Scalars reach the schema as the text that was typed, so a bus called 010, NO or 1e3 keeps its name.
"""

import contextlib
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import yaml
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo
from pydantic_core import ErrorDetails

from faultloc.errors import ConfigError, suggestion
from faultloc.files.text import guessed_code_page, read_text
from faultloc.files.yaml_text import MAX_DEPTH, parse_nodes
from faultloc.files.zones import time_zone

MAX_YAML_BYTES = 20_000_000
_NULLS = ("", "~", "null", "Null", "NULL")
_TYPESET_MINUS = re.compile(r"^((?:UTC|GMT) ?|[\d.]+[eE]|)[−–](?=\.?\d)")

Key = tuple[str | int, ...]


class Section(BaseModel):
    """A part of a YAML file. Unknown keys are errors, since they are usually typing slips."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, allow_inf_nan=False, str_strip_whitespace=True
    )


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    text = str(path).replace("\\", "/")
    if "\0" in text:
        raise ValueError("holds a zero byte, which no path has. Remove it")
    if os.name != "nt" and re.match(r"[A-Za-z]:[/\\]|\\\\", str(path)):
        raise ValueError("is a Windows drive or share, which this machine lacks. Give the path where it is mounted")
    if re.match(r"\$[{A-Z]|%\w+%", text):
        raise ValueError("starts with a variable, and those are not expanded. Write the path out, or start it with ~/")
    try:
        return folder / Path(text).expanduser()
    except RuntimeError:
        raise ValueError("starts with the home folder of an unknown user. Write the path out") from None


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


RelativePath = Annotated[Path, AfterValidator(_beside_file)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]
Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)  # one item needs no brackets
Schema = TypeVar("Schema", bound=BaseModel)


@dataclass
class Document:
    """A file's values, and the line of each key for error messages."""

    path: Path
    values: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    tildes: set[Key] = field(default_factory=set)  # the keys whose value is ~, which to YAML is no value

    def problem(self, key: Key, text: str) -> str:
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), ())
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        return f"{self.path}:{self.lines.get(known, 1)}: {name + ': ' if name else ''}{text}"

    def refuse(self, problems: Iterable[tuple[Key, str]]) -> None:
        """Raise one error that lists the problems, if there are any."""
        if listed := [self.problem(key, text) for key, text in problems]:
            raise ConfigError("\n".join(dict.fromkeys(listed)))

    def validate(self, schema: type[Schema]) -> Schema:
        try:
            return self._validated(schema)
        except ValidationError as error:
            raise ConfigError("\n".join(self._explained(error, schema))) from None

    def salvage(self, schema: type[Schema], spoiled_by: Callable[[Key], Key]) -> tuple[Schema, list[str]]:
        """The values that are left without unknown keys and the optional parts that other errors spoil."""
        try:
            return self._validated(schema), []
        except ValidationError as error:
            problems = self._explained(error, schema)
            for detail in error.errors():
                *path, last = _key(detail) if detail["type"] == "extra_forbidden" else spoiled_by(_key(detail))
                with contextlib.suppress(LookupError, TypeError):
                    del reduce(getitem, path, self.values)[last]
        try:
            return self._validated(schema), problems
        except ValidationError:  # a check that the first errors kept from running
            rest, more = self.salvage(schema, lambda key: key[:1])
            return rest, problems + more

    def _validated(self, schema: type[Schema]) -> Schema:
        return schema.model_validate(self.values or {}, context={"folder": self.path.absolute().parent})

    def _explained(self, error: ValidationError, schema: type[BaseModel]) -> list[str]:
        details = error.errors()
        # Pydantic also calls a list too short when its only item is wrong.
        inner = {_key(detail)[:depth] for detail in details for depth in range(len(_key(detail)))}
        details = [detail for detail in details if detail["type"] != "too_short" or _key(detail) not in inner]
        return list(dict.fromkeys(self.problem(_key(detail), _explain(detail, schema)) for detail in details))


def read_yaml(path: Path) -> Document:
    document = Document(path)
    text = read_text(path, limit=MAX_YAML_BYTES, legacy="utf-8")
    # A name that is guessed wrong shows, but a password does not.
    if (secret := re.search(r"password: [^#\n]{0,200}[^\0-\x7f]", text)) and guessed_code_page(path, "utf-8"):
        line = text.count("\n", 0, secret.start()) + 1
        raise ConfigError(f"{path}:{line}: has a password in a code page that is only guessed. Save the file as UTF-8.")
    # Bytes of an unknown code page do no harm in a comment, so they are refused only where they spoil a value.
    if root := parse_nodes(text, path):
        document.values = _value(root, (), document)
    return document


def _value(node: yaml.Node, key: Key, document: Document) -> Any:
    if len(key) > MAX_DEPTH:
        document.refuse([(key[:1], f"its aliases nest past the limit of {MAX_DEPTH} levels. Use fewer aliases.")])
    document.lines.setdefault(key, node.start_mark.line + 1)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, (*key, index), document) for index, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, key, document)
    if node.value in _NULLS and not getattr(node, "style", None):
        if node.value == "~":
            document.tildes.add(key)
        return None
    return _TYPESET_MINUS.sub(r"\1-", node.value)


def _mapping(node: yaml.MappingNode, key: Key, document: Document) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name_node, value_node in node.value:
        name = name_node.value.strip() if isinstance(name_node.value, str) else "?"
        document.lines[(*key, name)] = name_node.start_mark.line + 1
        if name in own:
            document.refuse([((*key, name), "is given twice. Remove or rename one.")])
        value = _value(value_node, (*key, name), document)
        shared = value if isinstance(value, list) else [value]
        if name == "<<" and all(isinstance(item, dict) for item in shared):
            for item in shared:
                merged = item | merged
        else:
            own[name] = value
    return {name: value for name, value in (merged | own).items() if value is not None}


def _key(detail: ErrorDetails) -> Key:
    return tuple(part for part in detail["loc"] if part != "[key]")


def _explain(detail: ErrorDetails, schema: type[BaseModel]) -> str:
    kind = detail["type"]
    if kind == "extra_forbidden":
        return f"is not a known key. {suggestion(str(detail['loc'][-1]), _keys_at(schema, detail['loc'][:-1]))}"
    if kind == "missing":
        return "is missing. Add it."
    if kind in ("model_type", "dict_type"):
        return "should be a set of `key: value` entries. Check its indentation."
    if kind == "tuple_type":
        return "should be a list, as in [a, b]."
    if detail["input"] is None:
        return "is empty. Remove it, or put quotes around a ~ or null that is meant as text."
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "should").replace("Tuple", "the list")
    if kind in ("float_parsing", "int_parsing"):
        number = "a whole number with" if kind == "int_parsing" else "a number with a point as the decimal mark and"
        message = f"should be {number} no unit"
    elif kind in ("path_type", "string_type"):
        message = "should be one piece of text. Put quotes around it if it has brackets or a colon"
    typed = detail["input"]
    # Anything near a password may be the password.
    shown = isinstance(typed, str) and kind != "value_error" and "password" not in str(detail["loc"])
    return f"{message}, but is {typed[:60]!r}." if shown else message + ("." if message[-1] not in ".?" else "")


def _keys_at(schema: type[BaseModel], key: Key) -> list[str]:
    for part in key:
        if named := [f for name, f in schema.model_fields.items() if (f.alias or name) == part]:
            schema = _section_in(named[0].annotation) or schema
    return [entry.alias or name for name, entry in schema.model_fields.items()]


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
