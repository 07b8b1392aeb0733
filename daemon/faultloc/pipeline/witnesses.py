"""Of the many recorders that saw one fault, those that can tell where it is.

The voltage falls furthest at the fault, and the current that it adds is largest in the lines that feed it. What is
recorded beyond those stations tells of the sources and lines there, and adds unknowns faster than it narrows the place.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from faultloc.findings import Finding, finding
from faultloc.location.measurement import LineEnd
from faultloc.network.circuit import Circuit
from faultloc.pipeline.analysed_record import AnalysedRecord

MOST_TERMINALS = 24  # both ends of a line and of five more at each of its stations, and a tap
FEWEST_RECORDERS = 6  # however many terminals each has: two at each end of a line with a tap
MOST_AT_ONE_END = 3  # enough to outvote one; more share its CTs and VTs, and so its errors


def witnesses(ranked: Sequence[AnalysedRecord], circuit: Circuit) -> tuple[list[AnalysedRecord], list[Finding]]:
    """The records to locate by, in the same order, and a note if that is not all. The first is always one."""
    terminals = {item.title: len(item.ends) for item in ranked}
    if len(terminals) <= FEWEST_RECORDERS or sum(terminals.values()) <= MOST_TERMINALS:
        return list(ranked), []
    chosen = {ranked[0].title}
    for title in _recorders_by_worth(ranked, circuit):
        if len(chosen) >= FEWEST_RECORDERS and sum(terminals[own] for own in chosen) >= MOST_TERMINALS:
            break
        chosen.add(title)
    used = [title for title in terminals if title in chosen]
    note = finding(
        "recorders_chosen", used=len(used), total=len(terminals), most_at_one_end=MOST_AT_ONE_END, recorders=used
    )
    return [item for item in ranked if item.title in chosen], [note] if len(chosen) < len(terminals) else []


def _recorders_by_worth(ranked: Sequence[AnalysedRecord], circuit: Circuit) -> Iterator[str]:
    """The best of each kind at every line end, before the second at any."""
    at_end = defaultdict[LineEnd, dict[tuple[bool, ...], dict[str, None]]](dict)
    for item in ranked:
        for index, end in enumerate(item.ends):
            at_end[end].setdefault(_kind(item, index), {})[item.title] = None
    nearest = (end for ends in zip_longest(*_rankings(ranked, circuit)) for end in ends if end)
    ends = dict.fromkeys(own for end in (ranked[0].main_end, *nearest) for own in (end, *_facing(end, circuit)))
    for place in range(MOST_AT_ONE_END):
        for end in ends:
            for titles in at_end.get(end, {}).values():
                yield from list(titles)[place : place + 1]


def _kind(item: AnalysedRecord, terminal: int) -> tuple[bool, ...]:
    """A wave recorder, a relay with no VTs and a voltage monitor cannot stand in for one another."""
    change = item.disturbance.changes[terminal] if item.disturbance.changes else None
    return bool(item.fronts), bool(change and change.has_amps), bool(change and change.has_volts)


def _rankings(ranked: Sequence[AnalysedRecord], circuit: Circuit) -> list[list[LineEnd]]:
    """No one sign will do: a weak end adds little current, and a strong one keeps its voltage."""
    seen = [pair for item in ranked for pair in zip(item.ends, item.disturbance.changes, strict=False)]
    tripped = {end for item in ranked for end, own in zip(item.ends, item.disturbance.tripped, strict=False) if own}
    volts = circuit.network.bus_volts  # amperes count for more at a higher voltage
    by_amps = sorted(seen, key=lambda pair: -pair[1].step_amps * volts.get(pair[0].bus, 0.0))
    by_dip = sorted(seen, key=lambda pair: -pair[1].dip)
    # All the monitors beyond a feeder's fault dip alike. It is those on the way to it that show the slope.
    monitors = [end for end, change in by_dip if not change.has_amps]
    rankings = (
        [end for end, _ in by_amps if end in tripped],
        [end for end, change in by_amps if change.has_amps],
        [end for end, change in by_dip if change.has_volts],
        monitors[:: 1 + len(monitors) // FEWEST_RECORDERS],
        [item.main_end for item in sorted(ranked, key=lambda item: item.onset_ns) if item.fronts],
    )
    return [list(dict.fromkeys(ends)) for ends in rankings]


def _facing(end: LineEnd, circuit: Circuit) -> Iterator[LineEnd]:
    """The far end of its line, and of each section that only continues it."""
    line, bus, passed = circuit.network.lines.get(end.line), end.bus, set()
    while line and line.name not in passed:
        passed.add(line.name)
        bus = line.other_end(bus)
        yield LineEnd(line.name, bus)
        onward = [other for _, other in circuit.topology.edges[bus] if other is not line]
        line = onward[0] if len(onward) == 1 else None
