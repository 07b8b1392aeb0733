"""How fast travelling waves cross a network's lines, and where they meet a change of surge impedance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.network.model import Line, Network, sequence_pair
from faultloc.network.topology import Leg, Point
from faultloc.units import LIGHT_M_PER_S

OVERHEAD, USUAL_OHM = 0.99, 380.0  # of the aerial mode: light's, less the sag that a line's length leaves out
SLOWEST_OVERHEAD = 0.9  # by its power-frequency constants, which count the flux inside the conductors as well
# Standard deviations of a travel time: with a velocity that is set, with the usual one, and with one from the
# power-frequency constants of a line that is wholly or partly cable.
SET_ERROR, OVERHEAD_ERROR, CABLE_ERROR = 0.003, 0.006, 0.05


@dataclass(frozen=True)
class Section:
    """A part of a line with one velocity and surge impedance."""

    line: Line
    start: float
    end: float
    velocity: float  # as a share of the speed of light
    ohms: float
    error: float

    @property
    def seconds(self) -> float:
        return abs(self.end - self.start) * self.line.length_m / (self.velocity * LIGHT_M_PER_S)

    def point(self, share: float) -> Point:
        return Point(self.line.name, float(self.start + share * (self.end - self.start)))


def sections(network: Network, line: Line) -> list[Section]:
    """In order from the from bus. A switch has none."""
    found: list[Section] = []
    for segment in line.segments:
        start, end = sorted((segment.start, segment.end))
        if not line.faultable or start == end:
            continue
        span, own = network.spans[segment.span], np.ix_(segment.conductors, segment.conductors)
        reactance, susceptance = (sequence_pair(matrix[own])[0].imag for matrix in (span.z, span.y))
        derived, ohms = OVERHEAD, USUAL_OHM
        if reactance > 0 and susceptance > 0:
            radians, ohms = math.sqrt(reactance * susceptance), math.sqrt(reactance / susceptance)
            wavelength_m = math.tau * (end - start) * line.length_m / radians
            derived = network.frequency_hz * wavelength_m / LIGHT_M_PER_S
            derived = OVERHEAD if derived > SLOWEST_OVERHEAD else derived
        error = SET_ERROR if segment.wave_velocity else OVERHEAD_ERROR if derived == OVERHEAD else CABLE_ERROR
        section = Section(line, start, end, velocity=segment.wave_velocity or derived, ohms=ohms, error=error)
        if found and np.allclose((found[-1].velocity, found[-1].ohms), (section.velocity, ohms), rtol=(1e-4, 0.1)):
            found[-1] = replace(found[-1], end=end)
        else:
            found.append(section)
    return found


class Course:
    """A route as a wave runs it. Its sections are turned to point the way that it goes."""

    def __init__(self, network: Network, legs: Sequence[Leg]) -> None:
        self.legs, self.sections = list(legs), list[Section]()
        for leg in legs:
            own, forward = sections(network, leg.line), leg.entry_bus == leg.line.from_bus
            self.sections += own if forward else [replace(s, start=s.end, end=s.start) for s in reversed(own)]
        self._seconds = np.cumsum([0, *(section.seconds for section in self.sections)])
        self._metres = np.cumsum([0, *(abs(s.end - s.start) * s.line.length_m for s in self.sections)])

    @property
    def seconds(self) -> float:
        return float(self._seconds[-1])

    @property
    def length_m(self) -> float:
        return float(self._metres[-1])

    @property
    def velocity(self) -> float:
        """The mean over the sections, as a share of the speed of light."""
        return self.length_m / self.seconds / LIGHT_M_PER_S

    @property
    def error(self) -> float:
        return sum(section.error * section.seconds for section in self.sections) / self.seconds

    def passes(self, point: Point) -> bool:
        return any(leg.line.name == point.line for leg in self.legs)

    def section_at(self, seconds: float) -> tuple[Section, float]:
        """With the share of it that a wave has crossed by then."""
        index = int(np.clip(np.searchsorted(self._seconds, seconds) - 1, 0, len(self.sections) - 1))
        section = self.sections[index]
        return section, float(np.clip((seconds - self._seconds[index]) / section.seconds, 0, 1))

    def seconds_to(self, point: Point) -> float:
        leg = next(leg for leg in self.legs if leg.line.name == point.line)
        return float(np.interp(leg.distance_m(point) - self.legs[0].start_m, self._metres, self._seconds))

    def metres_at(self, seconds: float) -> float:
        return float(np.interp(seconds, self._seconds, self._metres))
