"""Distances from arrival times, after Guzmán et al. Times are whole nanoseconds, velocities shares of light's."""

from faultloc.units import LIGHT_M_PER_S


def distance_m(first_ns: float, from_fault_ns: float, velocity: float) -> float:
    """Equation 7: the reflection from the fault has gone there and back."""
    return (from_fault_ns - first_ns) / 2e9 * velocity * LIGHT_M_PER_S


def line_length_m(first_ns: float, from_fault_ns: float, from_far_end_ns: float, velocity: float) -> float:
    """Equation 8: the two reflections together have gone the whole line and back."""
    return distance_m(first_ns, from_fault_ns, velocity) + distance_m(first_ns, from_far_end_ns, velocity)


def share_of_line(first_ns: float, from_fault_ns: float, from_far_end_ns: float) -> float:
    """Equation 9, which needs no velocity."""
    return (from_fault_ns - first_ns) / ((from_fault_ns - first_ns) + (from_far_end_ns - first_ns))


def two_ended_s(near_ns: int, far_ns: int, line_s: float) -> float:
    """The first wave's travel time to the near end."""
    return (line_s + (near_ns - far_ns) / 1e9) / 2
