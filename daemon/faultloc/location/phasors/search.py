"""Finds the places on a circuit that explain the measurements: slide, fit the best, and follow fits across buses."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.answer import RIVAL
from faultloc.location.phasors.fit import Fit, estimate_fault, fit_fault
from faultloc.location.phasors.slide import Slide
from faultloc.location.profile import Profile
from faultloc.location.response.estimator import Estimator, State
from faultloc.location.response.load_flow import fit_prefault
from faultloc.location.response.priors import FREE_ANGLE
from faultloc.location.response.sites import FaultLegs, LineSite, OutsideSite
from faultloc.network.model import sequence_pair
from faultloc.network.topology import Point

WORTH_A_FIT = 60.0  # the slide's cost is approximate, so it is given more room
MAX_FITS, MAX_ESTIMATES = 10, 70

# The tolerances are changed at most this many times. The fit moves after the first time, and its misfit with it.
MAX_LOOSENING_ROUNDS = 3
# On a small network, this many of the best places are fitted again with the wider tolerances.
MAX_REFITTED_PLACES = 4
# A known site is tried at these shares of its length, so that one start is near each end.
START_SHARES = 0.2, 0.8
# It is tried with these multiples of the usual fault resistance, for a solid fault and for a resistive one.
START_RESISTANCE_RATIOS = 0.2, 8
# Only this many of the best known sites get a full fit, which limits the work.
MAX_FITTED_SITES = 3
# An RMS misfit below this many times the tolerances can be chance, so they are not widened for it.
MIN_LOOSENING_RATIO = 1.2
# A fit that misses by less than this after the tolerances were widened had only been stuck, so they are set back.
MAX_RECOVERED_RATIO = 0.3
# Only this many of the slide's lowest minima are considered as starts.
MAX_ROUGH_MINIMA = 30
# The slide's first costs are rough, so a start may cost this many times the best one, plus a rival's margin.
MAX_ROUGH_COST_RATIO = 2
# At most this many starts are fitted besides the best one, which limits the work.
MAX_EXTRA_STARTS = 2
# An unfinished fit may still improve, so it is followed within this many times a rival's margin of the best cost.
RIVAL_MARGIN_RATIO = 2
# Costs that differ by less than this count as equal, as those of one bus on two lines are.
SLOPE_COST_TOLERANCE = 1e-3
# An outside fault's distance is in units of the source's impedance. This floor keeps that unit above zero.
MIN_OUTSIDE_SCALE_OHMS = 0.05
# An outside fault is tried only at this many sources, those nearest to the recorders, which limits the work.
MAX_OUTSIDE_SITES = 6
# Its fit starts from this multiple of the usual fault resistance.
OUTSIDE_START_RESISTANCE_RATIO = 0.25
# Its fit starts from these multiples of the source's impedance, for a near fault and for a far one.
OUTSIDE_START_IMPEDANCE_RATIOS = 0.1, 2.0
# An outside fault gets no full fit if its estimate costs this many times as much as a place that is worth one.
HOPELESS_OUTSIDE_COST_RATIO = 10


@dataclass(frozen=True, eq=False)
class Fits:
    on_lines: list[Fit]  # best first
    outside: Fit | None = None  # the best fault outside the circuit
    misfit_ratio: float = 1.0  # how many times the tolerances had to be widened for the best place to fit
    profile: Profile | None = None

    @property
    def best(self) -> Fit:
        return min(filter(None, (self.on_lines[0], self.outside)), key=lambda fit: fit.cost)


def search(estimator: Estimator, legs: FaultLegs, barred: Collection[str] = (), give_up: float = np.inf) -> Fits | None:
    """Over every line but the barred ones. None when none of them has the faulted phases.

    A search whose best cost is above `give_up` is left unfinished.
    """
    start = fit_prefault(estimator)
    slide = Slide(start, legs, barred)
    if slide.empty:
        return None
    rough = slide.first_pass()
    fits: list[Fit] = []
    for point in _rough_starts(estimator, rough):
        enough = min((fit.cost for fit in fits), default=np.inf) + WORTH_A_FIT
        site = LineSite(rough.lines[rough.line_of[point]])
        state = _turned(start, rough.turns[point])
        fits.append(fit_fault(state, site, legs, float(rough.fractions[point]), rough.ohms[point], enough))
    walk = _Walk(estimator, legs, fits, barred)
    profile = slide.second_pass(rough, walk.best)
    walk.explore(profile)
    outside = _outside(estimator, walk.best, start)
    misfit_ratio = 1.0
    for _ in range(MAX_LOOSENING_ROUNDS if min(walk.best.cost, outside.cost if outside else np.inf) < give_up else 0):
        if (
            excess := _loosened(estimator, min(walk.best.misfit, outside.misfit if outside else np.inf), misfit_ratio)
        ) == 1:
            break
        misfit_ratio = round(misfit_ratio * excess, 9)
        kept = walk.ranked()[: MAX_REFITTED_PLACES if estimator.equations.dense else 1]
        walk = _Walk(estimator, legs, [_again(fit) for fit in kept], barred)
        profile = slide.second_pass(rough, walk.best)
        walk.explore(profile)
        outside = _again(outside) if outside else None
    return Fits(walk.places(), outside, misfit_ratio, profile)


def search_sites(estimator: Estimator, sites: Sequence[tuple[LineSite, FaultLegs]], give_up: float = np.inf) -> Fits:
    """Where the lines are known already. Every recording needs voltages, which give its clock's angle."""
    start, estimates = fit_prefault(estimator), []
    for site, legs in sites:
        positions = dict.fromkeys(site.lower + share * (site.upper - site.lower) for share in START_SHARES)
        trials = (
            estimate_fault(start, site, legs, position, multiple * legs.usual_ohm)
            for position in positions
            for multiple in START_RESISTANCE_RATIOS
        )
        estimates.append(min(trials, key=lambda fit: fit.cost))
    likeliest = sorted(estimates, key=lambda fit: fit.cost)[:MAX_FITTED_SITES]
    fits, misfit_ratio = [_again(fit, give_up) for fit in likeliest], 1.0
    for _ in range(MAX_LOOSENING_ROUNDS if min(fit.cost for fit in fits) < give_up else 0):
        if (excess := _loosened(estimator, min(fit.misfit for fit in fits), misfit_ratio)) == 1:
            break
        misfit_ratio = round(misfit_ratio * excess, 9)
        fits = [_again(fit) for fit in fits]
    return Fits(sorted(fits, key=lambda fit: fit.cost), None, misfit_ratio)


