"""Fits a gap in one phase of the monitored line, with neither side or one side of it on the ground."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from faultloc.location.answer import Break
from faultloc.location.measurement import Measurement
from faultloc.location.phasors.fault_model import Candidates, FaultModel
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.location.response.allowances import Allowance
from faultloc.location.response.sites import LineSite, legs_between
from faultloc.network.cutting import cut_at
from faultloc.network.equations import Variation
from faultloc.network.model import SWITCH_OHM, Line, Network, sequence_pair
from faultloc.network.topology import Point
from faultloc.phases import fault_type_of
from faultloc.waveforms.fault_type import MAX_OPEN_PHASE_AMPS_SHARE

GAP_OHM = 1e8  # This passes far less than any line's charging current.
HOPELESS = 20.0  # As a misfit ratio. A cut at the wrong place accounts for less.
MAX_CUTS = 5  # The place of the cut settles in two or three steps.
SETTLED_FRACTION = 0.02  # Of the line. The shift is linear over this distance.
MAX_CHARGING_MULTIPLE = 1.5  # Of the line's charging. The other phases induce the rest in an open one.
CT_ERROR = 0.02  # Of the largest current at the terminal.
MIN_CHANGE_OF_CHARGING = 0.2  # A phase that changes by less was as idle before.
SHIFT = "shift of the break"  # a parameter, in lengths of the line
_BESIDE = 1e-9
_fitted: WeakKeyDictionary[ShuntFaultFits, list[Candidates]] = WeakKeyDictionary()


def fit_open_phase(fits: ShuntFaultFits) -> list[Candidates]:
    """Return a fit for each phase that may be open and each side that may be on the ground."""
    usual, best, line = fits.usual, fits.best, fits.line
    parted = fits.leaves_misfit or any(recording.change.lost_a_phase for recording in fits.recordings)
    if not (usual and best and fits.sees_whole_line and line.faultable and parted):
        return []
    if fits not in _fitted:
        base = replace(usual.model, circuit=fits.circuit, notes=(), rarity=0)
        phases = _lost_phases(base.circuit.network, base.measurement, line)
        breaks = [Break(phase, side) for phase in phases for side in (None, line.from_bus, line.to_bus)]
        _fitted[fits] = list(filter(None, (_fit_break(base, line, broken, best) for broken in breaks)))
    return _fitted[fits]


def _lost_phases(network: Network, measurement: Measurement, line: Line) -> list[int]:
    """Those that carry no more than the line's charging at one of its ends, and carried something else before."""
    charging = sum(sequence_pair(y)[0].imag for _, y in network.sections(line)) * network.bus_volts[line.from_bus]
    lost: set[int] = set()
    for recording in measurement.recordings:
        for end, change in zip(recording.ends, recording.disturbance.changes, strict=True):
            if end.line == line.name and change.terminal.current.by_phase and change.has_volts:
                amps = np.abs(change.amps)
                idle = amps < MAX_CHARGING_MULTIPLE * charging + CT_ERROR * amps.max()
                changed = np.abs(change.added_amps) > MIN_CHANGE_OF_CHARGING * charging
                # On an idle line the open phase hardly changes, but it lacks its share of the earth's return current.
                left_out = amps < MAX_OPEN_PHASE_AMPS_SHARE * np.median(amps)
                lost |= set(np.flatnonzero(idle & (changed | left_out)).tolist())
    return sorted(lost)


def _fit_break(base: FaultModel, line: Line, broken: Break, rival: Candidates) -> Candidates | None:
    """The line is cut at a trial point, and a parameter moves impedance and charging across the cut."""
    fraction, found = 0.5, None
    for _ in range(MAX_CUTS):
        if (found := _broken_at(base, Point(line.name, fraction), broken).attempted(rival)) is None:
            return None
        fit = found.fits[0]
        column = fit.state.estimator.priors.names.index(SHIFT)
        moved = min(max(fit.position + float(fit.parameters[column]), 0.0), 1.0)
        settled, fraction = abs(moved - fraction) < SETTLED_FRACTION, moved
        if settled or found.misfit_ratio > HOPELESS or (found.misfit_ratio == 1 and found.misfit > HOPELESS**2):
            break
    assert found
    placed = replace(fit, shift=fraction - fit.position, position_error=fit.parameter_error(column))
    return replace(found, found=replace(found.found, on_lines=[placed]))


def _broken_at(base: FaultModel, point: Point, broken: Break) -> FaultModel:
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
    )
