"""Places a fault from one value that a relay reported, as in EPRI's fault-current method.

As in the report, each place is where a bolted fault gives the value. Its interval holds 90 % of the likelihood over
all fault resistances, so for a current it reaches further toward the relay than away from it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats, Indices
from faultloc.findings import Finding, finding
from faultloc.kinds import FaultType
from faultloc.location.answer import MAX_PLACES, RIVAL, Answer, Place
from faultloc.location.formulas.epri.protected_lines import ProtectedLines
from faultloc.location.formulas.epri.reading_profile import TRIAL_OHMS, Quantity, ReadingProfile, reading_profile
from faultloc.location.response.sites import legs_of
from faultloc.network.topology import Point
from faultloc.network.uncertainty import ModelUncertainty

PROBABILITY = 0.9
METHODS = {"current": "fault_current", "reactance": "reported_reactance"}
# One standard deviation. A reported current may hold some DC offset, or come from a saturated CT. A reactance also
# depends on the relay's residual compensation.
READING_ERROR = 0.05
ARC_ONLY_SHARE = 0.5  # Of all faults. The others have the resistance that the fit expects of footings and trees.
# The mean voltage of an arc, over the voltage to earth. EPRI found medians of 300 and 600 V on 15 kV class feeders.
ARC_VOLTAGE_RATIO = 0.07
# A value that lies further than this outside the range of bolted faults gives no place.
MAX_OUTSIDE_SIGMAS = 2.0
# Where the readings of all places differ by less than this, the value cannot tell them apart.
MIN_RANGE_SIGMAS = 2.0


def by_reported_value(
    protected: ProtectedLines, fault_type: FaultType, quantity: Quantity, value: float, uncertainty: ModelUncertainty
) -> Answer:
    """`value` is the largest current of a faulted phase in amperes, or the positive-sequence reactance in ohms."""
    network, faultable = protected.circuit.network, protected.with_phases_of(fault_type)
    if not faultable.routes:
        return Answer(doubt=(finding("no_line_with_phases", case="grid"),))
    if network.bare and quantity == "current":
        return Answer(doubt=(finding("sources_needed"),))
    profile = reading_profile(protected, fault_type, quantity, uncertainty)
    reading, own_error = math.log(value), READING_ERROR
    if quantity == "reactance":
        reading, own_error = value, value * math.hypot(READING_ERROR, uncertainty.line_asymmetry_percent / 100)
    errors = np.hypot(profile.errors, own_error)
    bolted = profile.readings[:, 0]
    if quantity == "current" and np.ptp(bolted) < MIN_RANGE_SIGMAS * errors[:, 0].min():
        return Answer(doubt=(finding("estimate_in_doubt", case="flat"),))
    doubt = list(_outside_range(bolted, reading, quantity))
    if doubt and np.abs((bolted - reading) / errors[:, 0]).min() > MAX_OUTSIDE_SIGMAS:
        return Answer(doubt=tuple(doubt))
    densities = np.exp(-(((profile.readings - reading) / errors) ** 2) / 2) / errors
    weights = profile.lengths_m * (densities * _resistance_prior(profile, fault_type)).sum(axis=1)
    places = _Branches(faultable, profile, bolted - reading).places(weights / weights.sum(), METHODS[quantity])
    kept = [place for place in places[:MAX_PLACES] if place.cost < places[0].cost + RIVAL]
    if sum(math.exp(-place.cost / 2) for place in kept) < PROBABILITY:
        doubt.append(finding("estimate_in_doubt", case="many_branches", listed=len(kept), total=len(places)))
    if any(network.banks(line) for line in protected.lines):
        doubt.append(finding("estimate_in_doubt", case="series_capacitor"))
    return Answer(tuple(kept), tuple(doubt))


def _outside_range(bolted: Floats, reading: float, quantity: Quantity) -> Iterator[Finding]:
    least, most = float(bolted.min()), float(bolted.max())
    if quantity == "current" and reading > most:
        yield finding("estimate_in_doubt", case="current_too_large", limit_a=math.exp(most))
    elif quantity == "current" and reading < least:
        yield finding("estimate_in_doubt", case="current_too_small", limit_a=math.exp(least))
    elif reading > most:
        yield finding("estimate_in_doubt", case="past_far_end", limit_ohm=most)


def _resistance_prior(profile: ReadingProfile, fault_type: FaultType) -> Floats:
    """Return the chance of each of `TRIAL_OHMS` at each point."""
    legs, steps = legs_of(fault_type), np.gradient(TRIAL_OHMS)
    usual_ohm = legs.usual_ohm[-1]
    penalty = legs.penalty(np.outer(TRIAL_OHMS, legs.usual_ohm / usual_ohm))[0][:, -1]
    general = np.exp(-(penalty**2) / 2) * steps / (TRIAL_OHMS + usual_ohm)  # The penalty is that of a logarithm.
    # An arc's voltage does not depend on its current, so its resistance grows with the network's impedance.
    arc = np.exp(-TRIAL_OHMS / (ARC_VOLTAGE_RATIO * profile.network_ohms[:, None])) * steps
    arc /= arc.sum(axis=1, keepdims=True)
    return np.asarray(ARC_ONLY_SHARE * arc + (1 - ARC_ONLY_SHARE) * general / general.sum())


@dataclass(frozen=True, eq=False)
class _Branches:
    protected: ProtectedLines
    profile: ReadingProfile
    misses: Floats  # of a bolted fault at each point, against the reported value

    def places(self, chances: Floats, method: str) -> list[Place]:
        """Return the likeliest first. A line that leads to several places shares its chance equally among them."""
        profile, distances_m = self.profile, self._distances_m()
        members = self._points_by_best()
        sharers = np.bincount(np.concatenate(list(members.values())), minlength=len(chances))
        places = []
        for best, points in members.items():
            own = chances[points] / sharers[points]
            if own.sum() > 0:
                point = Point(profile.lines[profile.line_of[best]].name, self._fraction_near(best))
                leg = self.protected.routes[point.line][-1]
                at_m = leg.distance_m(point)
                start_m, end_m = _shortest_interval(distances_m[points], profile.lengths_m[points], own, at_m)
                skew_m = ((start_m + end_m) / 2 - at_m) * (1 if leg.entry_bus == leg.line.from_bus else -1)
                places.append(Place(point, (end_m - start_m) / 2, None, method, -2 * math.log(own.sum()), (), skew_m))
        return sorted(places, key=lambda place: place.cost)

    def _distances_m(self) -> Floats:
        names = [line.name for line in self.profile.lines]
        points = map(Point, (names[line] for line in self.profile.line_of), self.profile.fractions.tolist())
        return np.array([self.protected.routes[point.line][-1].distance_m(point) for point in points])

    def _points_by_best(self) -> dict[int, Indices]:
        """Return the point that fits best on each branch, with all points of the branches that have it as best."""
        on_line = {line.name: np.flatnonzero(self.profile.line_of == n) for n, line in enumerate(self.profile.lines)}
        members = defaultdict[int, list[Indices]](list)
        for branch in self.protected.branches:
            points = np.concatenate([on_line[name] for name in branch])
            members[int(points[np.abs(self.misses[points]).argmin()])].append(points)
        return {best: np.unique(np.concatenate(own)) for best, own in members.items()}

    def _fraction_near(self, best: int) -> float:
        """Return where the miss passes through zero beside this point, or else the point's own fraction."""
        fractions, misses, line_of = self.profile.fractions, self.misses, self.profile.line_of
        for other in (best - 1, best + 1):
            if 0 <= other < len(misses) and line_of[other] == line_of[best] and misses[other] * misses[best] < 0:
                share = misses[best] / (misses[best] - misses[other])
                return float(fractions[best] + share * (fractions[other] - fractions[best]))
        return float(fractions[best])


def _shortest_interval(distances_m: Floats, lengths_m: Floats, chances: Floats, at_m: float) -> tuple[float, float]:
    """Return the shortest stretch that holds the place at `at_m` and 90 % of the chances."""
    order = np.argsort(distances_m)
    distances_m, lengths_m = distances_m[order], lengths_m[order]
    before = np.r_[0, np.cumsum(chances[order])] / chances.sum()
    lasts = np.searchsorted(before[1:], before[:-1] + PROBABILITY)
    firsts = np.flatnonzero(lasts < len(order))
    starts_m = np.minimum(distances_m[firsts] - lengths_m[firsts] / 2, at_m)
    ends_m = np.maximum(distances_m[lasts[firsts]] + lengths_m[lasts[firsts]] / 2, at_m)
    shortest = int(np.argmin(ends_m - starts_m))
    return max(float(starts_m[shortest]), 0.0), min(float(ends_m[shortest]), float(distances_m[-1]))