def profile_around(fit: Fit) -> Profile | None:
    slide = Slide(fit.state, fit.legs)
    return None if slide.empty else slide.second_pass(slide.first_pass(), fit)


def _loosened(estimator: Estimator, misfit: float, so_far: float) -> float:
    """Widen the tolerances to the misfit, and return the factor. They have been widened `so_far` times already.

    Tolerances that are too tight for this record would bend the parameters and narrow the interval.
    """
    excess = float((misfit / estimator.observations) ** 0.5)
    if so_far > 1 and excess < MAX_RECOVERED_RATIO:
        excess = 1 / so_far
    elif excess < MIN_LOOSENING_RATIO:
        return 1.0
    estimator.loosen(excess)
    return excess


def _again(fit: Fit, give_up: float = np.inf) -> Fit:
    return fit_fault(fit.state, fit.site, fit.legs, fit.position, fit.ohms, give_up)


def _rough_starts(estimator: Estimator, rough: Profile) -> list[int]:
    """The slide's best point, and the best on each monitored line that comes near it."""
    minima = rough.minima()
    monitored = {end.line for recording in estimator.measurement.recordings for end in recording.ends}
    near = [
        point
        for point in minima[1:MAX_ROUGH_MINIMA]
        if rough.costs[point] < MAX_ROUGH_COST_RATIO * rough.costs[minima[0]] + RIVAL
    ]
    return [
        minima[0],
        *[point for point in near if rough.lines[rough.line_of[point]].name in monitored][:MAX_EXTRA_STARTS],
    ]


def _turned(state: State, turns: Floats) -> State:
    parameters, priors = state.parameters.copy(), state.estimator.priors
    for recording, turn in enumerate(turns):
        if ("clock", recording) in priors.names:
            parameters[priors.names.index(("clock", recording))] += turn / abs(FREE_ANGLE)
    return State(state.estimator, parameters, state.solved)


