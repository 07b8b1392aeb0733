"""A circuit under construction: its elements, where each came from, and what was left out or assumed."""

import re
import unicodedata
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

from pydantic import ValidationError

from faultloc.conversion.notes import Heading, Notes
from faultloc.errors import ConfigError
from faultloc.files.yaml_schema import Section
from faultloc.network.yaml import spec as schema
from faultloc.network.yaml.checks import problems
from faultloc.units import LengthUnit

MAX_ELEMENTS = 100_000
MAX_PROBLEMS = 20
KV_RANGE = (0.01, 2000)
SECTIONS: dict[str, type[Section]] = {
    "sources": schema.SourceSpec,
    "lines": schema.LineSpec,
    "mutuals": schema.MutualSpec,
    "ties": schema.TieSpec,
    "transformers": schema.TransformerSpec,
    "loads": schema.LoadSpec,
    "capacitors": schema.ShuntSpec,
    "reactors": schema.ShuntSpec,
    "earthing": schema.EarthingSpec,
}
_AT_ONE_BUS = ("sources", "loads", "capacitors", "reactors", "earthing")


class Origin(Protocol):
    """A line of an input file."""

    def error(self, text: str) -> ConfigError: ...


def clean_name(text: str) -> str:
    """As the circuit reader keeps it: in lower case, and without the `~` that marks faultloc's own buses."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text.lower())
    return unicodedata.normalize("NFC", " ".join(re.sub("[~<“”„‘’‚−–\ufffd]", "-", shown).split()))


class Draft:
    def __init__(self, source: Path, frequency: float, length_unit: LengthUnit) -> None:
        self.source = source
        self.frequency = frequency
        self.length_unit = length_unit
        self.files: list[Path] = []
        self.kv: dict[str, float] = {}
        self.coordinates: dict[str, tuple[float, float]] = {}  # latitude and longitude
        self.lengths_m: dict[str, float] = {}  # that replace the input's; each is taken out when it is used
        self.notes = Notes()
        self.elements: dict[str, list[tuple[Any, Origin]]] = {section: [] for section in SECTIONS}

    def note(self, heading: Heading, what: str, *names: str) -> None:
        self.notes.add(heading, what, names)

    def add(self, section: str, origin: Origin, **fields: Any) -> None:
        """Complex values become [R, X]. Fields that are None are not given."""
        if sum(map(len, self.elements.values())) >= MAX_ELEMENTS:
            raise origin.error(f"passes the limit of {MAX_ELEMENTS:,} elements. Export a part of the network.")
        values = {key: _rounded(value) for key, value in fields.items() if value is not None}
        try:
            self.elements[section].append((SECTIONS[section].model_validate(values), origin))
        except ValidationError as error:
            detail = error.errors()[0]
            subject = f"its {detail['loc'][0]} comes to {str(detail['input'])[:60]}, but " if detail["loc"] else ""
            cause = re.sub("^(Value error, |Input |String )", "", detail["msg"])
            raise origin.error(f"{subject}{cause}. Check the values and their units.") from None

    def finish(self) -> schema.CircuitSpec:
        if not self.elements["lines"]:
            raise ConfigError(f"{self.source}: has no line in service. Export the network with its lines.")
        branches = [item for section in ("lines", "ties", "transformers") for item, _ in self.elements[section]]
        joined = {bus for item in branches for bus in (item.from_bus, item.to_bus)}
        self.note("Left out", "buses with no branch, and all on them", *(bus for bus in self.kv if bus not in joined))
        self.note("Left out", "given lengths that belong to no line", *self.lengths_m)
        for section in _AT_ONE_BUS:
            self.elements[section] = [entry for entry in self.elements[section] if entry[0].bus in joined]
        if not self.elements["sources"]:
            self.note("Assumed", "no source is given, so the lines' surroundings are unknown", self.source.name)
        kv = Counter(self.kv[line.from_bus] for line, _ in self.elements["lines"]).most_common(1)[0][0]
        spec = schema.CircuitSpec.model_validate(
            {"kv": kv, "frequency": self.frequency, "length_unit": self.length_unit}
            | {section: [item for item, _ in entries] for section, entries in self.elements.items()}
            | {"buses": {bus: self._bus(bus) for bus in self.kv if bus in joined}}
        )
        if found := list(islice(problems(spec), MAX_PROBLEMS)):
            raise ConfigError("\n".join(dict.fromkeys(self._located(key, text) for key, text in found)))
        return spec

    def _bus(self, name: str) -> dict[str, float]:
        place = zip(("latitude", "longitude"), self.coordinates.get(name, ()), strict=False)
        return {"kv": self.kv[name], **dict(place)}

    def _located(self, key: tuple[str | int, ...], text: str) -> str:
        origin = self.elements[str(key[0])][int(key[1])][1]
        return str(origin.error((f"{key[-1]}: " if len(key) > 2 else "") + text.replace("`length_unit`", "its unit")))


def _rounded(value: Any) -> Any:
    """To seven digits, so that what is checked here is what the file will hold."""
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return float(f"{value:.7g}") + 0.0 if isinstance(value, float) else value
