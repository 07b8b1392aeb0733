"""Locates by the first waves at two or more line ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from faultloc.findings import Finding, finding
from faultloc.location.answer import INTERVAL_SIGMAS, Place
from faultloc.location.waves.formulas import two_ended_s
from faultloc.location.waves.recording import CLOCK_S, WaveRecording
from faultloc.location.waves.routes import course_between
from faultloc.network.circuit import Circuit
from faultloc.units import LIGHT_M_PER_S

WORST_CLOCK_S = 2e-6  # 300 m
# Of the line. Sag is not spread evenly along it: Guzmán et al. find a fault 0.3 % from where its times put it.
UNEVEN = 0.003
STEEP_S = 2e-6  # the sampling step of the slowest wave recorders

# No wave takes longer than the whole line. Arrivals that put the fault this far past an end show a wrong clock.
WRONG_CLOCK_SIGMAS = 4
# A place within this many standard errors of a line's end cannot be told from a fault beyond that end.
LINE_END_SIGMAS = 3


@dataclass(frozen=True)
class FirstWaves:
    place: Place | None = None
    tap: str | None = None  # a bus at the place, up whose branch the fault may lie
    outside: Place | None = None  # the end at which a wave came in that ran the whole line
    warnings: tuple[Finding, ...] = ()
    directed: bool = False  # the currents show that it went in at one end and out at the other


def by_first_waves(circuit: Circuit, recordings: Sequence[WaveRecording]) -> FirstWaves:
    """Of three ends or more, the pair that does not see the fault come in at a tap."""
    results = [_pair(circuit, near, far) for near, far in combinations(recordings, 2)]
    best = min(results, key=lambda found: (found.place is None, found.tap is not None), default=FirstWaves())
    outside = None if best.place else next(filter(None, (found.outside for found in results)), None)
    warnings = tuple(warning for found in results for warning in found.warnings)
    return FirstWaves(best.place, best.tap, outside, warnings, any(found.directed for found in results))


def _arrivals(*ends: WaveRecording) -> list[tuple[int, float]]:
    """With their errors. Fronts that are steeper than the sampling have no foot to see, and their middle is as good."""
    trains = [end.fronts.train(end.fronts.mode()) for end in ends]
    pairs = list(zip(ends, trains, strict=True))
    if any(end.fronts.clipped or train.rings or train.rise_s > STEEP_S for end, train in pairs):
        return [(end.arrival_ns, end.fronts.foot.error_s) for end in ends]
    return [(end.start_ns + round(train.arrival_s * 1e9), end.timing_error_s(train)) for end, train in pairs]


def _pair(circuit: Circuit, near: WaveRecording, far: WaveRecording) -> FirstWaves:
    course = course_between(circuit, near.end, far.end)
    if course is None:
        return FirstWaves()
    for recording in (near, far):
        if (recording.clock_error_s or 0) > WORST_CLOCK_S:
            return FirstWaves(warnings=(finding("wave_clock_unlocked", recorder=recording.recorder),))
    ours, theirs = near.fronts.foot, far.fronts.foot
    (near_ns, near_error_s), (far_ns, far_error_s) = _arrivals(near, far)
    seconds = two_ended_s(near_ns, far_ns, course.seconds)
    timing_s = math.hypot(near_error_s, far_error_s, CLOCK_S, CLOCK_S) / 2
    share = min(max(seconds / course.seconds, 0), 1)
    line_error = math.hypot(course.error * (share - 0.5), UNEVEN * math.sqrt(share * (1 - share)))
    error_s = math.hypot(timing_s, course.seconds * line_error)
    beyond = (abs(seconds - course.seconds / 2) - course.seconds / 2) / error_s
    lead_us = (2 * seconds - course.seconds) * 1e6
    if beyond > WRONG_CLOCK_SIGMAS:
        wrong_clock = finding(
            "wave_clocks_disagree",
            recorder=near.recorder,
            other=far.recorder,
            apart_us=abs(lead_us),
            crossing_us=course.seconds * 1e6,
        )
        return FirstWaves(warnings=(wrong_clock,))
    whole_line = beyond > -LINE_END_SIGMAS
    # Currents of a fault on the line enter at both ends. Voltages, and channels in some other unit, may do either.
    directed = all(end.fronts.is_current and end.fronts.unit == "A" for end in (near, far))
    if whole_line and not (directed and ours.direction @ theirs.direction > 0):
        section, along = course.section_at(seconds)
        at_end = Place(
            section.point(along),
            LINE_END_SIGMAS * error_s * LIGHT_M_PER_S,
            None,
            "travelling_wave",
        )
        return FirstWaves(outside=at_end, directed=directed)
    section, along = course.section_at(seconds)
    half_width_m = INTERVAL_SIGMAS * error_s * section.velocity * LIGHT_M_PER_S
    order = "after" if lead_us > 0 else "before"
    reason = f"The first wave reached {near.end.bus} {abs(lead_us):.3f} µs {order} {far.end.bus}."
    place = Place(section.point(along), half_width_m, None, "travelling_wave", reasons=(reason,))
    buses = (leg.entry_bus for leg in course.legs[1:] if abs(leg.start_m - course.metres_at(seconds)) < half_width_m)
    return FirstWaves(place, next((bus for bus in buses if len(circuit.topology.edges[bus]) > 2), None))
