"""Standard voltages and frequencies, and what an overhead line at each voltage is usually like."""

import math
from collections.abc import Sequence

from faultloc.network.yaml.spans import OVERHEAD_VELOCITY
from faultloc.units import LIGHT_M_PER_S

_KV = {
    50: (0.4, 3.3, 6, 6.6, 10, 11, 15, 20, 22, 33, 35, 45, 66, 90, 110, 132, 150, 220, 275, 330, 400, 500, 750, 1000),
    60: (
        0.48,
        2.4,
        4.16,
        6.6,
        12.47,
        13.2,
        13.8,
        23,
        25,
        34.5,
        46,
        69,
        88,
        115,
        138,
        161,
        230,
        275,
        345,
        440,
        500,
        765,
    ),
}
USUAL_RISE = 1.02  # networks run a little above their nominal voltage
OFF_NOMINAL = 0.12  # and never this far from it
MAX_SAME_LEVEL_RATIO = 1.3  # of two voltages of one level, each of which may be well off its nominal value
MIN_PRIMARY_VOLTS = 1000  # less may be a secondary value, which says nothing of the level
USUAL_R_OVER_X, USUAL_Z0_OVER_X1 = 0.15, 0.7 + 3j
# A single conductor on wide towers has the highest X1 for each km, and a large bundle on compact towers the lowest.
HIGHEST_X1_OVER_USUAL, LOWEST_X1_OVER_USUAL = 1.2, 0.65
SIGMAS_FOR_90_PERCENT = 1.645


def one_level(ours: float, theirs: float) -> bool:
    return 1 / MAX_SAME_LEVEL_RATIO < ours / theirs < MAX_SAME_LEVEL_RATIO


def nominal_frequency(measured_hz: float) -> float:
    return min((60, 50, 25, 16.7), key=lambda hz: abs(hz - measured_hz))


def nominal_kv(measured_kv: float, frequency_hz: float, named: Sequence[float] = ()) -> float | None:
    """The levels `named` in the records come first. None where no level is near, as with secondary values."""
    own = _KV[60 if frequency_hz == 60 else 50]
    for levels in filter(None, (named, own, (*_KV[50], *_KV[60]))):
        nearest = min(levels, key=lambda kv: abs(math.log(measured_kv / (USUAL_RISE * kv))))
        if abs(measured_kv / nearest - 1) <= OFF_NOMINAL:
            return nearest
    return None


def usual_ohm_per_km(kv: float, frequency_hz: float) -> float:
    """X1. Lines above 300 kV have bundles, and distribution lines close spacing."""
    at_60_hz = 0.33 if kv > 300 else 0.48 if kv > 50 else 0.42
    return at_60_hz * frequency_hz / 60


def length_range_km(
    x1_ohm: float, x1_error: float, b1_siemens: float, kv: float, frequency_hz: float
) -> tuple[float, float, float]:
    """Return the least, the likeliest and the greatest length of an overhead line with no series capacitor.

    Whatever the towers, waves run at nearly the speed of light, so X1 and B1 together give the length. But shunt
    reactors on the line's side of the CTs cancel a part of B1, and that length is then too short. It is taken as the
    likeliest only where it leaves the line an X1 for each km that lines of this voltage can have without reactors.
    """
    usual_km = x1_ohm / usual_ohm_per_km(kv, frequency_hz)
    by_waves_km = math.sqrt(x1_ohm * b1_siemens) * OVERHEAD_VELOCITY * LIGHT_M_PER_S / (math.tau * frequency_hz) / 1000
    least, most = usual_km / HIGHEST_X1_OVER_USUAL, usual_km / LOWEST_X1_OVER_USUAL
    likeliest = by_waves_km if least < by_waves_km < most else usual_km
    margin = math.exp(SIGMAS_FOR_90_PERCENT * x1_error)
    return least / margin, likeliest, most * margin
