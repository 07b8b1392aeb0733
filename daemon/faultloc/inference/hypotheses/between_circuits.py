"""A fault that joins two circuits on one tower, as a backflash or a fire under the line does."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from faultloc.inference.hypotheses.line_fault import LINE_FAULT
from faultloc.inference.hypothesis import Fault, Fitted, has_circuit
from faultloc.location.phasors.fault_model import FaultModel
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.location.response.sites import LineSite, legs_between
from faultloc.phases import faulted_phases


def _fit(fits: ShuntFaultFits) -> Fitted | None:
    if not fits.usual or not fits.sees_whole_line or not (fits.zone.other_circuits or fits.leaves_misfit):
        return None
    attempts = (model.attempted(fits.best) for model in _models(fits, fits.usual.model))
    if not (best := min(filter(None, attempts), key=lambda found: found.cost, default=None)):
        return None
    site, legs = best.fits[0].site, best.fits[0].legs
    assert isinstance(site, LineSite)
    pairs = list(zip(site.leg_lines, legs.phases, strict=True))
    phases = {line.name: tuple(phase for own, phase in pairs if own is line) for line in site.leg_lines}
    return Fitted(best.cost, best, tuple(Fault(own, legs.grounded, line) for line, own in phases.items()))


def _models(fits: ShuntFaultFits, base: FaultModel) -> Iterator[FaultModel]:
    """One for each other circuit on the towers. The sum of that circuit's currents may have given its phases."""
    line, known, own = fits.line, fits.zone.other_circuits, faulted_phases(base.fault_type)
    for other in base.circuit.network.on_same_towers(line):
        if other.name in base.barred or not {part.span for part in line.segments} <= {p.span for p in other.segments}:
            continue
        if other.name in known:
            choices = [(own, faulted_phases(known[other.name]))]
        else:  # One end's currents on coupled circuits mix the phases up.
            ours = [own] if len(own) == 1 else [own, *([phase] for phase in own)]
            choices = [(first, [second]) for first, second in product(ours, other.phases)]
        sites, legs = [], []
        for (first, second), grounded in product(choices, (True, False)):
            if grounded or len({*first, *second}) > 1:
                sites.append(LineSite(line, leg_lines=(*[line] * len(first), *[other] * len(second))))
                legs.append(legs_between([*first, *second], grounded=grounded))
        yield replace(base, sites=tuple(sites), legs=tuple(legs))


BETWEEN_CIRCUITS = replace(LINE_FAULT, name="between_circuits", applies=has_circuit, model=_fit, needs_model=True)
