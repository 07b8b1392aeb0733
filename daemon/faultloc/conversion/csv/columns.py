"""The tables of a CSV export, their columns, and the units that a heading may name."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from faultloc.files.tables import heading_key
from faultloc.units import LENGTH_SPELLINGS

Columns = dict[str, tuple[str, ...]]  # each with its other headings


@dataclass(frozen=True)
class Layout:
    files: tuple[str, ...]
    columns: Columns
    required: tuple[str, ...]


_ENDS: Columns = {
    "from": ("from bus", "bus 1", "from bus name", "from name", "sending bus"),
    "to": ("to bus", "bus 2", "to bus name", "to name", "receiving bus"),
    "circuit": ("ckt", "ckt id", "circuit id"),
}
_BUS: Columns = {"bus": ("bus name", "node")}
_STATUS: Columns = {"in_service": ("status", "service", "in use")}
_BASE: Columns = {
    "base_mva": ("mva base", "mbase", "sbase"),
    "mva": ("rating", "rated mva", "mva rating", "rating mva"),
}
_SERIES: Columns = {"r1": ("r", "rpos"), "x1": ("x", "xpos"), "r0": ("ro", "rzero"), "x0": ("xo", "xzero")}
_PAIRS: Columns = {f"{part}{order}_{pair}": () for part in "rx" for order in "10" for pair in (13, 23)}
_NEUTRALS: Columns = {f"{part}n{winding}": () for part in "rx" for winding in "123"}
_LENGTH: Columns = {"length": ("len", "line length")}
_REACTIVE: Columns = {"kvar": ("q kvar",), "mvar": ("q mvar",), "connection": ("conn",)}

LAYOUTS = {
    "buses": Layout(
        ("bus", "nodes"),
        {"name": ("bus", "bus name"), "number": ("bus number", "bus no", "no")}
        | {"kv": ("base kv", "nominal kv", "kv nominal", "voltage kv"), "latitude": ("lat",)}
        | {"longitude": ("lon", "long", "lng")},
        ("name", "kv"),
    ),
    "lines": Layout(
        ("line", "branches"),
        {"name": ("line", "line name"), "b1": ("b",), "b0": ("bo",)} | _ENDS | _LENGTH | _SERIES | _STATUS | _BASE,
        ("from", "to", "r1", "x1"),
    ),
    "sources": Layout(
        ("source", "generators"),
        {"name": ("source", "generator"), "r2": ("rneg",), "x2": ("xneg",), "voltage_pu": ("pu", "v pu")}
        | {"angle": ("angle deg",), "rn1": ("rn",), "xn1": ("xn",)}
        | (_BUS | _SERIES | _STATUS | _BASE),
        ("bus", "x1"),
    ),
    "transformers": Layout(
        ("transformer",),
        {"name": ("transformer",), "connection": ("vector group", "conn"), "tertiary": ("tertiary bus", "bus 3")}
        | {"kv1": ("from kv",), "kv2": ("to kv",), "kv3": ("tertiary kv",)}
        | (_ENDS | _SERIES | _PAIRS | _NEUTRALS | _STATUS | _BASE),
        ("from", "to", "x1", "connection"),
    ),
    "mutuals": Layout(
        ("mutual", "couplings"),
        {"line1": ("first line",), "line2": ("second line",), "r0m": ("rm", "r0", "r"), "x0m": ("xm", "x0", "x")}
        | {"base_mva": _BASE["base_mva"]}
        | {f"{end}{line}_percent": (f"{end}{line} pct",) for line in "12" for end in ("start", "end")}
        | _STATUS,
        ("line1", "line2", "x0m"),
    ),
    "ties": Layout(
        ("tie", "switches"), {"name": ("tie", "switch"), "closed": ("status", "state")} | _ENDS, ("from", "to")
    ),
    "loads": Layout(("load",), _BUS | {"kw": ("p kw",), "mw": ("p mw",)} | _REACTIVE | _STATUS, ("bus",)),
    "shunts": Layout(("shunt",), _BUS | _REACTIVE | _STATUS, ("bus",)),
    "lengths": Layout((), {"name": ("line", "line name")} | _LENGTH, ("name", "length")),
}
_RELATIVE = {"pu": "pu", "perunit": "pu", "percent": "percent", "pct": "percent"}
_OHMS = {"ohm": "ohm", "ohms": "ohm", "ω": "ohm"} | _RELATIVE
_SIEMENS = {"us": "us", "μs": "us", "microsiemens": "us", "umho": "us", "s": "s", "siemens": "s"} | _RELATIVE
Unit = tuple[str, str | None]  # empty if it is not named; and the length that it is for, if not the whole


def units_of(column: str) -> dict[str, Unit]:
    """The units that a column may be in, by their spelling at the end of a heading."""
    if column == "length":
        return {spelled: (unit, None) for spelled, unit in LENGTH_SPELLINGS.items()}
    return _per_length(column[0] == "b") if re.fullmatch(r"[rxb]n?\d\w*", column) else {}


@cache
def _per_length(susceptance: bool) -> dict[str, Unit]:
    lengths = {"": None} | {per + spelled: unit for per in ("", "per") for spelled, unit in LENGTH_SPELLINGS.items()}
    units = (_SIEMENS if susceptance else _OHMS) | {"": ""}
    found = {spelled + per: (unit, length) for spelled, unit in units.items() for per, length in lengths.items()}
    return {spelled: unit for spelled, unit in found.items() if spelled not in ("", "m")}  # X0m is a mutual


def unit_named(column: str, heading: str) -> Unit | None:
    """The unit in a heading's last words."""
    heading = re.sub(r"(?i)1,?000 ?(?:ft|feet)", "kft", heading)
    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", heading).replace("%", " percent ").casefold())
    endings = ["".join(words[start:]) for start in range(len(words))]
    units = units_of(column)
    found = next((units[ending] for ending in endings if ending in units), None)
    if not found and heading_key(heading).startswith(column):  # as in `X1pu`
        found = units.get(heading_key(heading).removeprefix(column))
    return found or (units.get("percent") if "%" in heading else None)


def headings(layout: Layout) -> dict[str, list[str]]:
    """Every heading that gives each column."""
    return {
        column: [f"{stem} {unit}" for stem in (column, *others) for unit in ("", *units_of(column))]
        for column, others in layout.columns.items()
    }
