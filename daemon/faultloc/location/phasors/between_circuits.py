"""A fault that joins two circuits on one tower, as a backflash or a fire under the line does."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from faultloc.kinds import FaultType
from faultloc.location.phasors.hypothesis import Hypothesis
from faultloc.location.response.sites import LineSite, legs_between
from faultloc.network.model import Line
from faultloc.phases import faulted_phases

RARITY = 8.0  # in the cost: a few in a hundred faults on a double circuit


def on_both_circuits(base: Hypothesis, line: Line, known: dict[str, FaultType]) -> Iterator[Hypothesis]:
    """`known` gives the other circuit's phases, where the sum of its ends' currents shows them."""
    own = faulted_phases(base.fault_type)
    for other in base.circuit.network.on_same_towers(line):
        if other.name in base.barred or not {part.span for part in line.segments} <= {p.span for p in other.segments}:
            continue
        if other.name in known:
            choices = [(own, faulted_phases(known[other.name]))]
        else:  # one end's currents on coupled circuits mix the phases up
            ours = [own] if len(own) == 1 else [own, *([phase] for phase in own)]
            choices = [(first, [second]) for first, second in product(ours, other.phases)]
        sites, legs = [], []
        for (first, second), grounded in product(choices, (True, False)):
            if grounded or len({*first, *second}) > 1:
                sites.append(LineSite(line, leg_lines=(*[line] * len(first), *[other] * len(second))))
                legs.append(legs_between([*first, *second], grounded=grounded))
        yield replace(base, sites=tuple(sites), legs=tuple(legs), rarity=base.rarity + RARITY)
