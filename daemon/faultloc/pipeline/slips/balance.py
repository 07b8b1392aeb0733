"""How well the phasors at a line's two ends agree, with nothing assumed about what lies behind them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from faultloc.arrays import Complexes, Floats
from faultloc.network.model import Line, Network, sequence_pair
from faultloc.phases import TO_SEQUENCE

# One standard deviation each, for a sound set-up on a real line.
VT_ERROR, CT_ERROR, ASYMMETRY = 0.015, 0.03, 0.03
Z1_ERROR, Z0_ERROR, CHARGING_ERROR = 0.04, 0.12, 0.5  # a reactor may take much of the charging
COUPLED = 0.15  # of the zero-sequence drop: what a circuit on the same towers adds
CT_FLOOR = 0.003  # of the fault current: a protection core is not made for small loads
Free = Literal["amps", "volts", "line"]

# The fit is repeated for each suspected set-up error, so this limits the time of one that does not converge.
MAX_EVALUATIONS = 120
# The fit stops when the cost changes by less than this share. Costs are only compared, so that is precise enough.
COST_TOLERANCE_RATIO = 1e-3
# Each unknown is held within this size, in its own unit, so that a wild step cannot overflow an exponential.
MAX_UNKNOWN_SIZE = 8
# This share of the charging current is added to the error of the currents' sum, for a line with little load.
CHARGING_CURRENT_ERROR_RATIO = 0.1
# A place beyond the line's end costs one standard deviation for each such fraction of the line.
OVERSHOOT_ERROR_FRACTION = 0.02
# A weak prior, one over ten line lengths, holds the place in the middle where the phasors do not decide it.
MIDDLE_PRIOR_WEIGHT = 0.1
# A weak prior on its logarithm holds the free factor at 1 where the phasors do not decide it.
FACTOR_PRIOR_WEIGHT = 0.1
# A miss that is not finite counts as this many standard deviations, so that the solver rejects that step.
NON_FINITE_MISS_SIGMAS = 1e6


@dataclass(frozen=True)
class EndPhasors:
    """Phases A, B and C in columns. The rows are the load and, where it settled, the fault."""

    volts: Complexes
    amps: Complexes

    def scaled(self, what: Free, factor: float) -> "EndPhasors":
        return replace(self, volts=self.volts * factor) if what == "volts" else replace(self, amps=self.amps * factor)


@dataclass(frozen=True)
class Agreement:
    cost: float  # the sum of the squared misses, each in its standard deviations
    factor: float = 1.0  # by which what was left free must be multiplied


class Balance:
    def __init__(self, network: Network, line: Line) -> None:
        z1, z0 = network.sequence_impedances(line)
        y1, y0 = sequence_pair(np.asarray(sum(y for _, y in network.sections(line))))
        self._z, self._y = np.array([z0, z1, z1]), np.array([y0, y1, y1]) + 1e-12j
        self._coupled = np.array([COUPLED if network.on_same_towers(line) else 0, 0, 0])

    def agreement(self, near: EndPhasors, far: EndPhasors, free: Free | None = None) -> Agreement:
        """The clocks' angle and the fault's place are unknown. `free` frees a near ratio, or the line's size."""
        near, far = (EndPhasors(end.volts @ TO_SEQUENCE.T, end.amps @ TO_SEQUENCE.T) for end in (near, far))
        middle = [self._walked(end, 0.5, self._z, self._y)[0][0] for end in (near, far)]
        start = np.array([np.angle(np.vdot(middle[1], middle[0])), 0.5, 0, 0, 0, 0])
        found = least_squares(
            self._misses,
            start,
            args=(near, far, free),
            method="lm",
            max_nfev=MAX_EVALUATIONS,
            ftol=COST_TOLERANCE_RATIO,
        )
        return Agreement(2 * float(found.cost), float(np.exp(found.x[5])) if free else 1.0)

    def _misses(self, unknowns: Floats, near: EndPhasors, far: EndPhasors, free: Free | None) -> Floats:
        angle, place, z1_off, z0_off, charging_off, slip = np.clip(unknowns, -MAX_UNKNOWN_SIZE, MAX_UNKNOWN_SIZE)
        factor = float(np.exp(slip))
        size = factor if free == "line" else 1.0
        z = self._z * size * np.exp([Z0_ERROR * z0_off, Z1_ERROR * z1_off, Z1_ERROR * z1_off])
        y = self._y * size * (1 + CHARGING_ERROR * charging_off + 1e-6)
        near = near.scaled(free, factor) if free in ("amps", "volts") else near
        far = EndPhasors(far.volts * np.exp(1j * angle), far.amps * np.exp(1j * angle))
        inside = float(np.clip(place, 0, 1))
        (ours, flowing), (theirs, met) = self._walked(near, inside, z, y), self._walked(far, 1 - inside, z, y)
        amps = np.abs(near.amps).max(axis=1), np.abs(far.amps).max(axis=1)
        drops = np.hypot(inside * np.abs(z * near.amps), (1 - inside) * np.abs(z * far.amps))
        volts = max(np.abs(near.volts).max(), np.abs(far.volts).max())
        # A VT errs by a share of what it reads, and a third of each phase's error falls on each sequence.
        read = np.linalg.norm(np.hstack([near.volts, far.volts]), axis=1, keepdims=True) / 3**0.5
        volt_errors = np.hypot(VT_ERROR * read, ASYMMETRY * np.linalg.norm(drops, axis=1, keepdims=True))
        volt_errors = np.hypot(volt_errors, drops * self._coupled)
        amp_error = (
            CT_ERROR * np.hypot(amps[0][0], amps[1][0])
            + CT_FLOOR * np.max(amps)
            + CHARGING_CURRENT_ERROR_RATIO * abs(y[1]) * volts
        )
        misses = [*((ours - theirs) / volt_errors).ravel(), *((flowing + met)[0] / amp_error)]
        reactive = 0.0
        if len(ours) > 1:  # a fault is a resistance, so it takes no reactive power
            into_fault = flowing[1] + met[1]
            healthy = CT_ERROR * np.abs(np.r_[near.amps[0], far.amps[0]]).max() * volts  # the load that passes through
            error = math.hypot(np.linalg.norm(volt_errors[1] * np.abs(into_fault)) / 2, healthy / 2)
            reactive = np.vdot(into_fault, ours[1] + theirs[1]).imag / 2 / error
        priors = [
            z1_off,
            z0_off,
            charging_off,
            (place - inside) / OVERSHOOT_ERROR_FRACTION,
            MIDDLE_PRIOR_WEIGHT * (place - 0.5),
            FACTOR_PRIOR_WEIGHT * slip,
        ]
        whole: Floats = np.r_[np.real(misses), np.imag(misses), reactive, priors]
        return np.nan_to_num(
            whole, nan=NON_FINITE_MISS_SIGMAS, posinf=NON_FINITE_MISS_SIGMAS, neginf=NON_FINITE_MISS_SIGMAS
        )

    @staticmethod
    def _walked(end: EndPhasors, share: float, z: Complexes, y: Complexes) -> tuple[Complexes, Complexes]:
        angle, surge = np.sqrt(z * y) * share, z / np.sqrt(z * y)
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        return end.volts * cosh - end.amps * surge * sinh, end.amps * cosh - end.volts / surge * sinh
