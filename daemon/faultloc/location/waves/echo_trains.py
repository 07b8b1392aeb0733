"""Locates by the whole train of reflections that follow the first wave, on lines with taps too."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.kinds import FaultType
from faultloc.location.answer import INTERVAL_SIGMAS, RIVAL, Place
from faultloc.location.combining import Method
from faultloc.location.waves.lattice import Lattice
from faultloc.location.waves.recording import WaveRecording
from faultloc.location.waves.reflections import Matcher
from faultloc.location.waves.routes import legs_to, reached_ends
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.network.travel import Course, Section, sections
from faultloc.phases import faulted_phases
from faultloc.units import LIGHT_M_PER_S
from faultloc.waveforms.fronts.trains import Train

# A fault to earth turns back about half of an aerial wave, and one between phases nearly all.
REFLECTED_BY_EARTH_FAULT, REFLECTED_BETWEEN_PHASES = 0.45, 0.9
PULSES = 16  # about this many independent pulses make up a train, which sets the weight of a match
FAINTEST, FAINTEST_ALONE = 0.08, 0.2  # of the train explained, with and without phasors to say where to look
MOST_LINES, MOST_PLACES = 16, 6

# The lattice runs for this multiple of the train's length, since its time starts at the fault and not at the arrival.
LATTICE_HORIZON_RATIO = 1.5
# So many places are tried for each smoothing time of travel, so that no echo moves by its width between two of them.
TRIALS_PER_SMOOTHING = 12
# A section gets at most this many trial places beyond the minimum, which limits the time on a very long line.
MAX_EXTRA_TRIALS = 4000
# Even the shortest section is tried at its two ends and in its middle.
MIN_TRIALS = 3
# A perfect match counts as explaining this share of the train, which keeps its cost finite.
MAX_EXPLAINED_RATIO = 0.95
# Each section offers this many minima for each place in the answer, since some of them merge when they are timed.
MINIMA_PER_PLACE = 2
# A place within this many half-widths of a better one's interval is the same place, and is dropped.
MIN_SEPARATION_HALF_WIDTHS = 1.5
# However well a train matches, the method keeps this chance of being wholly wrong.
MIN_BLUNDER_PROBABILITY = 0.01
# Where the fault's own echo is not found, the timing error grows by this share of the smoothing time.
HIDDEN_ECHO_ERROR_RATIO = 0.25


def by_reflections(
    circuit: Circuit,
    recordings: Sequence[WaveRecording],
    trains: Sequence[Train],
    tap: str | None,
    fault_type: FaultType | None = None,
    known: Sequence[Place] = (),
) -> Method:
    """With a `tap`, only the lines beyond that bus are tried. The phasors only say which lines to try."""
    between = fault_type and len(faulted_phases(fault_type)) > 1
    reflected = REFLECTED_BETWEEN_PHASES if between else REFLECTED_BY_EARTH_FAULT
    candidates, matchers = _candidates(circuit, recordings[0], known, tap), []
    for recording, train in zip(recordings, trains, strict=True):
        reference = (
            recording.reference.train(recording.reference.mode(), train.smoothing_s) if recording.reference else None
        )
        lattice = Lattice(circuit, recording.end, LATTICE_HORIZON_RATIO * float(train.delays_s[-1]))
        matchers.append(Matcher(train, reference, lattice, candidates, reflected))
    places = []
    for section in candidates:
        extra = TRIALS_PER_SMOOTHING * section.seconds / min(t.smoothing_s for t in trains)
        shares = np.linspace(0, 1, int(min(extra, MAX_EXTRA_TRIALS)) + MIN_TRIALS)
        matches = [matcher.match(section, shares) for matcher in matchers]
        explained = np.array([found.explained for found in matches])
        costs = PULSES * np.log1p(-MAX_EXPLAINED_RATIO * explained).sum(axis=0)
        lowest = (costs <= np.r_[np.inf, costs[:-1]]) & (costs < np.r_[costs[1:], np.inf])
        lowest &= explained.max(axis=0) > (FAINTEST if known else FAINTEST_ALONE)
        for index in sorted(np.flatnonzero(lowest).tolist(), key=costs.__getitem__)[: MINIMA_PER_PLACE * MOST_PLACES]:
            point, stretch = section.point(shares[index]), float(matches[0].stretch[index])
            if place := _timed(circuit, recordings[0], trains[0], point, stretch):
                places.append(replace(place, cost=float(costs[index])))
    kept: list[Place] = []
    for place in sorted(places, key=lambda place: place.cost):
        apart = (
            circuit.topology.gap_m(place.point, other.point) > MIN_SEPARATION_HALF_WIDTHS * other.half_width_m
            for other in kept
        )
        if not kept or (place.cost < kept[0].cost + RIVAL and all(apart)):
            kept.append(place)
    # What the best place leaves of the train unexplained is the chance that it is only clutter.
    return Method(
        kept[:MOST_PLACES],
        max(math.exp(kept[0].cost / PULSES / len(trains)) ** 2, MIN_BLUNDER_PROBABILITY) if kept else 1.0,
    )


def _candidates(circuit: Circuit, recording: WaveRecording, known: Sequence[Place], tap: str | None) -> list[Section]:
    """The lines that the phasors point to, and the recorder's own with its taps."""
    points = [*(place.point for place in known), *reached_ends(circuit, recording.end)]
    if tap:
        points = [point for point in points if tap in {leg.entry_bus for leg in legs_to(circuit, recording.end, point)}]
    names = list(dict.fromkeys(point.line for point in points))[:MOST_LINES]
    return [section for name in names for section in sections(circuit.network, circuit.network.lines[name])]


def _timed(circuit: Circuit, recording: WaveRecording, train: Train, point: Point, stretch: float) -> Place | None:
    """The pattern picks the fault's own reflection; that pulse alone then gives the distance."""
    course = Course(circuit.network, legs_to(circuit, recording.end, point))
    if not course.passes(point):
        return None
    seconds, timing_s = course.seconds_to(point), recording.timing_error_s(train)
    reason = "The later reflections fit this place; the fault's own is hidden or past the record's end."
    if delay_s := train.matched().peak_near(2 * seconds * stretch, 1):
        seconds = delay_s / 2 / stretch
        reason = f"The fault's reflection reached {recording.end.bus} {delay_s * 1e6:.3f} µs after the first wave."
    else:
        timing_s += train.smoothing_s * HIDDEN_ECHO_ERROR_RATIO
    section, along = course.section_at(seconds)
    error_m = math.hypot(timing_s, seconds * course.error) * section.velocity * LIGHT_M_PER_S
    return Place(section.point(along), INTERVAL_SIGMAS * error_m, None, "travelling_wave", reasons=(reason,))
