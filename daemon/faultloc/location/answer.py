"""What every locator returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.findings import Finding
from faultloc.network.model import Line
from faultloc.network.topology import Point, Topology
from faultloc.network.uncertainty import ModelUncertainty

INTERVAL_SIGMAS = 1.645  # half of a 90 % interval
RIVAL = 10.0  # in the cost: a place this much worse is 150 times less likely
MAX_PLACES = 12
SMALLEST_ERROR = 0.0003  # of the line: about a tower's height in sag on a long one


@dataclass(frozen=True)
class Place:
    point: Point
    half_width_m: float
    ohms: float | None
    method: str
    cost: float = 0.0  # twice the negative logarithm of its likelihood, less a constant
    reasons: tuple[str, ...] = ()
    skew_m: float = 0.0  # how far the middle of the interval lies from the point, toward the line's `to` bus


@dataclass(frozen=True)
class Break:
    phase: int
    down_toward: str | None  # the bus on whose side the conductor touches the ground; None while it hangs free


@dataclass(frozen=True)
class Answer:
    """Where one method puts a fault, if there is one on the circuit."""

    places: tuple[Place, ...] = ()  # best first
    doubt: tuple[Finding, ...] = ()  # why there is no place, or the chief reason to distrust the first
    warnings: tuple[Finding, ...] = ()
    blunders: float | None = None  # the chance that the fault is at none of the places, where the method knows it
    independent: bool = False  # it reads other samples than the phasors do
    if_used: tuple[Finding, ...] = ()  # more warnings, for the case that this method gives the event's place
    if_unused: tuple[Finding, ...] = ()


def likelihoods(places: Sequence[Place]) -> list[float]:
    """Return each place's share among these places."""
    odds = [math.exp((places[0].cost - place.cost) / 2) for place in places]
    return [own / sum(odds) for own in odds]


def half_width_m(line: Line, point: Point, error_m: float, model: ModelUncertainty) -> float:
    """From the standard error of a place that was found by impedance."""
    # The whole line's impedance is known, so what unevenness does is largest in the middle and nothing at the ends.
    uneven = model.line_unevenness_percent / 100 * math.sqrt(point.fraction * (1 - point.fraction))
    return max(INTERVAL_SIGMAS * math.hypot(error_m, line.length_m * uneven, line.length_m * SMALLEST_ERROR), 1.0)


def distinct(places: list[Place], topology: Topology) -> tuple[Place, ...]:
    """The places that are worth a visit, best first, without those that are only the next segment of a better one."""
    ranked = sorted(places, key=lambda place: place.cost)
    kept: list[Place] = []
    for place in ranked:
        if place.cost > ranked[0].cost + RIVAL or len(kept) == MAX_PLACES:
            break
        near = (topology.gap_m(place.point, better.point, better.half_width_m) / better.half_width_m for better in kept)
        if all(share > 0.5 for share in near):
            kept.append(place)
    return tuple(kept)
