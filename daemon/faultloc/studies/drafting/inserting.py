"""Adds entries to a YAML file that a person keeps, and leaves every line of theirs as it is."""

import re
from collections.abc import Sequence
from pathlib import Path

import yaml

from faultloc.errors import ConfigError
from faultloc.files.yaml_text import parse_nodes


def with_entries(text: str, path: Path, key: str, entries: Sequence[str]) -> str:
    """`entries` are lines with no indent, which go at the end of the top-level `key`."""
    if not entries:
        return text
    root, lines = parse_nodes(text, path), text.rstrip("\n").split("\n")
    if not isinstance(root, yaml.MappingNode) or root.flow_style:
        raise _in_braces(path, key)
    margin, keys = " " * root.start_mark.column, [name.value for name, _ in root.value]
    if key not in keys:
        return "\n".join([*lines, "", f"{margin}{key}:", *(f"{margin}  {line}" for line in entries), ""])
    index = keys.index(key)
    name, value = root.value[index]
    indent, first = margin + "  ", name.start_mark.line
    if isinstance(value, yaml.CollectionNode) and value.value:
        if value.flow_style:
            raise _in_braces(path, key)
        inner = next(line for line in lines[first + 1 :] if line.strip() and not line.lstrip().startswith("#"))
        indent = inner[: len(inner) - len(inner.lstrip())]
    else:
        lines[first] = re.sub(r":\s*(\{\s*\}|\[\s*\]|null|~)", ":", lines[first], count=1)
    end = root.value[index + 1][0].start_mark.line if index + 1 < len(keys) else len(lines)
    # Comments at the margin belong to what follows.
    while end > first + 1 and (not lines[end - 1].strip() or lines[end - 1].startswith((f"{margin}#", "..."))):
        end -= 1
    return "\n".join([*lines[:end], *(indent + line for line in entries), *lines[end:], ""])


def _in_braces(path: Path, key: str) -> ConfigError:
    return ConfigError(f"{path}: `{key}` is written in brackets, so nothing was added. Give each entry its own line.")
