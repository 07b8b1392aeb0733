"""The impedance formulas that relays use. Each gives the distance as a share of the line whose Z1 it is given."""

import cmath
import math
from dataclasses import dataclass

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.phases import faulted_phases

# Modified Takagi's angle correction depends only weakly on the distance, so a few iterations settle both.
ANGLE_CORRECTION_ITERATIONS = 3


@dataclass(frozen=True)
class Loop:
    """The faulted loop's phasors, scaled so that volts over amps is Z1 up to a bolted fault."""

    volts: complex
    amps: complex
    added_amps: complex  # what the fault adds to the loop's current, less any zero sequence
    residual_amps: complex


def loop_value(phases: Complexes, fault_type: FaultType) -> complex:
    """The faulted phase's value, or the difference between the first two faulted phases."""
    first, *others = faulted_phases(fault_type)
    return complex(phases[first] - (phases[others[0]] if others else 0))


def fault_loop(
    volts: Complexes, amps: Complexes, amps_before: Complexes, fault_type: FaultType, z1: complex, z0: complex
) -> Loop:
    added = amps - amps_before
    residual = complex(added.sum())
    earth_return = (z0 / z1 - 1) * complex(amps.sum()) / 3 if len(faulted_phases(fault_type)) == 1 else 0
    return Loop(
        loop_value(volts, fault_type),
        loop_value(amps, fault_type) + earth_return,
        loop_value(added - residual / 3, fault_type),
        residual,
    )


def absolute_impedance(loop: Loop, z1: complex) -> float:
    """Takes fault resistance for distance, so it reads long."""
    return abs(loop.volts / loop.amps) / abs(z1)


def reactance(loop: Loop, z1: complex) -> float:
    """Exact when the fault current is in phase with the measured current."""
    return (loop.volts / loop.amps).imag / z1.imag


def polarised(loop: Loop, z1: complex, reference: complex) -> float:
    """Exact when the fault current is in phase with `reference`."""
    return (loop.volts * reference.conjugate()).imag / (z1 * loop.amps * reference.conjugate()).imag


def takagi(loop: Loop, z1: complex) -> float:
    """Takagi et al. (1982): polarised by the change of current, which takes the load out."""
    return polarised(loop, z1, loop.added_amps)


def modified_takagi(loop: Loop, z1: complex, z0: complex, z0_near: complex | None, z0_far: complex | None) -> float:
    """Polarised by the residual current, turned by the angle that the zero-sequence network gives it where known."""
    share = polarised(loop, z1, loop.residual_amps)
    for _ in range(ANGLE_CORRECTION_ITERATIONS if z0_near is not None and z0_far is not None else 0):
        assert z0_near is not None and z0_far is not None
        turn = (z0_near + z0 + z0_far) / ((1 - min(max(share, 0), 1)) * z0 + z0_far)
        share = polarised(loop, z1, loop.residual_amps * cmath.rect(1, cmath.phase(turn)))
    return share


def eriksson(loop: Loop, z1: complex, z_near: complex, z_far: complex) -> float | None:
    """Eriksson et al. (1985): the sources at both ends give the infeed exactly. None when there is no root."""
    seen, beyond = loop.volts / (z1 * loop.amps), 1 + z_far / z1
    linear, constant = beyond + seen, beyond * seen
    resistive = loop.added_amps / (z1 * loop.amps) * (beyond + z_near / z1)
    # m^2 - linear m + constant = resistive R; the imaginary part gives R.
    slope = resistive.real / resistive.imag
    return _root_on_line(1, slope * linear.imag - linear.real, constant.real - slope * constant.imag)


def novosel(loop: Loop, z1: complex, z_near: complex, z_before: complex) -> float | None:
    """Novosel et al. (1998): Eriksson's equation with all beyond the line as one load, from the prefault impedance."""
    return eriksson(loop, z1, z_near, z_before - z1)


def negative_sequence_two_ended(
    near_volts: complex, near_amps: complex, far_volts: complex, far_amps: complex, z1: complex
) -> float | None:
    """The point at which both ends see the same size of negative-sequence voltage; needs no common clock."""
    near_drop, far_drop = z1 * near_amps, z1 * far_amps
    far_start = far_volts - far_drop
    linear = -2 * ((near_volts * near_drop.conjugate()).real + (far_start * far_drop.conjugate()).real)
    constant = abs(near_volts) ** 2 - abs(far_start) ** 2
    return _root_on_line(abs(near_drop) ** 2 - abs(far_drop) ** 2, linear, constant)


def _root_on_line(square: float, linear: float, constant: float) -> float | None:
    """The root of a quadratic that is nearest to the middle of the line."""
    if (discriminant := linear**2 - 4 * square * constant) < 0:
        return None
    half = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
    roots = [top / bottom for top, bottom in ((half, square), (constant, half)) if bottom]
    return min(roots, key=lambda root: abs(root - 0.5), default=None)
