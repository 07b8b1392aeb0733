"""A capacitor bank is switched. It rings, and where it lies ahead of the recorder it leaves a leading current."""

from faultloc.inference.costs import RULED_OUT, at_least, at_most, never
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.waveforms.fault_type import DEEP_SAG

MAX_LOBE_CYCLES = 0.08  # A bank rings with the source at the fifth harmonic or above.
MAX_ANGLE_ERROR_DEGREES = 25  # From a lead of 90 degrees. The load responds to the higher voltage too.
MIN_STEADY_SHARE = 0.05  # Of the first peak. A bank's inrush is at most twenty times its steady current.


def _capacitor(signs: Signs) -> float:
    rings = at_most(signs.shape.widest_lobe_cycles, MAX_LOBE_CYCLES)
    return (
        at_most(signs.sag, DEEP_SAG) + never(signs.change.neutral_shifted) + min(rings, _leaves_leading_current(signs))
    )


def _leaves_leading_current(signs: Signs) -> float:
    after = signs.shape.after
    if not (signs.fleeting and after and (lag := after.lag_degrees) is not None):
        return RULED_OUT
    steady_share = after.step_amps / max(signs.shape.peak_amps - signs.change.load_amps, 1e-9)
    leading = at_most(abs(lag + 90), MAX_ANGLE_ERROR_DEGREES)
    return never(not after.balanced) + leading + at_least(steady_share, MIN_STEADY_SHARE)


CAPACITOR_SWITCHING = Hypothesis("capacitor_switching", "switching", _capacitor)
