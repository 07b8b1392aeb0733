"""Line data that physics rules out, and the slip that would have made them. Needs no record."""

import cmath
import math
from collections.abc import Iterator

from faultloc.event import Suspect
from faultloc.network.model import Line, Network, sequence_pair
from faultloc.units import LIGHT_M_PER_S, METRES

# Reactance in ohm/km at 60 Hz, from a compact bundle to a thin conductor on wide crossarms, by the least kV.
REACTANCE = ((300, 0.18, 0.46), (100, 0.24, 0.58), (0, 0.1, 0.75))
OVERHEAD_US_PER_KM = 2.3, 9.0  # at 60 Hz; a cable has ten times as much
OVERHEAD_X0_OVER_X1 = 1.8  # at least, for the earth's return; a cable's sheath gives less
# X times B is the square of the line's electrical length, so that this share of it is near 1 whatever the tower.
SOUND_PRODUCT = 0.7, 1.6
SHORTEST_M = 500  # on less, the stations' own conductors count
IN_OHMS = "These are primary ohms, to stand in place of any `impedance_unit` or `k0`."
MILE = METRES["mi"] / 1000


def line_data_slips(network: Network, line: Line) -> list[Suspect]:
    if not line.faultable or len(line.phases) != 3 or line.length_m < SHORTEST_M or network.banks(line):
        return []
    data = _LineData(network, line)
    # Relays are often given a length of 1, so that they tell the share of the line.
    no_length = line.length_estimated or line.length_m in (METRES["km"], METRES["mi"])
    return list(data.form()) or ([] if no_length else list(data.scale()))


def ohms(z: complex) -> str:
    return f"[{z.real:.3g}, {z.imag:.3g}]"


class _LineData:
    def __init__(self, network: Network, line: Line) -> None:
        self._line, self._km, self._to_60_hz = line, line.length_m / 1000, 60 / network.frequency_hz
        self._z1, self._z0 = network.sequence_impedances(line)
        self._kv = network.bus_volts[line.from_bus] * 3**0.5 / 1000
        self._least, self._most = next((a, b) for kv, a, b in REACTANCE if self._kv >= kv)
        siemens = sum(sequence_pair(y)[0].imag for _, y in network.sections(line))
        self._siemens = None if line.charging_assumed or siemens <= 0 else siemens
        self._radians = 2 * math.pi * network.frequency_hz * line.length_m / (0.98 * LIGHT_M_PER_S)

    def _per_km(self, value: float) -> float:
        return value / self._km * self._to_60_hz

    def _suspect(self, code: str, text: str) -> Suspect:
        plain = f" {IN_OHMS}" if "`z1:" in text else ""
        return Suspect(code=code, text=f"Line {self._line.name} {text}{plain}")

    def form(self) -> Iterator[Suspect]:
        z1, z0 = self._z1, self._z0
        if min(z1.imag, z0.imag) <= 0:
            return
        cable = self._siemens and self._per_km(self._siemens * 1e6) > OVERHEAD_US_PER_KM[1]
        angles = all(30 <= z.imag <= 90 for z in (z1, z0)) and 0.6 < z0.imag / z1.imag < 1.3
        if angles and z0.real > 1.5 * z1.real:
            z1, z0 = (cmath.rect(z.real, math.radians(z.imag)) for z in (z1, z0))
            yield self._suspect(
                "impedance_form",
                "has impedances that look like magnitude and angle, where R and X are wanted. "
                f"If so, set `z1: {ohms(z1)}` and `z0: {ohms(z0)}`.",
            )
        elif z1.imag > OVERHEAD_X0_OVER_X1 * z0.imag and z1.real > z0.real and not cable:
            yield self._suspect(
                "impedance_form",
                "has a Z0 far below its Z1, as if the two were swapped. "
                f"If so, set `z1: {ohms(z0)}` and `z0: {ohms(z1)}`.",
            )

    def scale(self) -> Iterator[Suspect]:
        x = self._per_km(self._z1.imag)
        if x <= 0 or self._z0.imag < OVERHEAD_X0_OVER_X1 * self._z1.imag:
            return
        if self._least <= x * self._km <= self._most and x < self._least / 2:
            z1, z0 = self._z1 * self._km, self._z0 * self._km
            cure = f"If they are for one km, set `z1: {ohms(z1)}` and `z0: {ohms(z0)}`, for the whole line."
            yield self._suspect("impedance_scale", f"{self._evidence(x)} {cure}")
        elif self._siemens is None:
            yield from self._by_reactance(x)
        else:
            yield from self._by_charging(x, self._siemens)

    def _by_reactance(self, x: float) -> Iterator[Suspect]:
        if self._least <= x <= self._most:
            return
        factor = MILE if x > self._most else 1 / MILE
        length = [self._length(x, factor)] if self._least <= x / factor <= self._most else []
        impedance = [self._impedance(x, None)]
        yield from (*length, *impedance) if x > self._most else (*impedance, *length)

    def _by_charging(self, x: float, siemens: float) -> Iterator[Suspect]:
        product, b = self._z1.imag * siemens / self._radians**2, self._per_km(siemens * 1e6)
        if SOUND_PRODUCT[0] <= product <= SOUND_PRODUCT[1]:
            return
        least_b, most_b = OVERHEAD_US_PER_KM
        for factor in (MILE, 1 / MILE):
            # A cable in the line also raises the product, but lowers the reactance; a reactor lowers only B.
            fits = 0.9 < product / factor**2 < 1.2 and 1.1 * self._least <= x / factor <= self._most
            if fits and least_b <= b / factor <= 0.75 * most_b:
                yield self._length(x, factor)
                if factor < 1 and b >= least_b:
                    yield self._impedance(x, product)
                return
        too_small = b <= most_b and (x < self._least or (product < 1 and b > 1.2 * least_b))
        if too_small or x > self._most:
            yield self._impedance(x, product if least_b <= b <= most_b else None)

    def _evidence(self, x: float) -> str:
        least, most = self._least / self._to_60_hz, self._most / self._to_60_hz
        return (
            f"has a reactance of {x / self._to_60_hz:.3g} ohm/km, where overhead lines of {self._kv:.0f} kV have "
            f"{least:.2f} to {most:.2f}."
        )

    def _length(self, x: float, factor: float) -> Suspect:
        slip = "miles taken for km" if factor > 1 else "km taken for miles"
        cure = f"Correct `length_unit`, or its `length` to {self._km * factor:.4g} km."
        return self._suspect("length_unit", f"{self._evidence(x)} Its data suit {slip}. {cure}")

    def _impedance(self, x: float, product: float | None) -> Suspect:
        cure = "`z1` and `z0` are primary ohms for the whole line."
        if x < self._most:
            cure += " For a relay's secondary ohms, add `impedance_unit: secondary`, `ct_ratio` and `vt_ratio`."
        if product:
            cure += f" Its charging suits about `z1: {ohms(self._z1 / product)}`."
        return self._suspect("impedance_scale", f"{self._evidence(x)} {cure}")
