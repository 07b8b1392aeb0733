"""Standard voltages and frequencies, and what an overhead line at each voltage is usually like."""

import math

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
USUAL_R_OVER_X, USUAL_Z0_OVER_X1 = 0.15, 0.7 + 3j


def nominal_frequency(measured_hz: float) -> float:
    return min((60, 50, 25, 16.7), key=lambda hz: abs(hz - measured_hz)) if measured_hz else 60


def nominal_kv(measured_kv: float, frequency_hz: float) -> float | None:
    """None where no standard voltage is near, as when the file holds secondary values."""
    own = _KV[60 if frequency_hz == 60 else 50]
    for levels in (own, (*_KV[50], *_KV[60])):
        nearest = min(levels, key=lambda kv: abs(math.log(measured_kv / (USUAL_RISE * kv))))
        if abs(measured_kv / nearest - 1) <= OFF_NOMINAL:
            return nearest
    return None


def usual_ohm_per_km(kv: float, frequency_hz: float) -> float:
    """X1. Lines above 300 kV have bundles, and distribution lines close spacing."""
    at_60_hz = 0.33 if kv > 300 else 0.48 if kv > 50 else 0.42
    return at_60_hz * frequency_hz / 60
