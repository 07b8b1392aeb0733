"""Weighs one end's train of pulses against the whole pattern that the lattice gives for each place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.waves.lattice import Lattice, Pulses
from faultloc.network.travel import Section
from faultloc.waveforms.fronts.trains import Train

MOST_PULSES = 16
CLUTTER = 0.03  # of the first pulse: what towers, transpositions and the ground mode send back on any line
FAR_TRANSFORMER = 0.9  # as a weight; most lines end at a bus with other lines
_STILL_S = 1e-10

# The overlap of two pulses is taken as a Gaussian of their distance, whose width is this share of the smoothing time.
PULSE_OVERLAP_WIDTH_RATIO = 0.65
# Velocities are tried up to this many standard deviations to each side, which covers 95 % of lines.
MAX_VELOCITY_SIGMAS = 2
# At most this many velocities are tried to each side, which limits the time where the velocity is poorly known.
MAX_VELOCITY_STEPS = 20
# A match loses this share for each squared standard deviation of its velocity, so that the stated velocity wins a tie.
VELOCITY_PENALTY_RATIO = 0.03
# If the first pulse rings, its tail hides early echoes with a time constant of this many smoothing times.
RINGING_TAIL_RATIO = 3
# If the first pulse does not ring, its tail is shorter, with a time constant of this many smoothing times.
CALM_TAIL_RATIO = 1.5
# Delays in seconds are rounded to this many decimals, so that an echo that several patterns share counts once.
ECHO_DELAY_DECIMALS = 8
# The reference's echoes are widened by this share of the smoothing time, since two records never align exactly.
REFERENCE_SHIFT_RATIO = 0.3


@dataclass(frozen=True, eq=False)
class Match:
    """For each trial place on a section."""

    explained: Floats  # the share of the train, outside the known echoes, that a fault there accounts for
    stretch: Floats  # of the travel times, at which it does so


class Matcher:
    def __init__(
        self, train: Train, reference: Train | None, lattice: Lattice, sections: Sequence[Section], reflected: float
    ) -> None:
        self._train = train
        self._patterns = {
            section: [
                (pulses, weight)
                for stations, weight in ((True, 1.0), (False, FAR_TRANSFORMER))
                if (pulses := lattice.pulses(section, reflected, far_stations=stations))
            ]
            for section in sections
        }
        self._clutter = _clutter(train, reference, [pulses for own in self._patterns.values() for pulses, _ in own])
        whitened = train.values / self._clutter * (train.delays_s > 0)
        self._filtered = train.correlated(whitened) / (np.linalg.norm(whitened) + 1e-30)

    def match(self, section: Section, shares: Floats) -> Match:
        best, train = Match(np.zeros(len(shares)), np.ones(len(shares))), self._train
        width_s = PULSE_OVERLAP_WIDTH_RATIO * train.smoothing_s
        for pulses, weight in self._patterns[section]:
            moving = np.flatnonzero(np.abs(pulses.moving_s) >= _STILL_S)
            kept = moving[np.argsort(-np.abs(pulses.heights[moving]))[:MOST_PULSES]]
            if not len(kept):
                continue
            delays_s = pulses.fixed_s[kept] + np.outer(shares, pulses.moving_s[kept])
            heights = pulses.heights[kept] * np.interp(delays_s, train.delays_s, 1 / self._clutter, right=0)
            overlap = np.exp(-0.5 * ((delays_s[:, :, None] - delays_s[:, None, :]) / width_s) ** 2)
            heights /= np.sqrt(np.abs(np.einsum("pi,pij,pj->p", heights, overlap, heights)))[:, None] + 1e-9
            # Steps of the velocity that move the large pulses by less than their width.
            latest_s = float(np.average(delays_s.max(axis=0), weights=pulses.heights[kept] ** 2))
            count = int(
                np.clip(np.ceil(MAX_VELOCITY_SIGMAS * section.error * latest_s / width_s), 1, MAX_VELOCITY_STEPS)
            )
            for sigmas in np.linspace(-MAX_VELOCITY_SIGMAS, MAX_VELOCITY_SIGMAS, 2 * count + 1):
                stretch = 1 + sigmas * section.error
                score = (heights * np.interp(delays_s * stretch, train.delays_s, self._filtered, right=0)).sum(axis=1)
                explained = weight * np.clip(score, 0, 1) ** 2 * (1 - VELOCITY_PENALTY_RATIO * sigmas**2)
                better = explained > best.explained
                best.explained[better], best.stretch[better] = explained[better], stretch
        return best


def _clutter(train: Train, reference: Train | None, patterns: list[Pulses]) -> Floats:
    """How large a pulse may be at each delay without the fault's place having anything to do with it."""
    delays_s, width_s = train.delays_s, train.smoothing_s
    known = np.exp(-np.maximum(delays_s, 0) / (width_s * (RINGING_TAIL_RATIO if train.rings else CALM_TAIL_RATIO)))
    echoes: dict[float, float] = {}
    for pulses in patterns:
        fixed = (np.abs(pulses.moving_s) < _STILL_S) & (np.abs(pulses.heights) > CLUTTER)
        table = np.column_stack([pulses.heights, pulses.fixed_s.round(ECHO_DELAY_DECIMALS)])
        for height, delay_s in table[fixed].tolist():
            echoes[delay_s] = max(echoes.get(delay_s, 0.0), abs(height))
    for delay_s, height in echoes.items():
        known = np.maximum(known, height * np.exp(-(((delays_s - delay_s) / width_s) ** 2)))
    if reference:
        spread = (
            np.abs(reference.at(delays_s + shift * width_s))
            for shift in (-REFERENCE_SHIFT_RATIO, 0, REFERENCE_SHIFT_RATIO)
        )
        known = np.maximum.reduce([known, *spread])
    return np.asarray(np.hypot(CLUTTER, known))
