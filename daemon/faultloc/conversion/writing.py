"""A converted circuit as YAML that a person can read and edit, one element a line."""

import json
import re
from typing import Any

from faultloc.conversion.draft import SECTIONS, Draft
from faultloc.conversion.notes import opening_comment
from faultloc.errors import ConfigError
from faultloc.files.yaml_schema import MAX_YAML_BYTES
from faultloc.network.yaml.spec import CircuitSpec

_PLAIN = re.compile(r"(?!(?:null|true|false|yes|no|on|off|y|n)\Z)[a-z]\w*", re.ASCII | re.IGNORECASE)


def circuit_text(spec: CircuitSpec, draft: Draft) -> str:
    values = spec.model_dump(by_alias=True, exclude_defaults=True)
    paragraphs = ["Impedances are [R, X] in primary ohms.", *(draft.notes.in_full() or ["Nothing was left out."])]
    lines = [*opening_comment("#", draft.files, paragraphs), ""]
    lines += [f"{key}: {_flow(values[key])}" for key in ("kv", "frequency", "length_unit")]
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
    return [
        ", ".join(f"{section} {count}" for section, count in counts.items() if count) + ".",
        *draft.notes.in_short(),
    ]


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) and _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)
