"""The recorder or a CT's circuit fails, and the channels show what no network can do."""

import numpy as np

from faultloc.inference.costs import RULED_OUT, at_least, at_most, never
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.fault_type import MAX_FAULT_LEVEL_A

MAX_UNCHANGED = 0.03  # Of the load or the normal voltage. Noise and drift move a phasor by this much.
MAX_SPIKE_CYCLES = 0.07  # A spike is one or two samples wide.
MIN_UNANSWERED_LEVEL_A = 3 * MAX_FAULT_LEVEL_A  # A bus would have to be this stiff to show only noise.


def _bad_data(signs: Signs) -> float:
    return min(never(signs.shape.alternates), _spike(signs), _skipped_samples(signs), _lost_current(signs))


def _spike(signs: Signs) -> float:
    lasting = at_most(signs.step, MAX_UNCHANGED) + at_most(signs.change.dip, MAX_UNCHANGED)
    return min(at_most(signs.shape.widest_lobe_cycles, MAX_SPIKE_CYCLES) + lasting, RULED_OUT)


def _skipped_samples(signs: Signs) -> float:
    """Samples that are lost or repeated turn every phasor by the same angle."""
    change = signs.change
    if not (change.normal_volts and change.step_amps):
        return RULED_OUT
    turn = np.exp(1j * np.angle(np.vdot(change.volts_before, change.volts)))
    volts_left = float(np.abs(change.volts - turn * change.volts_before).max()) / change.normal_volts
    amps_left = float(np.abs(change.amps - turn * change.amps_before).max()) * signs.step / change.step_amps
    return at_least(change.dip, MAX_UNCHANGED) + at_most(volts_left, MAX_UNCHANGED) + at_most(amps_left, MAX_UNCHANGED)


def _lost_current(signs: Signs) -> float:
    """A phase that really opens moves the voltages and the other two currents."""
    change = signs.change
    if not change.lost_a_phase:
        return RULED_OUT
    others = float(np.median(np.abs(change.added_amps))) / change.load_amps
    return at_most(others, MAX_UNCHANGED) + at_least(signs.change.fault_level_a, MIN_UNANSWERED_LEVEL_A)


BAD_DATA = Hypothesis(
    "bad_data", "quiet", _bad_data, steady=lambda found: never(not found.frozen), opening_chance=1, current_sum="any"
)
