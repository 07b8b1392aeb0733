"""Measures how long a wave takes along a line, from its energisation or from a fault on it."""

import math
from dataclasses import dataclass

from faultloc.location.waves.formulas import line_length_m, share_of_line
from faultloc.network.travel import Course
from faultloc.waveforms.fronts.trains import Train

SMALLEST_ECHO = 0.02  # of the first pulse
ON_FILE_ERROR = 0.01  # a standard deviation of a line's length as utilities list it

# In an energisation, the far end's echo is over this share of the largest inverted one. Only a tap's open end can send
# back much more than the far end does.
MIN_FAR_ECHO_RATIO = 0.25
# An echo that is not inverted has its height divided by this, since few lines end in a transformer alone.
UPRIGHT_ECHO_DIVISOR = 3
# An echo further than this many standard deviations from the expected round trip is not from the far end.
MAX_LENGTH_SIGMAS = 4
# Another echo of over this share of the chosen one's size could be the far end's too, so its length is also given.
MIN_RIVAL_ECHO_RATIO = 0.7


@dataclass(frozen=True)
class Survey:
    one_way_s: float
    length_m: float  # at the circuit's velocity
    velocity: float  # at the circuit's length; the mean over the sections
    fault_share: float  # of the travel time
    rival_lengths_m: list[float]  # what other echoes of a like size would give


def survey(train: Train, course: Course, fault_s: float | None) -> Survey | None:
    """`fault_s` is about how far off the fault is, if there is one. None when no echo comes about when it should."""
    velocity, error = course.velocity, math.hypot(ON_FILE_ERROR, course.error)
    peaks = [(1e9 * delay_s, height) for delay_s, height in train.matched().peaks(SMALLEST_ECHO)]
    own_ns = 0.0
    if fault_s is not None:
        own = [(height, ns) for ns, height in peaks if height > 0 and abs(ns / 1e9 - 2 * fault_s) < train.smoothing_s]
        if not own:
            return None
        own_ns = max(own)[1]
    echoes, least = [], -min([0.0, *(height for _, height in peaks)]) * MIN_FAR_ECHO_RATIO if fault_s is None else 0.0
    for far_ns, height in peaks:
        sigmas = ((own_ns + far_ns) / 2e9 / course.seconds - 1) / error
        # An open end turns the current over. So does a bus beyond a fault, unless it is only a transformer.
        upright = height / UPRIGHT_ECHO_DIVISOR if fault_s is not None and far_ns != own_ns else 0.0
        size = -height if height < 0 else upright
        if size > least and abs(sigmas) < MAX_LENGTH_SIGMAS:
            echoes.append((size * math.exp(-(sigmas**2) / 2), size, far_ns))
    if not echoes:
        return None
    _, size, far_ns = max(echoes)
    length_m = line_length_m(0, own_ns, far_ns, velocity)
    rivals = [
        line_length_m(0, own_ns, ns, velocity)
        for _, other, ns in echoes
        if other > MIN_RIVAL_ECHO_RATIO * size and ns != far_ns
    ]
    share = share_of_line(0, own_ns, far_ns)
    return Survey((own_ns + far_ns) / 2e9, length_m, velocity * course.length_m / length_m, share, rivals)
