"""Finds the phase of each channel of a set, and whether voltages are to earth or between phases.

In a fault, the changes of a line end's voltages and currents are tied by the impedance on the side away from the fault:
dV = Z dI, with the zero sequence left out. Z is inductive, and the same for the positive and the negative sequence.
A wrong phase order breaks this, and so do voltages between phases that are taken as voltages to earth.
"""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.phases import AERIAL, LINE_TO_LINE, unbalance_of
from faultloc.waveforms.fault_type import (
    MIN_LIVE_SHARE,
    MIN_STEP_TO_LOAD_RESPONSE_RATIO,
    MIN_UNBALANCE,
)
from faultloc.waveforms.guess.measurements import TINY, Measurements
from faultloc.waveforms.guess.phase_sets import Channels, PhaseSet, Survey

# The evidence for a connection, as ln(odds).
LABELLED_PHASE = 1.5  # For each channel whose name gives this phase, and again for its phase field.
TURNS_FORWARD = 2.0  # Less than two labels, since some networks do turn as A, C, B.
FILE_ORDER = 0.1
USUAL_TWO_CTS = 0.2  # They are on A and C.
LABELLED_KIND = 14.0  # To earth, or between phases. It takes the next three together to outweigh this.
FITS_AN_IMPEDANCE = 8.0
FITS_AN_INDUCTANCE = 4.0  # Less than three labels, since series capacitors and inverters change the angle of Z.
EARTH_FAULT_WITHOUT_ZERO_SEQUENCE = 8.0
UNLABELLED_BETWEEN_PHASES = -3.0  # Most VTs measure to earth.
HAS_ZERO_SEQUENCE = -30.0  # Three voltages between phases always sum to zero.
OPENS_FOR_FAULT_BEHIND = -6.0  # Less than labels and a fit together, since the CTs may be reversed.
TURN_OPPOSITE_WAYS = -10.0  # The currents and the voltages of one line cannot.

# The angle of a network's impedance, in radians: between that of a feeder and that of a transformer.
IMPEDANCE_ANGLE = math.radians(80)
# The usual share of dV that Z dI leaves unexplained. The nearest wrong connection is 30 degrees off, which leaves 0.5.
USUAL_MISFIT = 0.3
# A smaller change of the voltages, as a share of their size, is lost in noise and in the drift of the frequency.
MIN_DIP_SHARE = 0.02
# A fault raises a current by over this share of its change. A breaker that opens, or a jump of the angle, does not.
MIN_RISE_SHARE = 0.25
# The ratio errors of three VTs sum to less than this share of one voltage.
MAX_VT_ERROR_SHARE = 0.05
# In an earth fault, the residual current is over this share of the largest change of a phase.
MIN_EARTH_FAULT_SHARE = 0.5


@dataclass(frozen=True)
class Connection:
    channels: Channels  # in the order of their phases
    phases: Channels  # of a voltage between phases, the first one
    line_to_line: bool
    score: float  # by the set alone
    turns_forward: bool | None  # None for a set that is never balanced
    why: str  # the channels are one set

    def unmixed(self, values: Complexes) -> Complexes:
        """Phases A, B and C from the values of all channels. Their sum is zero unless the channels measure it."""
        own = np.zeros(3, complex)
        own[list(self.phases)] = values[list(self.channels)]
        own[[phase for phase in range(3) if phase not in self.phases]] = -own.sum()
        return np.asarray(LINE_TO_LINE.T @ own / 3 if self.line_to_line else own)


def connections(survey: Survey, item: PhaseSet) -> list[Connection]:
    """Every way in which a set may be connected."""
    own, voltages = item.channels, item.unit == "V"
    labelled = survey.name_phases(own), survey.field_phases(own)
    unbalance, forward = survey.measured.balance(own)
    kinds = {False: 0.0} if len(own) == 3 or not voltages else {}
    if voltages:
        kinds[True] = _line_to_line_score(survey, own)
    found = []
    for phases in permutations(range(2 if voltages and len(own) == 2 else 3), len(own)):
        turns = None if unbalance > MIN_UNBALANCE else forward == ((phases[1] - phases[0]) % 3 == 1)
        score = LABELLED_PHASE * sum(a == b for stated in labelled for a, b in zip(stated, phases, strict=False))
        score += TURNS_FORWARD * bool(turns) + USUAL_TWO_CTS * (set(phases) == {0, 2})
        score += FILE_ORDER * ((phases[0] == min(phases)) + (phases == tuple(sorted(phases))))
        channels = tuple(index for _, index in sorted(zip(phases, own, strict=True)))
        found += [
            Connection(channels, tuple(sorted(phases)), kind, score + more, turns, item.why)
            for kind, more in kinds.items()
        ]
    return found


