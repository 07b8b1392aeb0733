"""A dated list of what was out of service, and a network as it stood at one time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from faultloc.errors import suggestion
from faultloc.files.spreadsheets import is_spreadsheet
from faultloc.files.text import read_text
from faultloc.files.typed_times import date_and_time
from faultloc.files.yaml_schema import Key, Section, lower, read_yaml
from faultloc.network.closing import closed
from faultloc.network.model import Network
from faultloc.network.outage_table import read_outage_table
from faultloc.network.yaml.spec import Name


def _time(value: Any) -> Any:
    return value if isinstance(value, datetime) else date_and_time(str(value))


Time = Annotated[datetime, BeforeValidator(_time)]


class Outage(Section):
    line: Name | None = None
    generator: Name | None = None
    transformer: Name | None = None
    switch: Name | None = None
    position: Annotated[Literal["open", "closed"], BeforeValidator(lower)] = "open"
    start: Time | None = None
    end: Time | None = None
    note: str = ""

    @model_validator(mode="after")
    def _one_element(self) -> Self:
        if sum(name is not None for name in (self.line, self.generator, self.transformer, self.switch)) != 1:
            raise ValueError("should name one `line`, `generator`, `transformer` or `switch`")
        if self.position == "closed" and not self.switch:
            raise ValueError("has a `position`, which only a switch has")
        return self

    @property
    def element(self) -> tuple[str, str]:
        return next(
            (kind, name) for kind in ("line", "generator", "transformer", "switch") if (name := getattr(self, kind))
        )

    def holds_at(self, time: datetime) -> bool:
        return (self.start is None or self.start <= time) and (self.end is None or time < self.end)

    def __str__(self) -> str:
        state = self.position if self.switch else "out"
        return f"{' '.join(self.element)} {state}" + (f" ({self.note})" if self.note else "")


class _OutageFile(Section):
    outages: tuple[Outage, ...] = ()


def read_outages(
    path: Path,
    network: Network,
    zone: tzinfo,
    *,
    sheet: str | None = None,
    date_order: str | None = None,
    other_dates: Sequence[Network] = (),
) -> tuple[Outage, ...]:
    """From YAML, CSV or a workbook. Times with no offset are in `zone`.

    The list may name what the network has only at its `other_dates`. Those outages are left out.
    """
    own, others = _elements(network), list(map(_elements, other_dates))
    known = {kind: list(dict.fromkeys(name for names in (own, *others) for name in names[kind])) for kind in own}
    document = read_outage_table(path, known, sheet, date_order) if _is_table(path) else read_yaml(path)
    if isinstance(document.values, list):
        document.values = {"outages": document.values}
        document.lines = {("outages", *key): line for key, line in document.lines.items()}
    outages = tuple(
        item.model_copy(update={key: _zoned(getattr(item, key), zone) for key in ("start", "end")})
        for item in document.validate(_OutageFile).outages
    )
    document.refuse(_problems(outages, known))
    return tuple(outage for outage in outages if outage.element[1] in own[outage.element[0]])


def _is_table(path: Path) -> bool:
    if is_spreadsheet(path) or path.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsx", ".ods"):
        return True
    if path.suffix.lower() in (".yaml", ".yml"):
        return False
    text = read_text(path, legacy="cp1252")
    return bool(re.search(r"(?m)^ *[^#\s]", text)) and not re.search(
        r"""(?m)^ *(?:[-\[{]|["']?outages["']? *:)""", text
    )


def _zoned(time: datetime | None, zone: tzinfo) -> datetime | None:
    return time.replace(tzinfo=zone) if time and time.tzinfo is None else time


def _elements(network: Network) -> dict[str, list[str]]:
    lines = [*network.lines, *network.open_switches]
    known = {"line": lines, "switch": lines, "generator": [source.name for source in network.sources]}
    known["transformer"] = [
        item.name.removeprefix("transformer_") for item in network.admittances if item.kind == "fixed"
    ]
    known["tie"] = [*network.open_switches, *(name for name, line in network.lines.items() if not line.length_m)]
    return known


def _problems(outages: Sequence[Outage], known: dict[str, list[str]]) -> Iterator[tuple[Key, str]]:
    for index, outage in enumerate(outages):
        kind, name = outage.element
        if name not in known[kind]:
            yield ("outages", index, kind), f"the circuit has no {kind} {name}. {suggestion(name, known[kind])}"
        if outage.start and outage.end and outage.end <= outage.start:
            yield ("outages", index, "end"), "is not after the start. A date alone means the midnight that begins it."


def apply_outages(network: Network, outages: Sequence[Outage]) -> Network:
    for outage in outages:
        name = outage.element[1]
        if outage.generator:
            network = replace(network, sources=tuple(item for item in network.sources if item.name != name))
        elif outage.transformer:
            network = _without_transformer(network, name)
        elif outage.position == "closed":
            network = closed(network, name)
        elif name in network.lines:
            network = without_line(network, name)
    return network


def without_line(network: Network, name: str) -> Network:
    """Open at both ends. Its conductors stay, since they may share a span with a line that is in service."""
    line = network.lines[name]
    opened = network.with_open_end(name, line.from_bus).with_open_end(name, line.to_bus)
    dead = replace(line, from_bus=f"{name}~{line.from_bus}", to_bus=f"{name}~{line.to_bus}", faultable=False)
    return replace(opened, lines=opened.lines | {name: dead})


def _without_transformer(network: Network, name: str) -> Network:
    gone = [item for item in network.admittances if item.name in (name, f"transformer_{name}")]
    buses = {network.bus_of(node) for item in gone for node in item.nodes}
    links = list(network.links)
    for link in {frozenset(link): link for link in links if buses.issuperset(link)}.values():
        links.remove(link)
    return replace(network, admittances=tuple(a for a in network.admittances if a not in gone), links=tuple(links))
