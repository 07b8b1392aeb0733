"""Sections as chains of branches between buses."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from faultloc.conversion.cyme.lines import LINE_TABLES, add_line
from faultloc.conversion.cyme.model import Branch, Feed, Model
from faultloc.conversion.cyme.regulators import add_regulator
from faultloc.conversion.cyme.row import Phases, Row
from faultloc.conversion.cyme.switches import SERIES_TABLES, SWITCH_TABLES, add_jumper, add_series_reactance, add_switch
from faultloc.conversion.cyme.transformers import (
    THREE_WINDING_TABLES,
    TWO_WINDING_TABLES,
    add_three_winding,
    add_transformer,
)
from faultloc.errors import ConfigError
from faultloc.network.opendss.names import Names

MAX_SECTIONS = 200_000
# Each writes a branch and gives the kV of its buses, or None if it leaves the branch out.
WRITERS: dict[str, Callable[[Model, Branch, Feed], tuple[float, ...] | None]] = {
    "SECTION": add_jumper,
    "REGULATORSETTING": add_regulator,
    **dict.fromkeys(LINE_TABLES, add_line),
    **dict.fromkeys(SWITCH_TABLES, add_switch),
    **dict.fromkeys(SERIES_TABLES, add_series_reactance),
    **dict.fromkeys(TWO_WINDING_TABLES, add_transformer),
    **dict.fromkeys(THREE_WINDING_TABLES, add_three_winding),
}
SOURCE_SIDE, LOAD_SIDE = ("S", "1", "FROM"), ("L", "2", "TO")
# Without these in series, a section would join what they keep apart.
_BARRIERS = ("TRANSFORMER", "DOUBLECIRCUIT", "DCLINK", "UPFC", "FREQUENCYDRIVE")


@dataclass(frozen=True)
class Section:
    row: Row
    from_bus: str
    to_bus: str
    phases: Phases


class Sections:
    def __init__(self, model: Model) -> None:
        self.model = model
        rows = model.export.rows("SECTION")
        if len(rows) > MAX_SECTIONS:
            limit = f"the limit of {MAX_SECTIONS:,} sections"
            raise ConfigError(f"{model.export.source}: has more than {limit}. Export fewer feeders.")
        nodes = [row.name(column) for row in rows for column in ("FromNodeID", "ToNodeID")]
        nodes += filter(None, (row.text("TertiaryNodeID") for row in model.export.rows(*THREE_WINDING_TABLES)))
        self.buses = Names(node.lower() for node in nodes)
        renamed = (f"{node} is {bus}" for node, bus in self.buses.safe.items() if node != bus)
        model.note("Changed", "names of nodes that OpenDSS cannot hold", *renamed)
        self.by_name = {row.name("SectionID"): self._section(row) for row in rows}

    def bus(self, node: str) -> str | None:
        return self.buses.safe.get(node.lower())

    def of(self, row: Row) -> Section | None:
        """The section that a device or a load is on."""
        if not (section := self.by_name.get(name := row.name("SectionID"))):
            self.model.note("Left out", "what is on sections that the export does not have", name)
        return section

    def branches(self) -> Iterator[Branch]:
        devices: dict[str, list[Row]] = defaultdict(list)
        for kind, rows in self.model.export.tables.items():
            if kind != "SECTION" and (kind in WRITERS or _is_barrier(kind)):
                for row in filter(self.of, rows):
                    devices[row.text("SectionID")].append(row)
        if not devices:
            cure = "Export the whole network again."
            raise ConfigError(f"{self.model.export.source}: has sections with no line or device on any. {cure}")
        lined = {row.text("SectionID") for row in self.model.export.rows(*LINE_TABLES)}
        for name, section in self.by_name.items():
            rows = sorted(devices[name], key=_place_along) or [section.row]
            if len(lines := [row for row in rows if row.kind in LINE_TABLES]) > 1:
                raise lines[1].error(f"is a second line on its section, after {lines[0].place}. Keep one.")
            if section.from_bus == section.to_bus or not section.phases:
                self.model.note("Left out", "sections that have no phase, or end where they start", name)
            elif any(row.kind not in WRITERS for row in rows):
                self.model.note("Left out", "sections with a device in series that cannot be converted", name)
            elif any(row.disconnected and row.kind not in SWITCH_TABLES for row in rows):
                self.model.note("Left out", "disconnected sections", name)
            else:
                yield from self._chain(name, section, rows, lined)

    def _section(self, row: Row) -> Section:
        self.model.export.find("SECTION", row.name("SectionID"), "SectionID")  # refuses namesakes that differ
        row.name("Phase")
        ends = (self.buses.safe[row.text(column).lower()] for column in ("FromNodeID", "ToNodeID"))
        return Section(row, next(ends), next(ends), row.phases("Phase"))

    def _chain(self, name: str, section: Section, rows: list[Row], lined: set[str]) -> Iterator[Branch]:
        inner = [self.buses.fresh(f"{name}_{number}") for number in range(1, len(rows))]
        stops = [section.from_bus, *inner, section.to_bus]
        for index, row in enumerate(rows):
            buses = tuple(stops[index : index + 2])
            if row.kind in THREE_WINDING_TABLES:
                tertiary = self.bus(row.text("TertiaryNodeID"))
                buses += (tertiary if tertiary and tertiary not in buses else self.buses.fresh(f"{name}_tertiary"),)
            own = name if row.kind in LINE_TABLES else row.text("DeviceNumber") or name
            if row.kind in SWITCH_TABLES and own in lined:
                own = f"{own}_{row.kind.removesuffix('SETTING')}"  # to OpenDSS both are lines
            turned = row is not section.row and self.bus(row.text("FromNodeID")) == section.to_bus
            yield Branch(row=row, name=own, buses=buses, phases=section.phases, reversed=turned)


def _is_barrier(kind: str) -> bool:
    return kind.endswith("SETTING") and "GROUNDING" not in kind and any(word in kind for word in _BARRIERS)


def _place_along(row: Row) -> tuple[int, bool]:
    """A switch lies nearer to the section's end than a transformer at that end."""
    if row.kind in LINE_TABLES:
        return 2, False
    switch = row.kind in SWITCH_TABLES
    if row.text("Location") in LOAD_SIDE:
        return 3, switch
    return (0 if row.text("Location") in SOURCE_SIDE else 1), not switch