def _line_to_line_score(survey: Survey, channels: Channels) -> float:
    labelled, measured = survey.labelled_line_to_line(channels), survey.measured
    score = {True: LABELLED_KIND, False: -LABELLED_KIND, None: UNLABELLED_BETWEEN_PHASES}[labelled]
    if measured.balance(channels)[0] > MIN_UNBALANCE:  # A dead input leaves a sum too.
        return score
    phasors = measured.three_phases(channels)
    has_sum = np.abs(phasors.sum(axis=0)).max() > 2 * MAX_VT_ERROR_SHARE * np.abs(phasors).max()
    return score + HAS_ZERO_SEQUENCE * bool(has_sum)


def agreement(survey: Survey, currents: list[Connection], voltages: list[Connection]) -> Floats:
    """The evidence that they are of one line end, with a row for each connection of the currents."""
    turns = [[{amps.turns_forward, volts.turns_forward} == {True, False} for volts in voltages] for amps in currents]
    scores: Floats = TURN_OPPOSITE_WAYS * np.array(turns, float)
    measured, cts, vts = survey.measured, list(currents[0].channels), list(voltages[0].channels)
    # A reversed or dead input can make a wrong connection fit. The load shows such an input.
    if not measured.has_cycles or any(_is_miswired(measured, own) for own in (cts, vts)):
        return scores
    before, during = measured.phasors[:, measured.disturbance(cts)].T
    change = during - before
    step, drop = np.abs(change[cts]).max(), np.abs(change[vts]).max()
    dip = measured.dip(vts, cts)
    # A load that follows a sag, or a line that is switched on, shows its own impedance and not the network's.
    follows = step <= MIN_STEP_TO_LOAD_RESPONSE_RATIO * dip * np.abs(before[cts]).max()
    was_live = np.abs(before[vts]).max() > MIN_LIVE_SHARE * np.abs(during[vts]).max()
    rises = (np.abs(during[cts]) - np.abs(before[cts])).max() > MIN_RISE_SHARE * step
    if follows or dip < MIN_DIP_SHARE or not (was_live and rises):
        return scores
    amps, volts = (np.array([AERIAL @ item.unmixed(change) for item in own]) for own in (currents, voltages))
    sizes = np.outer(np.linalg.norm(amps, axis=1), np.linalg.norm(volts, axis=1))
    explained = amps.conj() @ volts.T / (sizes + TINY)
    inductive = (explained * np.exp(-1j * IMPEDANCE_ANGLE)).real  # Z has either sign: the fault may lie behind the bus.
    for weight, share in ((FITS_AN_IMPEDANCE, np.abs(explained)), (FITS_AN_INDUCTANCE, inductive)):
        scores += weight * np.exp((share**2 - 1) / USUAL_MISFIT**2)
    if any(measured.has_stopped(cts)):  # With the fault ahead of the CTs, dV = -Z dI.
        scores += OPENS_FOR_FAULT_BEHIND * (inductive > 0)
    to_earth = len(cts) == 3 and abs(change[cts].sum()) > MIN_EARTH_FAULT_SHARE * step
    if to_earth and len(vts) == 3 and abs(change[vts].sum()) < MAX_VT_ERROR_SHARE * drop:
        scores += EARTH_FAULT_WITHOUT_ZERO_SEQUENCE * np.array([item.line_to_line for item in voltages])
    return scores


def _is_miswired(measured: Measurements, channels: list[int]) -> bool:
    first_cycle = measured.three_phases(channels)[:, 0]
    return bool(measured.steady[channels, 0].any()) and unbalance_of(first_cycle) > MIN_UNBALANCE


def voltage_connection(survey: Survey, own: list[Connection], current_sets: list[list[Connection]]) -> Connection:
    """The best connection of a set of voltages, by itself and with the currents that suit each connection best."""
    # Only a line that trips shows on which side the fault lies. Without that, a mirrored connection fits as well.
    tripped = [ways for ways in current_sets if any(survey.measured.has_stopped(ways[0].channels))]
    support = [
        (agreement(survey, currents, own) + (scores := _scores(currents))[:, None] - scores.max()).max(axis=0)
        for currents in tripped or current_sets
    ]
    return own[int(np.argmax(_scores(own) + (np.max(support, axis=0) if support else 0)))]


def current_connection(survey: Survey, own: list[Connection], voltages: Connection | None) -> Connection:
    """The best connection of a set of currents beside these voltages."""
    return own[int(np.argmax(_scores(own) + (agreement(survey, own, [voltages])[:, 0] if voltages else 0)))]


def _scores(own: list[Connection]) -> Floats:
    return np.array([item.score for item in own])
