"""An OpenDSS model under construction, with what was left out or assumed."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from faultloc.conversion.cyme.export import Export
from faultloc.conversion.cyme.row import Phases, Row
from faultloc.conversion.notes import Heading, Notes
from faultloc.network.opendss.names import Names

ROOT_3 = math.sqrt(3)


@dataclass(frozen=True, eq=False)
class Branch:
    """A line or a device in series. A section is one or more of them, end to end."""

    row: Row  # its settings, or the section's own row if nothing is on it
    name: str
    buses: tuple[str, ...]  # on the section's from side, on its to side, and a tertiary's
    phases: Phases
    reversed: bool = False  # its primary faces the section's to node


@dataclass(frozen=True)
class Feed:
    """Where a source reaches a branch."""

    bus: str
    kv: float  # nominal, between phases
    live: bool = True  # else it lies behind an open switch


class Model:
    def __init__(self, export: Export, frequency: float) -> None:
        self.export = export
        self.frequency = frequency
        self.commands: dict[str, list[str]] = defaultdict(list)  # by the heading that they come under
        self.counts: Counter[str] = Counter()
        self.notes = Notes()
        self.kv: dict[str, float] = {}
        self.phases: dict[str, set[int]] = defaultdict(set)  # that reach each bus
        self.line_codes: dict[tuple[object, ...], str | None] = {}
        self.lengths_m: list[tuple[str, str, float]] = []  # with the buses of each line
        self._names: dict[str, Names] = defaultdict(Names)
        self._neutrals: Counter[str] = Counter()

    def note(self, heading: Heading, what: str, *names: str) -> None:
        self.notes.add(heading, what, (name.lower()[:80] for name in names))

    def add(self, heading: str, kind: str, wish: str, properties: str) -> str:
        """Gives the new element's name, which is as near to `wish` as OpenDSS allows."""
        name = self._names[kind].fresh(wish)
        self.commands[heading].append(f"New {kind}.{name} {properties}")
        self.counts[heading] += 1
        return name

    def terminal(self, bus: str, nodes: Iterable[int]) -> str:
        nodes = tuple(nodes)
        self.phases[bus].update(node for node in nodes if 1 <= node <= 3)
        return bus + "".join(f".{node}" for node in nodes)

    def ends(self, branch: Branch, phases: Phases) -> str:
        near, far = (self.terminal(bus, phases) for bus in branch.buses)
        return f"phases={len(phases)} bus1={near} bus2={far}"

    def new_neutral(self, bus: str) -> int:
        self._neutrals[bus] += 1
        return 3 + self._neutrals[bus]


def near(value: float, rated: float) -> bool:
    """Within what taps and ratings differ by, and well short of the square root of three."""
    return 0.8 < value / rated < 1.25


def next_phase(phase: int, step: int = 1) -> int:
    return (phase + step - 1) % 3 + 1
