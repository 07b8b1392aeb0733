"""Locates from one end of a plain line: the fault's echo and the far end's add up to the line's round trip."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Floats
from faultloc.location.answer import INTERVAL_SIGMAS, Place
from faultloc.location.combining import Method
from faultloc.location.waves.ends import UNEVEN
from faultloc.location.waves.recording import WaveRecording
from faultloc.network.travel import Course
from faultloc.units import LIGHT_M_PER_S
from faultloc.waveforms.fronts.echoes import Echoes
from faultloc.waveforms.fronts.trains import parabola_top

NEAREST_S = 15e-6  # an earlier echo is lost in the first front
ECHO_S = 8e-6  # about how wide an echo is, so that a line holds one independent trial for each
TIMING_S = 1.5e-6  # of an echo: the line spreads it, and the ground mode joins it at the fault
OTHER_SIGN = 0.6  # the far end turns a wave over, unless it is only a transformer
CLUTTER_TAILS = 8.0  # in standard deviations: clutter has echoes of its own, so a larger one says little more
ROUND_TRIP = 5.0  # in standard deviations
MOST_PLACES = 4

# A peak needs a neighbour on each side. A line or a record with fewer delays than this is too short to search.
MIN_TRIAL_DELAYS = 3
# Clutter is far from Gaussian, so only this share of each score is taken as the logarithm of a likelihood.
SCORE_WEIGHT = 0.5
# This is taken from each logarithm, since clutter alone scores above zero. A larger value loses more weak echoes.
CLUTTER_LOG_ODDS = 1
# The logarithm of the odds is held below this, so that its exponential cannot overflow.
MAX_LOG_ODDS = 200
# The far end's own echo is sought within this multiple of the round trip's timing error.
ROUND_TRIP_TOLERANCE_RATIO = 2
# However clear the echoes are, the method keeps this chance of being wholly wrong.
MIN_BLUNDER_PROBABILITY = 0.01
# The far end's echo counts in full only if the fault's own stands this far out of the clutter, since it takes a pair.
FULL_PAIR_SIGMAS = 2
# In the far end's record, the echo is sought within this many standard deviations of the line's travel time.
FAR_ECHO_VELOCITY_SIGMAS = 3


@dataclass(frozen=True)
class EchoPairs:
    method: Method
    ran_the_line: bool  # the far end's own echo stands out, and no pair does


def by_echo_pairs(course: Course, recordings: list[WaveRecording]) -> EchoPairs:
    """The course starts at the first recording's end. Any other recording is at its far end."""
    round_trip_s, near = 2 * course.seconds, recordings[0].fronts.echoes
    delays_s = near.delays_s[(near.delays_s > NEAREST_S) & (near.delays_s < round_trip_s - NEAREST_S)]
    if len(delays_s) < MIN_TRIAL_DELAYS:
        return EchoPairs(Method((), 1.0), False)
    slack_s = TIMING_S + course.error * round_trip_s
    scores = _scores(recordings[0], delays_s, round_trip_s, slack_s)
    for far in recordings[1:2]:
        own = _scores(far, round_trip_s - delays_s, round_trip_s, slack_s)
        scores = scores + _widened(own, slack_s / float(delays_s[1] - delays_s[0]))
    tops = np.flatnonzero(scores == _widened(scores, ECHO_S / float(delays_s[1] - delays_s[0])))
    tops = tops[np.argsort(-scores[tops])][:MOST_PLACES]
    odds = np.exp(np.minimum(scores[tops] * SCORE_WEIGHT - CLUTTER_LOG_ODDS, MAX_LOG_ODDS)) * ECHO_S / round_trip_s
    places = [
        _place(course, recordings, float(delays_s[top]), -2 * math.log(odd))
        for top, odd in zip(tops, odds, strict=True)
    ]
    at_round_trip = np.abs(near.delays_s - round_trip_s) < ROUND_TRIP_TOLERANCE_RATIO * slack_s
    whole = np.abs(near.prominence[at_round_trip]).max(initial=0)
    blunders = max(1 / (1 + float(odds.sum())), MIN_BLUNDER_PROBABILITY)
    return EchoPairs(Method(places, blunders), bool(whole > ROUND_TRIP and _worth(np.array([whole]))[0] > scores.max()))


def _scores(recording: WaveRecording, delays_s: Floats, round_trip_s: float, slack_s: float) -> Floats:
    echoes: Echoes = recording.fronts.echoes
    # A fault is a short circuit to a wave, and a bus with other lines nearly so: the echo comes back as the first did.
    prominence, reach = echoes.prominence, slack_s / float(echoes.delays_s[1])
    beyond = np.maximum(_widened(-prominence, reach), OTHER_SIGN * _widened(prominence, reach))
    own, far = (
        np.interp(at, echoes.delays_s, values, right=0)
        for at, values in ((delays_s, prominence), (round_trip_s - delays_s, beyond))
    )
    return np.asarray(_worth(own) + _worth(far) * np.clip(own / FULL_PAIR_SIGMAS, 0, 1))


def _worth(prominence: Floats) -> Floats:
    positive = np.maximum(prominence, 0)
    return np.asarray(positive**2 / 2 / (1 + positive / CLUTTER_TAILS))


def _widened(values: Floats, reach: float) -> Floats:
    half = max(round(reach), 1)
    return np.asarray(sliding_window_view(np.pad(values, half, "edge"), 2 * half + 1).max(axis=1))


def _own_echo_s(recording: WaveRecording, near_s: float, within_s: float) -> float:
    echoes = recording.fronts.echoes
    near = np.flatnonzero(np.abs(echoes.delays_s - near_s) <= within_s + echoes.delays_s[1])
    return (
        parabola_top(echoes.delays_s, echoes.heights, int(near[np.argmax(echoes.heights[near])]), TIMING_S)
        if len(near)
        else near_s
    )


def _place(course: Course, recordings: list[WaveRecording], delay_s: float, cost: float) -> Place:
    recording, round_trip_s = recordings[0], 2 * course.seconds
    delay_s = seen_s = _own_echo_s(recording, delay_s, TIMING_S)
    for far in recordings[1:2]:  # the ratio of the two ends' echoes needs no velocity
        far_s = _own_echo_s(
            far, round_trip_s - seen_s, TIMING_S + FAR_ECHO_VELOCITY_SIGMAS * course.error * round_trip_s
        )
        delay_s = round_trip_s * seen_s / (seen_s + far_s)
    section, along = course.section_at(delay_s / 2)
    share = min(delay_s / 2 / course.seconds, 1.0)
    error_s = math.hypot(TIMING_S, delay_s / 2 * course.error, course.seconds * UNEVEN * math.sqrt(share * (1 - share)))
    reason = f"The fault's reflection reached {recording.end.bus} {seen_s * 1e6:.1f} µs after the first wave."
    return Place(
        section.point(along),
        INTERVAL_SIGMAS * error_s * section.velocity * LIGHT_M_PER_S,
        None,
        "travelling_wave",
        cost,
        (reason,),
    )
