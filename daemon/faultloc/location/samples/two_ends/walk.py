"""Carries one end's voltages and currents along the line, sample by sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.network.model import Network, sequence_pair
from faultloc.network.topology import Leg
from faultloc.waveforms.signals import Terminal, resample
from faultloc.waveforms.trace import Trace

PER_CYCLE = 32
# The low-pass is a Hann window, which passes half at 120 Hz on a 60 Hz line. Above that, capacitive VTs are not to be
# trusted, and the line's constants are no longer those of its nameplate.
SMOOTHING_CYCLES = 0.5
SLICES = 10
_FINE = 8  # the low-pass runs at this many times the final rate, so that a recorder's own samples all count

# The smoothed waves must last this long, to hold the fault and something before it.
MIN_WALKED_CYCLES = 2
# A smoothed or interpolated sample is good only if spoiled samples have less than about this weight in it.
MAX_SPOILED_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Slices:
    """A route cut into pi sections, with their impedances and admittances at the power frequency."""

    legs: Sequence[Leg]
    distances_m: Floats  # of the joints
    z: Complexes
    y: Complexes
    frequency_hz: float
    compensated: bool  # it has a series capacitor, whose voltage in a fault no walk can follow

    @cached_property
    def z1(self) -> complex:
        return sequence_pair(self.z[self.z[:, 0, 0].imag > 0].sum(axis=0))[0]

    @cached_property
    def b1(self) -> float:
        return sequence_pair(self.y.sum(axis=0))[0].imag


def sliced(network: Network, legs: Sequence[Leg]) -> Slices:
    rows: list[tuple[float, Complexes, Complexes]] = []
    for leg in legs:
        parts = list(zip(leg.line.segments, network.sections(leg.line), strict=True))
        for segment, (z, y) in parts if leg.entry_bus == leg.line.from_bus else parts[::-1]:
            length_m = abs(segment.end - segment.start) * leg.line.length_m
            count = max(math.ceil(SLICES * length_m / legs[-1].end_m), 1)
            rows += [(length_m / count, z / count, y / count)] * count
    lengths_m, series, shunt = (np.array(column) for column in zip(*rows, strict=True))
    compensated = any(network.banks(leg.line) for leg in legs)
    return Slices(legs, np.r_[0, np.cumsum(lengths_m)], series, shunt, network.frequency_hz, compensated)


@dataclass(frozen=True, eq=False)
class Walked:
    """By joint, phase and time. The currents flow away from the end that measured them."""

    times: Floats
    volts: Floats
    amps: Floats
    good: Flags  # for each time: no channel is clipped, saturated or missing

    def at(self, times: Floats, frequency_hz: float) -> "Walked":
        volts, amps = (resample(self.times, waves, times, frequency_hz) for waves in (self.volts, self.amps))
        return Walked(times, volts, amps, np.interp(times, self.times, self.good) > 1 - MAX_SPOILED_WEIGHT)

    def part(self, span: slice) -> "Walked":
        return Walked(self.times[span], self.volts[..., span], self.amps[..., span], self.good[span])


def slope(waves: Floats) -> Floats:
    """For each radian of the power frequency, at which it is exact."""
    return np.asarray(np.gradient(waves, axis=-1) / math.sin(2 * math.pi / PER_CYCLE))


def across(matrix: Complexes, waves: Floats) -> Floats:
    """The drop across an impedance, or the current into an admittance."""
    return np.asarray(matrix.real @ waves + matrix.imag @ slope(waves))


def walk(
    trace: Trace,
    terminal: Terminal,
    slices: Slices,
    span_s: tuple[float, float],
    frequency_hz: float,
    *,
    backward: bool,
) -> Walked | None:
    """None where the record holds under two cycles of that span."""
    signals, width = trace.signals, round(SMOOTHING_CYCLES * PER_CYCLE * _FINE)
    start_s, end_s = max(span_s[0], signals.times[0]), min(span_s[1], signals.times[-1])
    if (end_s - start_s) * frequency_hz < MIN_WALKED_CYCLES + SMOOTHING_CYCLES:
        return None
    fine = np.arange(start_s, end_s, 1 / (frequency_hz * PER_CYCLE * _FINE))
    part = signals.between(start_s - signals.step_s, end_s + signals.step_s)
    waves = np.vstack([probe.waves(signals.samples[:, part]) for probe in (terminal.voltage, terminal.current)])
    spoiled = ~trace.good[terminal.voltage.rows + terminal.current.rows, part].all(axis=0)
    rows = np.vstack(
        [resample(signals.times[part], waves, fine, frequency_hz), np.interp(fine, signals.times[part], spoiled)]
    )
    kernel = np.hanning(width + 1)
    gain = abs(kernel @ np.exp(2j * np.pi * np.arange(width + 1) / (PER_CYCLE * _FINE)))
    smooth = sliding_window_view(rows, width + 1, axis=1)[:, ::_FINE] @ (kernel / gain)
    volts, amps, order = [smooth[:3]], [smooth[3:6]], -1 if backward else 1
    for z, y in zip(slices.z[::order], slices.y[::order], strict=True):
        series = amps[-1] - across(y / 2, volts[-1])
        volts.append(volts[-1] - across(z, series))
        amps.append(series - across(y / 2, volts[-1]))
    times = fine[width // 2 :: _FINE][: smooth.shape[1]]
    return Walked(times, np.array(volts[::order]), np.array(amps[::order]), smooth[6] < MAX_SPOILED_WEIGHT)