class _Walk:
    def __init__(self, estimator: Estimator, legs: FaultLegs, fits: list[Fit], barred: Collection[str]) -> None:
        self._barred = barred
        self._estimator, self._legs, self._fits = estimator, legs, fits
        self._topology = estimator.circuit.topology

    @property
    def best(self) -> Fit:
        return min(self._fits, key=lambda fit: fit.cost)

    def ranked(self) -> list[Fit]:
        return sorted(self._fits, key=lambda fit: fit.cost)

    def explore(self, profile: Profile) -> None:
        """On a small network every promising place gets a full fit; on a large one, only the best."""
        dense = self._estimator.equations.dense
        budget, anchor = len(self._fits) + (MAX_FITS if dense else MAX_ESTIMATES), self.best
        for fit in self.ranked():
            self._follow(fit, budget)
        minima = profile.minima()
        for point in minima:
            if len(self._fits) >= budget or profile.costs[point] > profile.costs[minima[0]] + WORTH_A_FIT:
                break
            place = Point(profile.lines[profile.line_of[point]].name, float(profile.fractions[point]))
            if not self._tried(place) and not self._on_a_slope(profile, point, place):
                self._follow(self._fit(place, profile.ohms[point]), budget)
        if not dense and (best := self.best) is not anchor:
            self._fits[self._fits.index(best)] = _again(best)

    def _fit(self, place: Point, ohms: Floats) -> Fit:
        best, site = self.best, LineSite(self._topology.lines[place.line])
        if self._estimator.equations.dense:
            fit = fit_fault(best.state, site, self._legs, place.fraction, ohms, best.cost + RIVAL_MARGIN_RATIO * RIVAL)
        else:
            fit = estimate_fault(best.state, site, self._legs, place.fraction, ohms)
        self._fits.append(fit)
        return fit

    def _follow(self, fit: Fit, budget: int) -> None:
        """A fit that runs into a bus goes on along the lines beyond it."""
        waiting = [fit]
        while waiting and len(self._fits) < budget:
            fit = waiting.pop()
            # The cost still falls past the bus, by about the square of the overshoot in standard errors.
            promise = fit.cost - (fit.overshoot / fit.position_error) ** 2
            if fit.at_end and promise < self.best.cost + RIVAL_MARGIN_RATIO * RIVAL:
                waiting += [
                    self._fit(place, fit.ohms) for place in self._across(point_of(fit)) if not self._tried(place)
                ]

    def _across(self, place: Point) -> list[Point]:
        line = self._topology.lines[place.line]
        return [
            other
            for other in self._topology.touching(line.to_bus if place.fraction > 0.5 else line.from_bus)
            if other.line != line.name
            and other.line not in self._barred
            and set(self._legs.phases) <= set(self._topology.lines[other.line].phases)
        ]

    def _on_a_slope(self, profile: Profile, point: int, place: Point) -> bool:
        """Whether the point is only a line's end, with better points on a line beyond it."""
        if 0 < place.fraction < 1:
            return False
        lowest = profile.lowest
        return any(
            lowest.get(other.line, np.inf) < profile.costs[point] - SLOPE_COST_TOLERANCE
            for other in self._across(place)
        )

    def _tried(self, place: Point) -> bool:
        tried = [point_of(fit).fraction for fit in self._fits if _line_of(fit) == place.line]
        if not tried:
            return False
        # Only a series capacitor gives one line two places that fit.
        breaks = [part.start for part in self._topology.lines[place.line].segments if part.start == part.end]
        return bisect_left(breaks, place.fraction) in (bisect_left(breaks, fraction) for fraction in tried)

    def places(self) -> list[Fit]:
        """The fits that are local minima, best first."""
        ranked, lowest = self.ranked(), {}
        for fit in reversed(ranked):
            lowest[point_of(fit).line] = fit.cost
        return [
            fit
            for fit in ranked
            if not fit.at_end
            or all(lowest.get(other.line, np.inf) >= fit.cost for other in self._across(point_of(fit)))
        ]


def _line_of(fit: Fit) -> str:
    assert isinstance(fit.site, LineSite)
    return fit.site.line.name


def point_of(fit: Fit) -> Point:
    return Point(_line_of(fit), fit.position + fit.shift)


def _outside(estimator: Estimator, best: Fit, start: State) -> Fit | None:
    """The best fault on a line that is not in the circuit, off one of the sources' buses."""
    network, legs = estimator.equations.network, best.legs
    trials = []
    for source in network.sources:
        bus = network.bus_of(source.nodes[0])
        if all((bus, phase + 1) in network.node_index for phase in legs.phases):
            site = OutsideSite(bus, max(abs(sequence_pair(source.z)[0]), MIN_OUTSIDE_SCALE_OHMS))
            trials.append(site)
    if len(trials) > MAX_OUTSIDE_SITES:
        reached = estimator.circuit.topology.spread(
            {recording.main_end.bus: 0.0 for recording in estimator.measurement.recordings}
        )
        trials = sorted(trials, key=lambda site: reached.get(site.bus, (np.inf,))[0])[:MAX_OUTSIDE_SITES]
    # From the prefault parameters, since a wrong place on the circuit may have bent the others.
    clocks = [i for i, name in enumerate(estimator.priors.names) if isinstance(name, tuple) and name[0] == "clock"]
    parameters = start.parameters.copy()
    untimed = [index for index in clocks if parameters[index] == 0]
    parameters[untimed] = best.parameters[untimed]
    state = State(estimator, parameters, start.solved)
    estimates = [
        min(
            (
                estimate_fault(state, site, legs, far, OUTSIDE_START_RESISTANCE_RATIO * legs.usual_ohm)
                for far in OUTSIDE_START_IMPEDANCE_RATIOS
            ),
            key=lambda f: f.cost,
        )
        for site in trials
    ]
    if not estimates:
        return None
    likely = min(estimates, key=lambda fit: fit.cost)
    if likely.cost > HOPELESS_OUTSIDE_COST_RATIO * (best.cost + WORTH_A_FIT):
        return likely
    return fit_fault(state, likely.site, legs, likely.position, likely.ohms, best.cost + WORTH_A_FIT)
