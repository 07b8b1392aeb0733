"""A converted circuit as YAML that a person can read and edit, one element a line."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from faultloc.conversion.draft import SECTIONS, Draft
from faultloc.errors import ConfigError
from faultloc.files.yaml_schema import MAX_YAML_BYTES
from faultloc.network.yaml.spec import CircuitSpec

NAMES_SHOWN = 4
_ORDER = ("Left out", "Assumed", "Changed")
_PLAIN = re.compile(r"(?!(?:null|true|false|yes|no|on|off|y|n)\Z)[a-z]\w*", re.ASCII | re.IGNORECASE)


def circuit_text(spec: CircuitSpec, draft: Draft) -> str:
    values = spec.model_dump(by_alias=True, exclude_defaults=True)
    lines = [*_header(draft), *(f"{key}: {_flow(values[key])}" for key in ("kv", "frequency", "length_unit"))]
    for section in SECTIONS:
        if values.get(section):
            lines += ["", f"{section}:", *(f"  - {_flow(item)}" for item in values[section])]
    lines += ["", "buses:", *(f"  {_flow(name)}: {_flow(bus)}" for name, bus in values["buses"].items())]
    text = "\n".join(lines) + "\n"
    if len(text.encode()) > MAX_YAML_BYTES:
        limit = f"{MAX_YAML_BYTES // 1_000_000} MB"
        raise ConfigError(f"{draft.source}: makes a circuit over the limit of {limit}. Export a part of the network.")
    return text


def summary(spec: CircuitSpec, draft: Draft) -> list[str]:
    counts = {section: len(getattr(spec, section)) for section in ("buses", *SECTIONS)}
    lines = [", ".join(f"{section} {count}" for section, count in counts.items() if count) + "."]
    for title, names in _notes(draft):
        lines.append(f"{title}: {', '.join(names[:NAMES_SHOWN])}{', ...' if len(names) > NAMES_SHOWN else ''}")
    return lines + (["The top of the file has these lists in full."] if draft.notes else [])


def _notes(draft: Draft) -> Iterator[tuple[str, list[str]]]:
    for heading, what in sorted(draft.notes, key=lambda key: _ORDER.index(key[0])):
        names = list(dict.fromkeys(draft.notes[heading, what]))
        yield f"{heading}: {what} ({len(names)})", names


def _header(draft: Draft) -> list[str]:
    paragraphs = [f"Made by `faultloc convert` from {', '.join(file.name for file in draft.files)}."]
    paragraphs += ["Impedances are [R, X] in primary ohms."]
    paragraphs += [f"{title}: {', '.join(names)}" for title, names in _notes(draft)] or ["Nothing was left out."]
    lines = []
    for paragraph in paragraphs:
        # YAML ends a comment at several characters besides the newline.
        shown = "".join(letter if letter.isprintable() else "?" for letter in paragraph)
        lines += textwrap.wrap(shown, 120, initial_indent="# ", subsequent_indent="#     ", break_on_hyphens=False)
    return [*lines, ""]


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) and _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)
