"""Line data that physics rules out, and the slip that would have made them. Needs no record."""

import cmath
import math
from collections.abc import Iterator

from faultloc.findings import Finding, Value, finding
from faultloc.network.model import Line, Network, sequence_pair
from faultloc.units import LIGHT_M_PER_S, METRES

# Reactance in ohm/km at 60 Hz, from a compact bundle to a thin conductor on wide crossarms, by the least kV.
REACTANCE = ((300, 0.18, 0.46), (100, 0.24, 0.58), (0, 0.1, 0.75))
OVERHEAD_US_PER_KM = 2.3, 9.0  # at 60 Hz; a cable has ten times as much
OVERHEAD_X0_OVER_X1 = 1.8  # at least, for the earth's return; a cable's sheath gives less
# X times B is the square of the line's electrical length, so that this share of it is near 1 whatever the tower.
SOUND_PRODUCT = 0.7, 1.6
SHORTEST_M = 500  # on less, the stations' own conductors count
MILE = METRES["mi"] / 1000

# A positive-sequence wave on an overhead line travels at about this share of the speed of light.
OVERHEAD_VELOCITY_SHARE = 0.98
# A reactance from this value up to 90 may be a line's angle in degrees, from an impedance given in polar form.
MIN_LINE_ANGLE_DEGREES = 30
# The angles of Z0 and Z1 are alike, with at least this ratio.
MIN_Z0_TO_Z1_ANGLE_RATIO = 0.6
# Their ratio is at most this, while the true reactances of an overhead line have a larger one.
MAX_Z0_TO_Z1_ANGLE_RATIO = 1.3
# In polar form the first numbers are the magnitudes, and that of Z0 is over this many times that of Z1.
MIN_Z0_TO_Z1_SIZE_RATIO = 1.5
# An impedance may be that of one km only if it gives the line less than this share of the least usual reactance.
MAX_ONE_KM_REACTANCE_SHARE = 0.5
# A wrong unit of length is suspected only if correcting it brings the product of X and B near 1, and above this.
MIN_CORRECTED_PRODUCT_RATIO = 0.9
# The corrected product must also be below this.
MAX_CORRECTED_PRODUCT_RATIO = 1.2
# The corrected reactance must be this many times the least usual one, since a cable in the line would lower it.
MIN_CORRECTED_REACTANCE_RATIO = 1.1
# The corrected charging must be below this share of the most for an overhead line, since a cable would raise it.
MAX_CORRECTED_CHARGING_SHARE = 0.75
# With charging of over this many times the least usual one, a low product is blamed on X and not on a shunt reactor.
MIN_UNCOMPENSATED_CHARGING_RATIO = 1.2


def line_data_slips(network: Network, line: Line) -> list[Finding]:
    if not line.faultable or len(line.phases) != 3 or line.length_m < SHORTEST_M or network.banks(line):
        return []
    data = _LineData(network, line)
    # Relays are often given a length of 1, so that they tell the share of the line.
    no_length = line.length_estimated or line.length_m in (METRES["km"], METRES["mi"])
    return list(data.form()) or ([] if no_length else list(data.scale()))


def ohms(z: complex) -> tuple[float, float]:
    return z.real, z.imag


