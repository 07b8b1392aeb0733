"""Lays the lines out in circuits, and names their buses, beside whatever the config has already."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from faultloc.config import Config
from faultloc.config.recorders import named_channels
from faultloc.errors import FaultlocError
from faultloc.pipeline.library import Library
from faultloc.studies.drafting.line_data import LineData
from faultloc.studies.drafting.line_ends import LineEnd
from faultloc.studies.drafting.lines import FoundLine
from faultloc.studies.drafting.names import short_name, slug, unused
from faultloc.studies.drafting.pairing import Link
from faultloc.studies.drafting.recorders import Recorder
from faultloc.waveforms.guess import section_of

SAME_LEVEL = 0.15


@dataclass(frozen=True, eq=False)
class PlannedLine:
    name: str
    buses: tuple[str, str]
    found: FoundLine
    # Beside lines with data, a stand-in would take their faults and widen their intervals, so it is only a comment.
    dormant: bool = False
    configured: bool = False
    configured_as_stand_in: bool = False

    @property
    def data(self) -> LineData:
        return self.found.data

    @property
    def ends(self) -> tuple[LineEnd, ...]:
        return self.found.ends

    @property
    def link(self) -> Link | None:
        return self.found.link

    @property
    def awaits_data(self) -> bool:
        return self.configured_as_stand_in if self.configured else self.data.source == "none"

    def bus_of(self, end: LineEnd) -> str:
        return self.buses[end in self.found.far]


@dataclass(frozen=True, eq=False)
class PlannedCircuit:
    name: str
    recorders: list[Recorder]  # the new ones
    configured: bool
    lines: list[PlannedLine] = field(default_factory=list)

    @property
    def new_lines(self) -> list[PlannedLine]:
        return [line for line in self.lines if not line.configured and not line.dormant]


@dataclass(frozen=True)
class _Terminal:
    """One of the present config."""

    circuit: str
    line: str
    bus: str
    far_bus: str
    awaits_data: bool


def plan_circuits(lines: Sequence[FoundLine], config: Config, taken: set[str]) -> list[PlannedCircuit]:
    """Recorders that share a line share a circuit. `taken` are the names that a new circuit may not have."""
    library, circuits = Library(config), list[PlannedCircuit]()
    for own in _connected([line for line in lines if not all(end.recorder.configured for end in line.ends)]):
        known = {end: found for line in own for end in line.ends if (found := _terminal(end, library))}
        recorders = list(
            dict.fromkeys(end.recorder for line in own for end in line.ends if not end.recorder.configured)
        )
        if known:
            name = Counter(terminal.circuit for terminal in known.values()).most_common(1)[0][0]
            known = {end: terminal for end, terminal in known.items() if terminal.circuit == name}
        else:
            places = list(
                dict.fromkeys(side[0].recorder.place for line in own for side in (line.near, line.far) if side)
            )
            name = unused(slug("_".join(places[:2])), taken)
            taken = taken | {name}
        circuit = PlannedCircuit(name, recorders, configured=bool(known))
        # Mail routes and the index know a line by its name alone, so new lines of all circuits differ in name.
        earlier = [line for other in circuits for line in other.lines]
        names = {line.name for line in earlier} | set(library.network(name).lines if known else ())
        is_fixed = bool(known) and config.circuits[name].file.suffix.lower() == ".dss"
        _lay_out(circuit, own, known, names, is_fixed)
        circuits.append(circuit)
    return circuits


def _connected(lines: Sequence[FoundLine]) -> list[list[FoundLine]]:
    groups: list[tuple[set[Recorder], list[FoundLine]]] = []
    for line in lines:
        recorders = {end.recorder for end in line.ends if not end.recorder.configured}
        touched = [group for group in groups if group[0] & recorders]
        groups = [group for group in groups if not group[0] & recorders]
        merged = [other for _, own in touched for other in own]
        groups.append((recorders.union(*(members for members, _ in touched)), [*merged, line]))
    return sorted((own for _, own in groups), key=lambda own: own[0].near[0].recorder.name)


def _terminal(end: LineEnd, library: Library) -> _Terminal | None:
    if not end.recorder.configured:
        return None
    entry, first = library.config.recorders[end.recorder.name], end.currents[0]
    spellings = {first.casefold(), str(end.best_record.numbers[first])}
    for terminal in entry.terminals:
        own = named_channels(terminal.currents)[:1]
        names = (*own, *entry.channel_aliases.get("".join(own), ()))
        if spellings & {name.casefold() for name in names}:
            with contextlib.suppress(FaultlocError, KeyError):  # `check` says what is wrong with the circuit
                line = library.network(entry.circuit).lines[terminal.line]
                far_bus = line.other_end(terminal.bus)
                return _Terminal(entry.circuit, line.name, terminal.bus, far_bus, entry.awaiting_line_data)
    return None


def _lay_out(
    circuit: PlannedCircuit, lines: list[FoundLine], known: dict[LineEnd, _Terminal], names: set[str], is_fixed: bool
) -> None:
    buses = _Buses()
    for line in sorted(lines, key=lambda line: known.keys().isdisjoint(line.ends)):
        if end := next((end for end in line.ends if end in known), None):
            old = known[end]
            near, far = (old.bus, old.far_bus) if end in line.near else (old.far_bus, old.bus)
            buses.fix(line.near, line.kv, near)
            buses.fix(line.far, line.kv, far)
            circuit.lines.append(
                PlannedLine(old.line, (near, far), line, configured=True, configured_as_stand_in=old.awaits_data)
            )
            continue
        near, label = buses.of(line.near, line.kv), short_name(line.near[0].label)
        far = buses.of(line.far, line.kv, near) if line.far else ""
        name = unused(
            label if label and (not far or label == short_name(line.far[0].label)) else f"{near}_{far or 'line'}", names
        )
        names.add(name)
        with_data = known or any(other.data.source != "none" for other in lines)
        dormant = is_fixed or bool(with_data and line.data.source == "none" and not _all_it_has(line, lines))
        circuit.lines.append(PlannedLine(name, (near, far or f"{name}_far"), line, dormant))


def _all_it_has(line: FoundLine, lines: list[FoundLine]) -> bool:
    """Whether one of its recorders would be left with no line."""
    served = {end.recorder for other in lines if other.data.source != "none" for end in other.ends}
    served |= {end.recorder for other in lines if any(e.recorder.configured for e in other.ends) for end in other.ends}
    return any(end.recorder not in served for end in line.ends) and bool(line.far or len(line.near) > 1)


class _Buses:
    """One for each station, voltage and bus section."""

    def __init__(self) -> None:
        self._known: list[tuple[LineEnd, float | None, str]] = []

    def fix(self, side: Sequence[LineEnd], kv: float | None, bus: str) -> None:
        self._known += [(end, kv, bus) for end in side]

    def of(self, side: Sequence[LineEnd], kv: float | None, other_end: str = "") -> str:
        recorders, place = [end.recorder for end in side], side[0].recorder.place
        level = [item for item in self._known if _same_bus_kv(item[1], kv) and item[2] != other_end]
        section = _section(side[0])
        level = [item for item in level if len({section, _section(item[0])} - {""}) < 2]
        found = [bus for end, _, bus in level if end.recorder in recorders]
        found += [bus for end, _, bus in level if end.recorder.place == place]
        place = slug(f"{place} {section}") if section else place
        taken = {bus for _, _, bus in self._known}
        bus = found[0] if found else unused(slug(f"{place} {kv:g}kv") if kv and place in taken else place, taken)
        self.fix(side, kv, bus)
        return bus


def _same_bus_kv(ours: float | None, theirs: float | None) -> bool:
    return abs(ours / theirs - 1) < SAME_LEVEL if ours and theirs else ours == theirs


def _section(end: LineEnd) -> str:
    """The number of the bus section, where the names of both the currents and the voltages give it."""
    numbers = {section_of("".join(names[:1])) for names in (end.currents, end.voltages)}
    return numbers.pop() if len(numbers) == 1 else ""
