"""A transformer is energised. Its current comes in one-sided pulses with gaps between them, and decays slowly."""

from faultloc.inference.costs import at_least, never, seldom
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.fault_type import DEEP_SAG

MIN_SECOND_HARMONIC = 0.2  # Of the fundamental. Transformer relays restrain at this setting.
ENDS_A_DEEP_SAG = 0.001  # The chance of that. A fault that saturates a CT makes such pulses and such a sag.
TRIPS = 0.0002  # The chance that a line's relay trips on inrush.


def _inrush(signs: Signs) -> float:
    ends_a_deep_sag = signs.sag > DEEP_SAG and signs.shape.cut_off
    cost = at_least(signs.shape.second_harmonic, MIN_SECOND_HARMONIC) + never(signs.change.neutral_shifted)
    return cost + seldom(ends_a_deep_sag, ENDS_A_DEEP_SAG)


INRUSH = Hypothesis("inrush", "inrush", _inrush, opening_chance=TRIPS)
