"""The one way in which places from different methods, or from different assumptions, become one answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from faultloc.location.answer import INTERVAL_SIGMAS, Answer, Place, distinct
from faultloc.network.topology import Point, Topology

TAILS = 4  # Student's degrees of freedom: errors on real lines are far from Gaussian
SOUND, DOUBTED = 0.02, 0.4  # how often a method is wholly wrong, when it explains the records and when it does not


@dataclass(frozen=True)
class Method:
    places: Sequence[Place]
    blunders: float  # the chance that the fault is at none of them

    @classmethod
    def of(cls, answer: Answer) -> "Method":
        return cls(answer.places, answer.blunders or (DOUBTED if answer.doubt else SOUND))


def combined(first: Method, second: Method, topology: Topology, *, independent: bool) -> tuple[Place, ...]:
    """Both may be right, or either alone. Methods that read the same samples do not narrow each other's interval."""
    if not first.places or not second.places:
        return (*first.places, *second.places)
    anywhere = 1 / max(topology.lines[place.point.line].length_m for place in (*first.places, *second.places))
    ours, theirs = _shares(first), _shares(second)
    weighed = [(share * second.blunders * anywhere, place) for share, place in ours]
    weighed += [(share * first.blunders * anywhere, place) for share, place in theirs]
    for our_share, our_place in ours:
        for their_share, their_place in theirs:
            gap_m = topology.gap_m(our_place.point, their_place.point)
            error_m = math.hypot(our_place.half_width_m, their_place.half_width_m) / INTERVAL_SIGMAS
            if math.isfinite(gap_m):
                both = _fused(our_place, their_place, gap_m, independent)
                weighed.append((our_share * their_share * _student(gap_m / error_m) / error_m, both))
    places = [replace(place, cost=-2 * math.log(weight + 1e-300)) for weight, place in weighed]
    return distinct(_gathered(places, topology), topology)


def _shares(method: Method) -> list[tuple[float, Place]]:
    least = min(place.cost for place in method.places)
    odds = [math.exp((least - place.cost) / 2) for place in method.places]
    return [((1 - method.blunders) * odd / sum(odds), place) for odd, place in zip(odds, method.places, strict=True)]


def _student(sigmas: float) -> float:
    scale = math.gamma((TAILS + 1) / 2) / (math.gamma(TAILS / 2) * math.sqrt(TAILS * math.pi))
    return scale * math.pow(1 + sigmas**2 / TAILS, -(TAILS + 1) / 2)


def _fused(one: Place, other: Place, gap_m: float, independent: bool) -> Place:
    sharp, blunt = sorted((one, other), key=lambda place: place.half_width_m)
    sigmas = INTERVAL_SIGMAS * gap_m / math.hypot(sharp.half_width_m, blunt.half_width_m)
    ratio = (sharp.half_width_m / blunt.half_width_m) ** 2
    # With heavy tails, a place that is far off pulls less than a near one.
    pull = (ratio if independent else ratio**2) * min(1, (TAILS + 1) / (TAILS + sigmas**2))
    pull = pull / (1 + pull) if sharp.point.line == blunt.point.line else 0.0
    point = Point(sharp.point.line, sharp.point.fraction + pull * (blunt.point.fraction - sharp.point.fraction))
    width_m = sharp.half_width_m * math.sqrt(1 - pull) if independent else sharp.half_width_m
    ohms = blunt.ohms if sharp.ohms is None else sharp.ohms
    return replace(sharp, point=point, half_width_m=math.hypot(width_m, pull * gap_m), ohms=ohms)


def _gathered(places: list[Place], topology: Topology) -> list[Place]:
    """The likeliest of each cluster, with the cluster's whole likelihood."""
    kept: list[Place] = []
    for place in sorted(places, key=lambda place: place.cost):
        for index, better in enumerate(kept):
            reach_m = better.half_width_m + place.half_width_m
            if place.point.line == better.point.line and topology.gap_m(place.point, better.point) <= (
                reach_m if place.method != better.method else min(better.half_width_m, place.half_width_m)
            ):
                kept[index] = replace(
                    better, cost=better.cost - 2 * math.log1p(math.exp((better.cost - place.cost) / 2))
                )
                break
        else:
            kept.append(place)
    return kept


def mixed(places: Sequence[Place], topology: Topology) -> list[Place]:
    """Places that rival assumptions give. Those that overlap become one, as wide as their scatter makes it."""
    clusters: list[list[Place]] = []
    for place in sorted(places, key=lambda place: place.cost):
        near = (
            cluster
            for cluster in clusters
            if cluster[0].point.line == place.point.line
            and topology.gap_m(place.point, cluster[0].point) < cluster[0].half_width_m + place.half_width_m
        )
        if cluster := next(near, None):
            cluster.append(place)
        else:
            clusters.append([place])
    return [_mean(cluster, topology) for cluster in clusters]


def _mean(cluster: list[Place], topology: Topology) -> Place:
    best = cluster[0]
    if len(cluster) == 1:
        return best
    shares = _shares(Method(cluster, 0.0))
    point = Point(best.point.line, min(sum(share * place.point.fraction for share, place in shares), 1.0))
    squares = (
        share * (place.half_width_m**2 + (INTERVAL_SIGMAS * topology.gap_m(place.point, point)) ** 2)
        for share, place in shares
    )
    skew_m, cost = sum(share * place.skew_m for share, place in shares), best.cost + 2 * math.log(shares[0][0])
    return replace(best, point=point, half_width_m=math.sqrt(sum(squares)), skew_m=skew_m, cost=cost)
