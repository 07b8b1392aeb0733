"""The series impedance met along a route, for methods that walk it over changing conductors."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.network.model import Network, sequence_pair
from faultloc.network.topology import Leg, Point

# In route lengths: a method may read somewhat behind the recorder, or well past the end.
_TRIED = np.linspace(-0.25, 3, 326)
_Pieces = list[tuple[float, complex, complex]]  # length, Z1 and Z0
_pieces: WeakKeyDictionary[Network, dict[str, _Pieces]] = WeakKeyDictionary()


Impedances = TypeVar("Impedances", complex, Complexes)

# On a uniform line each step leaves 0.3 of the error, so this many steps are ample. The limit ends an oscillation.
MAX_WALK_STEPS = 30
# The walk stops at a fault that reads at or behind the recorder, where there is no impedance left to divide by.
MIN_WALK_DISTANCE_M = 1e-3
# The walk has converged when the distance changes by less than this share, which is 0.1 m in 100 km.
WALK_TOLERANCE_RATIO = 1e-6
# Each step goes this share of the way, in logarithms, since full steps overshoot where the conductor changes sharply.
WALK_STEP_EXPONENT = 0.7
# Regulators and voltage drop stay within this difference. A transformer to another voltage level does not.
MAX_SAME_VOLTAGE_DIFFERENCE_PU = 0.25


def loop_impedance(z1: Impedances, z0: Impedances, *, to_earth: bool) -> Impedances:
    return (2 * z1 + z0) / 3 if to_earth else z1


@dataclass(frozen=True, eq=False)
class Trials:
    """Closely spaced places for a fault, with Z1 and Z0 up to each."""

    distances_m: Floats
    z1: Complexes
    z0: Complexes

    def loop(self, *, to_earth: bool) -> Complexes:
        return loop_impedance(self.z1, self.z0, to_earth=to_earth)

    def crossing(self, miss: Floats) -> float | None:
        """The first distance ahead at which `miss` passes through zero, or else the nearest behind."""
        before = np.flatnonzero((miss[:-1] * miss[1:] <= 0) & (miss[:-1] != miss[1:]))
        share = miss[before] / (miss[before] - miss[before + 1])
        found = self.distances_m[before] + share * (self.distances_m[before + 1] - self.distances_m[before])
        return min(found.tolist(), key=lambda distance_m: (distance_m < 0, abs(distance_m)), default=None)


@dataclass(frozen=True, eq=False)
class Route:
    """Z1 and Z0 summed from the recorder to each joint. Past the last joint, the last conductor goes on."""

    legs: tuple[Leg, ...]
    distances_m: Floats
    z1: Complexes
    z0: Complexes

    @property
    def length_m(self) -> float:
        return float(self.distances_m[-1])

    @cached_property
    def _joints(self) -> tuple[list[float], list[complex], list[complex]]:
        """As plain numbers, which are quicker one at a time."""
        return self.distances_m.tolist(), self.z1.tolist(), self.z0.tolist()

    def impedances(self, distance_m: float) -> tuple[complex, complex]:
        distances_m, *sequences = self._joints
        after = min(max(bisect_left(distances_m, distance_m), 1), len(distances_m) - 1)
        start, end = distances_m[after - 1 : after + 1]
        share = (distance_m - start) / (end - start)
        z1, z0 = (complex(z[after - 1] + share * (z[after] - z[after - 1])) for z in sequences)
        return z1, z0

    @cached_property
    def trials(self) -> Trials:
        distances = np.sort(np.r_[_TRIED * self.length_m, self.distances_m])
        after = np.clip(np.searchsorted(self.distances_m, distances), 1, len(self.distances_m) - 1)
        share = (distances - self.distances_m[after - 1]) / np.diff(self.distances_m)[after - 1]
        return Trials(distances, *(z[after - 1] + share * np.diff(z)[after - 1] for z in (self.z1, self.z0)))

    def point(self, distance_m: float) -> Point:
        real = [leg for leg in self.legs if leg.line.faultable]
        return next((leg for leg in real if distance_m <= leg.end_m), real[-1]).point(distance_m)

    def walk(self, share_of: Callable[[complex, complex], float]) -> float:
        """The distance at which a formula, given Z1 and Z0 up to there, puts the fault at that very point."""
        distance_m = self.length_m
        for _ in range(MAX_WALK_STEPS):
            share = share_of(*self.impedances(distance_m))
            found_m = share * distance_m
            if found_m < MIN_WALK_DISTANCE_M or abs(share - 1) < WALK_TOLERANCE_RATIO:
                break
            distance_m *= share**WALK_STEP_EXPONENT
        return found_m


def route_along(network: Network, legs: Sequence[Leg]) -> Route | None:
    """None where the route has no length or passes a transformer to another voltage."""
    joints: _Pieces = [(0.0, 0j, 0j)]
    distance_m, z1, z0 = joints[0]
    for leg in legs:
        if not same_voltage(network, leg.entry_bus, legs[0].entry_bus):
            return None
        for length_m, own_z1, own_z0 in _pieces_of(network, leg):
            distance_m, z1, z0 = distance_m + length_m, z1 + own_z1, z0 + own_z0
            if length_m:
                joints.append((distance_m, z1, z0))
    table = np.array(joints).T
    return Route(tuple(legs), table[0].real, table[1], table[2]) if len(joints) > 1 else None


def same_voltage(network: Network, bus: str, other: str) -> bool:
    """Regulators and voltage drop stay within a quarter; a transformer to another level does not."""
    limit = MAX_SAME_VOLTAGE_DIFFERENCE_PU * network.bus_volts[other]
    return abs(network.bus_volts[bus] - network.bus_volts[other]) <= limit


def _pieces_of(network: Network, leg: Leg) -> _Pieces:
    known, line = _pieces.setdefault(network, {}), leg.line
    if line.name not in known:
        pieces = []
        for segment, (z, _) in zip(line.segments, network.sections(line), strict=True):
            z1, z0 = sequence_pair(z) if len(z) else (0j, 0j)
            pieces.append((abs(segment.end - segment.start) * line.length_m, z1, z0))
        known[line.name] = pieces
    return known[line.name][:: 1 if leg.entry_bus == line.from_bus else -1]