class _LineData:
    def __init__(self, network: Network, line: Line) -> None:
        self._line, self._km, self._to_60_hz = line, line.length_m / 1000, 60 / network.frequency_hz
        self._z1, self._z0 = network.sequence_impedances(line)
        self._kv = network.bus_volts[line.from_bus] * 3**0.5 / 1000
        self._least, self._most = next((a, b) for kv, a, b in REACTANCE if self._kv >= kv)
        siemens = sum(sequence_pair(y)[0].imag for _, y in network.sections(line))
        self._siemens = None if line.charging_assumed or siemens <= 0 else siemens
        self._radians = 2 * math.pi * network.frequency_hz * line.length_m / (OVERHEAD_VELOCITY_SHARE * LIGHT_M_PER_S)

    def _per_km(self, value: float) -> float:
        return value / self._km * self._to_60_hz

    def form(self) -> Iterator[Finding]:
        z1, z0 = self._z1, self._z0
        if min(z1.imag, z0.imag) <= 0:
            return
        cable = self._siemens and self._per_km(self._siemens * 1e6) > OVERHEAD_US_PER_KM[1]
        angles = (
            all(MIN_LINE_ANGLE_DEGREES <= z.imag <= 90 for z in (z1, z0))
            and MIN_Z0_TO_Z1_ANGLE_RATIO < z0.imag / z1.imag < MAX_Z0_TO_Z1_ANGLE_RATIO
        )
        if angles and z0.real > MIN_Z0_TO_Z1_SIZE_RATIO * z1.real:
            z1, z0 = (cmath.rect(z.real, math.radians(z.imag)) for z in (z1, z0))
            yield finding("impedance_form", case="polar", line=self._line.name, z1=ohms(z1), z0=ohms(z0))
        elif z1.imag > OVERHEAD_X0_OVER_X1 * z0.imag and z1.real > z0.real and not cable:
            yield finding("impedance_form", case="swapped", line=self._line.name, z1=ohms(z0), z0=ohms(z1))

    def scale(self) -> Iterator[Finding]:
        x = self._per_km(self._z1.imag)
        if x <= 0 or self._z0.imag < OVERHEAD_X0_OVER_X1 * self._z1.imag:
            return
        if self._least <= x * self._km <= self._most and x < self._least * MAX_ONE_KM_REACTANCE_SHARE:
            z1, z0 = self._z1 * self._km, self._z0 * self._km
            yield finding("impedance_scale", case="for_one_km", **self._evidence(x), z1=ohms(z1), z0=ohms(z0))
        elif self._siemens is None:
            yield from self._by_reactance(x)
        else:
            yield from self._by_charging(x, self._siemens)

    def _by_reactance(self, x: float) -> Iterator[Finding]:
        if self._least <= x <= self._most:
            return
        factor = MILE if x > self._most else 1 / MILE
        length = [self._length(x, factor)] if self._least <= x / factor <= self._most else []
        impedance = [self._impedance(x, None)]
        yield from (*length, *impedance) if x > self._most else (*impedance, *length)

    def _by_charging(self, x: float, siemens: float) -> Iterator[Finding]:
        product, b = self._z1.imag * siemens / self._radians**2, self._per_km(siemens * 1e6)
        if SOUND_PRODUCT[0] <= product <= SOUND_PRODUCT[1]:
            return
        least_b, most_b = OVERHEAD_US_PER_KM
        for factor in (MILE, 1 / MILE):
            # A cable in the line also raises the product, but lowers the reactance; a reactor lowers only B.
            fits = (
                MIN_CORRECTED_PRODUCT_RATIO < product / factor**2 < MAX_CORRECTED_PRODUCT_RATIO
                and MIN_CORRECTED_REACTANCE_RATIO * self._least <= x / factor <= self._most
            )
            if fits and least_b <= b / factor <= MAX_CORRECTED_CHARGING_SHARE * most_b:
                yield self._length(x, factor)
                if factor < 1 and b >= least_b:
                    yield self._impedance(x, product)
                return
        too_small = b <= most_b and (
            x < self._least or (product < 1 and b > MIN_UNCOMPENSATED_CHARGING_RATIO * least_b)
        )
        if too_small or x > self._most:
            yield self._impedance(x, product if least_b <= b <= most_b else None)

    def _evidence(self, x: float) -> dict[str, Value]:
        return {
            "line": self._line.name,
            "kv": self._kv,
            "ohm_per_km": x / self._to_60_hz,
            "least_ohm_per_km": self._least / self._to_60_hz,
            "most_ohm_per_km": self._most / self._to_60_hz,
        }

    def _length(self, x: float, factor: float) -> Finding:
        case = "miles_as_km" if factor > 1 else "km_as_miles"
        return finding("length_unit", case=case, **self._evidence(x), length_km=self._km * factor)

    def _impedance(self, x: float, product: float | None) -> Finding:
        z1 = ohms(self._z1 / product) if product else None
        return finding(
            "impedance_scale", case="reactance", **self._evidence(x), may_be_secondary=bool(x < self._most), z1=z1
        )
