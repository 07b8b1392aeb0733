"""Follows each phase from the sources, whatever its node numbers, and numbers the nodes so that 1 to 3 are A to C.

A bus that holds a phase twice, as where a double circuit ends, becomes one bus for each circuit: `p`, `p~2` and so on.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence, Set
from itertools import count

from faultloc.network.model import Node
from faultloc.network.opendss.engine import Element

NEUTRAL_SHARE = 0.25  # of the voltage of the conductors beside it; a phase in a load flow has far more
_FEEDERS = ("vsource", "transformer", "autotrans")


def renumbering(
    elements: Sequence[Element], volts: dict[Node, float], dead: Set[Node], lowest_volts: float
) -> dict[Node, Node]:
    """The nodes that change. `volts` are those with every switch closed; buses up to `lowest_volts` are left alone."""
    phases = _traced_phases(elements, volts, dead)
    numbers: dict[str, list[int]] = defaultdict(list)
    for bus, number in sorted(volts):
        numbers[bus].append(number)
    changed = {}
    for bus, own in numbers.items():
        highest = max(volts[bus, number] for number in own)
        if highest <= lowest_volts:
            continue
        spare, circuit = count(max(*own, 3) + 1), 1
        taken: set[int] = set()
        for number in own:
            node = bus, number
            phase = phases.get(node, number if number <= 3 and volts[node] > NEUTRAL_SHARE * highest else None)
            if phase is None:
                changed[node] = bus, number if number > 3 else next(spare)
                continue
            if phase in taken:
                circuit, taken = circuit + 1, set()
            taken.add(phase)
            changed[node] = nth(bus, circuit), phase
    return {old: new for old, new in changed.items() if old != new}


def nth(name: str, circuit: int) -> str:
    return name if circuit == 1 else f"{name}~{circuit}"


def _traced_phases(elements: Sequence[Element], volts: dict[Node, float], dead: Set[Node]) -> dict[Node, int]:
    """A phase keeps the number that it has where a source or a transformer feeds it."""
    joined: dict[Node, list[Node]] = defaultdict(list)
    for one, other in _wires(elements, volts, dead):
        joined[one].append(other)
        joined[other].append(one)
    phases: dict[Node, int] = {}
    for element in _feeders_downstream(elements):
        for node, phase in _fed_nodes(element, volts, phases):
            queue = deque([node])
            while queue:
                if (here := queue.popleft()) not in phases:
                    phases[here] = phase
                    queue += joined[here]
    return phases


def _wires(elements: Sequence[Element], volts: dict[Node, float], dead: Set[Node]) -> Iterator[tuple[Node, Node]]:
    for element in elements:
        if element.kind not in ("line", "reactor", "capacitor"):
            continue
        size = element.conductors
        for row, (one, other) in enumerate(zip(element.nodes[:size], element.nodes[size:], strict=False)):
            if not one[1] or not other[1]:
                continue
            if element.kind != "line":  # in series, and not a bank to its star point
                passes = min(volts[one], volts[other]) > max(volts[one], volts[other]) / 2
            elif row in element.open_rows or row + size in element.open_rows:  # a live side has its own phases
                passes = one in dead or other in dead
            else:
                passes = True
            if passes:
                yield one, other


def _feeders_downstream(elements: Sequence[Element]) -> Iterator[Element]:
    touching: dict[str, list[Element]] = defaultdict(list)
    for element in elements:
        for bus in element.buses:
            touching[bus].append(element)
    queue = deque(element for element in elements if element.kind == "vsource")
    seen = set(queue)
    while queue:
        element = queue.popleft()
        if element.kind in _FEEDERS:
            yield element
        for bus in element.buses:
            fresh = [other for other in touching.pop(bus, ()) if other not in seen]
            seen.update(fresh)
            queue += fresh


def _fed_nodes(element: Element, volts: dict[Node, float], phases: dict[Node, int]) -> Iterator[tuple[Node, int]]:
    size = element.conductors
    terminals = [element.nodes[first : first + size] for first in range(0, len(element.nodes), size)]
    for nodes in terminals[:1] if element.kind == "vsource" else terminals:
        highest = max(volts.get(node, 0) for node in nodes)
        for row, node in enumerate(nodes[:3]):
            if node in phases or volts.get(node, 0) <= NEUTRAL_SHARE * highest:
                continue
            across = next((phases[other[row]] for other in terminals if other[row] in phases), row + 1)
            yield node, node[1] if node[1] <= 3 else across if size < 3 else row + 1
