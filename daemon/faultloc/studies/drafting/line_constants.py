"""A line's constants from both ends' phasors, with no nameplate to start from."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.optimize import least_squares

from faultloc.arrays import Complexes, Floats
from faultloc.network.uncertainty import InstrumentUncertainty, ModelUncertainty
from faultloc.network.yaml.spans import OVERHEAD_B0_OVER_B1
from faultloc.phases import TO_SEQUENCE
from faultloc.studies.drafting.levels import USUAL_R_OVER_X, USUAL_Z0_OVER_X1
from faultloc.studies.drafting.line_ends import Reading
from faultloc.studies.drafting.pairing import LOSSES, Link
from faultloc.studies.drafting.two_ends import is_inside, passes_through

_Pair = tuple[Reading, Reading]
_Event = tuple[_Pair, _Pair | None]  # a line's two ends, and a parallel line's

MOST_EVENTS = 60
EVEN_SHARE = 0.04  # two CTs' errors
SURGE_OHM = 350.0  # of an overhead line; gives its charging from its reactance
LOAD_ERROR, FAULT_ERROR = 0.001, 0.004  # the error of a phasor before and in a fault, as a share of the largest phase
FAULT_RADIANS = 0.05  # between a fault's voltage and its current, as they are measured
ASYMMETRY = ModelUncertainty().line_asymmetry_percent / 100
# Each unknown's usual value and spread: ln X1; R1, R0 and X0 over X1; B1 over an overhead line's, and B0 over B1;
# R0m and X0m over X1; the ratio and angle errors of the far VTs and CTs against the near ones;
# and the mutual reactance of the rotating sequences, over X1, which untransposed circuits on one tower have.
_VT, _CT = (2**0.5 * np.array(InstrumentUncertainty().of(current)) for current in (False, True))
_USUAL = np.array([3, USUAL_R_OVER_X, USUAL_Z0_OVER_X1.real, USUAL_Z0_OVER_X1.imag, 1, OVERHEAD_B0_OVER_B1, *[0] * 7])
_SPREAD = np.array([1.5, 0.15, 0.4, 0.7, 0.7, 0.15, 0.6, 1.8, *_VT, *_CT, 0.04])
_LEAST = np.array([-4, 0.01, 0.02, 0.3, *[-np.inf] * 9])
_MOST = np.array([7, *[np.inf] * 12])


@dataclass(frozen=True)
class Constants:
    """For the whole line. Errors are one standard deviation, as a share of the value."""

    z1: complex
    z0: complex
    b1_siemens: float
    b0_siemens: float
    z0m: complex | None
    x1_error: float
    r1_error: float
    z0_error: float
    b1_error: float
    events: int


def estimate_constants(link: Link, parallel: Link | None = None) -> Constants | None:
    """`parallel` is a second line between the same two recorders. One that shares the load evenly is a twin."""
    events = _events(link, parallel)
    count = len(events)
    if parallel and (loads := [abs(beside[0].power / own[0].power - 1) for own, beside in events if beside]):
        events += _events(parallel, link) if median(loads) < EVEN_SHARE else []
    if not count:
        return None
    faults = _Faults(events)
    with np.errstate(all="ignore"):
        values = min((np.r_[math.log(ohms), _USUAL[1:]] for ohms in (1, 3, 10, 30, 100)), key=faults.misfit)
        for _ in range(2):  # the asymmetry's share of each error depends on the answer
            faults.expect_ohms(math.exp(values[0]))
            if not np.isfinite(faults.residuals(values)).all():
                return None
            fit = least_squares(faults.residuals, values, bounds=(_LEAST, _MOST), loss="soft_l1", x_scale=_SPREAD)
            values = fit.x
    excess = max(1.0, 2 * fit.cost / max(int(np.count_nonzero(fit.fun)) - len(values), 1))
    slopes = np.asarray(fit.jac, float)
    errors = np.sqrt(excess * np.diag(np.linalg.pinv(slopes.T @ slopes)))
    z, y, mutual = _line(values)
    # Both ends' instruments may be off alike, which no record shows.
    x1_error = math.hypot(errors[0], math.hypot(_VT[0], _CT[0]) / 2)
    return Constants(
        z1=complex(z[1]),
        z0=complex(z[0]),
        b1_siemens=float(y[1].imag),
        b0_siemens=float(y[0].imag),
        z0m=complex(mutual[0]) if values[7] > 2 * errors[7] and abs(mutual[0]) < 0.9 * abs(z[0]) else None,
        x1_error=x1_error,
        r1_error=float(errors[1] / values[1]),
        z0_error=math.hypot(x1_error, math.hypot(*errors[2:4]) / math.hypot(*values[2:4])),
        b1_error=math.hypot(x1_error, errors[4] / abs(values[4])),
        events=count,
    )


def _events(link: Link, parallel: Link | None) -> list[_Event]:
    """Without faults on the parallel line, since what they induce depends on their place."""
    neighbours = (
        {reading.record: reading for end in (parallel.near, parallel.far) for reading in end.readings}
        if parallel
        else {}
    )
    events: list[_Event] = []
    for near, far in link.shared:
        first, second = neighbours.get(near.record), neighbours.get(far.record)
        beside = (first, second) if first and second else None
        measured = all(reading.power and reading.record.has_fault_phasors for reading in (near, far))
        # Watts that go missing are a tap's, or the fault had begun before one end noticed.
        measured &= abs(near.power.real + far.power.real) < LOSSES * max(abs(near.power), abs(far.power))
        if measured and (is_inside(near, far) or (passes_through(near, far) and not (beside and is_inside(*beside)))):
            events.append(((near, far), beside))
    return events[-MOST_EVENTS:]


def _line(values: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """Z, Y and mutual Z of the zero, positive and negative sequence, and of the positive again for the prefault."""
    x1 = math.exp(values[0])
    z1, b1 = x1 * complex(values[1], 1), values[4] * x1 / SURGE_OHM**2
    z = np.array([x1 * complex(*values[2:4]), z1, z1, z1])
    return z, 1j * b1 * np.array([values[5], 1, 1, 1]), x1 * np.array([complex(*values[6:8]), *[1j * values[12]] * 3])


class _Faults:
    """Arrays run over the two ends, the events, and the four columns of `_line`."""

    def __init__(self, events: list[_Event]) -> None:
        pairs = [pair for pair, _ in events]
        ends = list(zip(*pairs, strict=True))
        self._volts = np.array([[_columns(reading, current=False) for reading in end] for end in ends])
        self._amps = np.array([[_columns(reading, current=True) for reading in end] for end in ends])
        self._inside = np.array([is_inside(*pair) for pair in pairs])
        self._beside = np.zeros_like(self._amps)
        self._used = np.ones(self._amps.shape[1:])
        for event, (pair, beside) in enumerate(events):
            if beside:
                self._beside[:, event] = [_columns(reading, current=True) for reading in beside]
            self._used[event, 0] = all(reading.has_zero_sequence for reading in pair)
        self._share = np.array([FAULT_ERROR, FAULT_ERROR, FAULT_ERROR, LOAD_ERROR])
        self._largest_amps = np.repeat(np.abs(self._amps[..., :3]).sum(axis=2).max(axis=0)[:, None], 4, axis=1)
        self._largest_amps[:, 3] = np.abs(self._amps[..., 3]).max(axis=0)
        self.expect_ohms(10.0)

    def expect_ohms(self, x1: float) -> None:
        noise = self._share * np.abs(self._volts[0, :, 3:])
        self._volts_error = np.hypot(noise, ASYMMETRY * x1 * self._largest_amps / 2)
        self._amps_error = (
            1 + 5 * self._share * self._largest_amps + 0.1 * x1 / SURGE_OHM**2 * np.abs(self._volts[0, :, 3:])
        )

    def misfit(self, values: Floats) -> float:
        return float(np.abs(self.residuals(values)).sum())

    def residuals(self, values: Floats) -> Floats:
        z, y, mutual = _line(values)
        (near_volts, far_volts), (near_amps, far_amps) = self._volts, self._amps

        def along(volts: Complexes, amps: Complexes, beside: Complexes, share: Floats) -> tuple[Complexes, Complexes]:
            angle = np.sqrt(z * y) * share
            cosh, sinh = np.cosh(angle), share * np.sinc(1j * angle / np.pi)
            return cosh * volts - sinh * (z * amps + mutual * beside), cosh * amps - sinh * y * volts

        # The clocks need not agree: the voltage before the fault gives the angle between them.
        whole = np.ones(self._used.shape)
        turn = np.exp(1j * np.angle(along(near_volts, near_amps, self._beside[0], whole)[0] / far_volts)[:, 3:])
        far_volts = far_volts * turn * (1 + complex(*values[8:10]))
        far_amps, far_beside = far_amps * turn * (1 + complex(*values[10:12])), self._beside[1] * turn
        share, weights = whole / 2, (self._used / self._volts_error)[:, :3]
        for _ in range(4):  # to where both ends give the same voltage, which for a healthy line is anywhere
            ours = along(near_volts, near_amps, self._beside[0], share)
            theirs = along(far_volts, far_amps, far_beside, 1 - share)
            gap, lost = ours[0] - theirs[0], ours[1] + theirs[1]
            slope = (z * lost)[:, :3] * weights
            step = (slope.conj() * gap[:, :3] * weights).real.sum(axis=1) / ((np.abs(slope) ** 2).sum(axis=1) + 1e-9)
            share = np.clip(share + (step * self._inside)[:, None], 0, 1)
        # An arc and a tower's footing take watts but no vars.
        power, amps = (ours[0] * lost.conj())[:, :3].sum(axis=1), np.linalg.norm(lost[:, :3], axis=1)
        error = np.hypot(amps * self._volts_error[:, 1], FAULT_RADIANS * power.real) + 1e-9
        reactive = self._inside * self._used[:, 0] * power.imag / error
        lost[self._inside, :3] = 0
        scaled = np.r_[(gap * self._used / self._volts_error).ravel(), (lost / self._amps_error).ravel()]
        return np.asarray(np.r_[scaled.real, scaled.imag, reactive, (values - _USUAL) / _SPREAD])


def _columns(reading: Reading, *, current: bool) -> Complexes:
    phasors = reading.amps if current else reading.volts
    assert phasors
    return np.asarray(np.r_[TO_SEQUENCE @ phasors.during, phasors.normal])
