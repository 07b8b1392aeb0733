"""A broken conductor. The side that hangs free draws only its own charging current, which measures its length."""

from dataclasses import replace

import numpy as np

from faultloc.location.answer import Break
from faultloc.location.measurement import Measurement
from faultloc.location.phasors.hypothesis import Candidates, Hypothesis
from faultloc.location.response.allowances import Allowance
from faultloc.location.response.sites import LineSite, legs_between
from faultloc.network.cutting import cut_at
from faultloc.network.equations import Variation
from faultloc.network.model import SWITCH_OHM, Line, Network, sequence_pair
from faultloc.network.topology import Point
from faultloc.phases import fault_type_of

RARITY = 10.0  # in the cost
GAP_OHM = 1e8
HOPELESS = 20.0  # as a misfit ratio: more than a cut at the wrong place accounts for
SHIFT = "shift of the break"  # a parameter, in lengths of the line
_BESIDE = 1e-9


def lost_phases(network: Network, measurement: Measurement, line: Line) -> list[int]:
    """Those that carry no more than the line's charging at one of its ends, and carried something else before."""
    charging = sum(sequence_pair(y)[0].imag for _, y in network.sections(line)) * network.bus_volts[line.from_bus]
    lost: set[int] = set()
    for recording in measurement.recordings:
        for end, change in zip(recording.ends, recording.disturbance.changes, strict=True):
            if end.line == line.name and change.terminal.current.by_phase and change.has_volts:
                amps = np.abs(change.amps)
                idle = amps < 1.5 * charging + 0.02 * amps.max()
                lost |= set(np.flatnonzero(idle & (np.abs(change.added_amps) > 0.2 * charging)).tolist())
    return sorted(lost)


def fit_break(base: Hypothesis, line: Line, broken: Break, rival: Candidates) -> Candidates | None:
    """The line is cut at a trial point, and a parameter moves impedance and charging across the cut."""
    fraction, found = 0.5, None
    for _ in range(5):
        if (found := _broken_at(base, Point(line.name, fraction), broken).attempted(rival)) is None:
            return None
        fit = found.fits[0]
        column = fit.state.estimator.priors.names.index(SHIFT)
        moved = min(max(fit.position + float(fit.parameters[column]), 0.0), 1.0)
        settled, fraction = abs(moved - fraction) < 0.02, moved
        if settled or found.misfit_ratio > HOPELESS or (found.misfit_ratio == 1 and found.misfit > HOPELESS**2):
            break
    assert found
    placed = replace(fit, shift=fraction - fit.position, position_error=fit.parameter_error(column))
    return replace(found, found=replace(found.found, on_lines=[placed]))


def _broken_at(base: Hypothesis, point: Point, broken: Break) -> Hypothesis:
    cut = cut_at(base.circuit.network, point, SWITCH_OHM, "switch")
    line, series, shunt = cut.network.lines[point.line], {}, {}
    for piece, sign in ((cut.before, 1), (cut.after, -1)):
        span, share = cut.network.spans[piece.span], sign / abs(piece.end - piece.start)
        series[piece.span], shunt[piece.span] = share * span.z, share * span.y
    gap = Variation(series={cut.lump: np.diag(np.eye(3, dtype=complex)[broken.phase])})
    at = cut.fraction + (_BESIDE if broken.down_toward == line.to_bus else -_BESIDE)
    return replace(
        base,
        circuit=base.circuit.altered(cut.network),
        fault_type=fault_type_of({broken.phase}, grounded=True),
        sites=(LineSite(line, at, at),),
        legs=(legs_between([broken.phase], grounded=broken.down_toward is not None),),
        allowances=(Allowance(Variation(series, shunt), {SHIFT: 1}), Allowance(gap, in_fault=True, mean=GAP_OHM)),
        broken=broken,
        rarity=base.rarity + RARITY,
    )
