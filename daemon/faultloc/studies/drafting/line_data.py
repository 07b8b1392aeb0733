"""A line's data from the best source that there is: relay settings, the records, or nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from faultloc.network.plausibility import USUAL_OHM_PER_KM
from faultloc.records.sel.settings import RelaySettings
from faultloc.studies.drafting.levels import USUAL_R_OVER_X, USUAL_Z0_OVER_X1, usual_ohm_per_km
from faultloc.studies.drafting.line_constants import Constants
from faultloc.studies.drafting.line_ends import LineEnd
from faultloc.units import METRES

LIKE_USUAL = math.log(1.27)  # half the way from a kilometre to a mile
WELL_MEASURED = 0.2
USELESS_X1_ERROR = 0.5  # an estimate of X1 that is less sure than this
SHARES = (1, 100)  # what a relay is told as the length, to be given the location as a share
STAND_IN_KM_PER_KV = 1.0  # longer than most lines, so that their faults fall on it


@dataclass(frozen=True)
class LineData:
    source: Literal["settings", "records", "none"]
    z1: complex
    z0: complex
    length_km: float
    length_estimated: bool
    remark: str
    unit_guessed: str | None = None
    susceptances: tuple[float, float] | None = None  # B1 and B0, in siemens
    z0m: complex | None = None
    errors_percent: dict[str, float] = field(default_factory=dict)  # by their keys under a circuit's `uncertainty`


def from_settings(ends: Sequence[LineEnd], kv: float) -> LineData | None:
    """Of the newest record that has them, from a relay whose fault locator is on."""
    for item in sorted((item for end in ends for item in end.recorder.records), key=lambda item: -item.time_s):
        if not (settings := item.settings) or not settings.locator_on:
            continue
        z1, z0 = settings.primary_ohms(settings.z1_secondary_ohms), settings.primary_ohms(settings.z0_secondary_ohms)
        if z1 and z0 and min(z1.real, z0.real) >= 0 and min(z1.imag, z0.imag) > 0:
            usual_km = z1.imag / usual_ohm_per_km(kv, ends[0].frequency_hz)
            km, unit = _set_length(settings, abs(z1), usual_km)
            return LineData(
                source="settings",
                z1=z1,
                z0=z0,
                length_km=km or usual_km,
                length_estimated=km is None,
                remark=f"From the settings of {settings.model} {settings.relay_id}, as primary ohms.",
                unit_guessed=unit,
            )
    return None


def _set_length(settings: RelaySettings, ohms: float, usual_km: float) -> tuple[float | None, str | None]:
    """In km, and the unit where it is only inferred from the ohms."""
    length = settings.wave_line_length or (None if settings.line_length in SHARES else settings.line_length)
    if not length:
        return None, None
    if settings.length_unit:
        km = length * METRES[settings.length_unit] / 1000
        return (km if USUAL_OHM_PER_KM[0] <= ohms / km <= USUAL_OHM_PER_KM[1] else None), None
    for unit in ("km", "mi"):
        if abs(math.log((km := length * METRES[unit] / 1000) / usual_km)) < LIKE_USUAL:
            return km, unit
    return None, None


def from_records(found: Constants | None, kv: float, frequency_hz: float) -> LineData | None:
    if not found or not found.x1_error < USELESS_X1_ERROR:
        return None
    charged = min(found.b1_siemens, found.b0_siemens) > 0 and found.b1_error < WELL_MEASURED
    errors = {"reactance": found.x1_error, "resistance": found.r1_error, "z0": found.z0_error}
    errors["charging"] = found.b1_error if charged else 0.5
    faults = f"{found.events} fault{'s' if found.events > 1 else ''}"
    return LineData(
        source="records",
        z1=found.z1,
        z0=found.z0,
        length_km=found.z1.imag / usual_ohm_per_km(kv, frequency_hz),
        length_estimated=True,
        remark=f"Estimated from {faults} seen at both ends: X1 ±{found.x1_error:.1%}, Z0 ±{found.z0_error:.1%}.",
        susceptances=(found.b1_siemens, found.b0_siemens) if charged else None,
        z0m=found.z0m,
        errors_percent={f"line_{key}_percent": 100 * error for key, error in errors.items()},
    )


def stand_in(kv: float, frequency_hz: float) -> LineData:
    km = min(max(STAND_IN_KM_PER_KV * kv, 5), 400)
    x1 = km * usual_ohm_per_km(kv, frequency_hz)
    return LineData(
        source="none",
        z1=x1 * complex(USUAL_R_OVER_X, 1),
        z0=x1 * USUAL_Z0_OVER_X1,
        length_km=km,
        length_estimated=True,
        remark="A stand-in: neither the waveforms nor a relay with its fault locator on give this line's data. "
        "Put in its length, z1 and z0.",
        errors_percent={f"line_{key}_percent": 100 for key in ("reactance", "resistance", "z0", "charging")},
    )
