"""What lies between the primary waves and the samples: CTs, VTs, their wiring and the anti-alias filter."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import signal
from scipy.interpolate import CubicSpline

from faultloc.arrays import Floats
from faultloc.simulation.transient.scenario import CapacitiveVt, LostInput, SaturatingCts
from faultloc.simulation.transient.solver import STEPS_PER_CYCLE

REACTOR_QUALITY = 10  # of the tuning reactor with the intermediate transformer
# Ferroresonance filters, in multiples of the divider's reactance. The active one is a tank, tuned to power
# frequency, in series with a resistor; the passive one is a resistor until a gap or a core saturates.
TANK_REACTANCE, TANK_RESISTOR, PASSIVE_RESISTOR = 3.5, 2.6, 30
CORNER_OVER_RATE = 1 / 3
LEAST_ROOM_OVER_LOAD = 1.3  # of the flux that is left between the remanence and the knee
SATURATED_REACTANCE = 0.1  # of a CT's core, as a share of its burden


def through_capacitive_vt(volts: Floats, vt: CapacitiveVt, frequency_hz: float) -> Floats:
    """The secondary voltage in primary terms, trimmed to be right at power frequency."""
    s, one = Polynomial([0, 1]), Polynomial([1])  # s is per unit of power frequency
    divider_ohm = 1e9 / (2 * math.pi * frequency_hz * vt.capacitance_nf)
    burden = vt.burden_va * divider_ohm / (vt.intermediate_kv * 1000) ** 2
    lagging = vt.burden_power_factor + math.sqrt(1 - vt.burden_power_factor**2) * s
    # The filter admits `passes / blocks`, and the burden `burden / lagging`.
    passes, blocks = one, PASSIVE_RESISTOR * one
    if vt.ferroresonance_filter == "active":
        passes, blocks = s**2 + 1, TANK_RESISTOR * (s**2 + 1) + TANK_REACTANCE * s
    above = s * lagging * blocks
    below = above + (s**2 + s / REACTOR_QUALITY + 1) * (burden * blocks + passes * lagging)
    warped_rate = 0.5 / math.tan(math.pi / STEPS_PER_CYCLE)
    sections = signal.zpk2sos(*signal.bilinear_zpk(above.roots(), below.roots(), 1, warped_rate))  # type: ignore[arg-type]
    filtered, gain = _filtered(volts, sections)
    return filtered / abs(gain)


def through_saturating_cts(amps: Floats, cts: SaturatingCts) -> Floats:
    """The secondary currents in primary terms. Flux is the integral of the secondary current over radians."""
    load = np.abs(amps[:, :STEPS_PER_CYCLE]).max()
    knee = float(max(cts.knee_share * np.abs(amps).max(), LEAST_ROOM_OVER_LOAD * load / (1 - abs(cts.remanence))))
    radians, secondary = 2 * math.pi / STEPS_PER_CYCLE, amps.copy()
    for wave in secondary:
        flux = cts.remanence * knee - float(wave[STEPS_PER_CYCLE // 4])
        for step, primary in enumerate(wave.tolist()):
            flux += radians * primary
            if abs(flux) > knee:
                magnetising = (flux - math.copysign(knee, flux)) / (SATURATED_REACTANCE + radians)
                flux -= radians * magnetising
                wave[step] -= magnetising
    return secondary


def with_lost_inputs(waves: Floats, lost: list[LostInput], inception: float) -> Floats:
    """Of three phases' voltages or currents. Only the phases that are still there feed a lost one."""
    cycles, gone = np.arange(waves.shape[-1]) / STEPS_PER_CYCLE - inception, np.zeros(waves.shape, bool)
    backfeed = np.zeros((3, 1))
    for item in lost:
        phase = "ABC".index(item.phase)
        gone[phase], backfeed[phase] = cycles >= item.cycles, item.backfeed
    return np.where(gone, backfeed * np.where(gone, 0, waves).sum(axis=0) / 2, waves)


def sampled(waves: Floats, cycles: Floats) -> Floats:
    """At even times. The recorder allows for its filter's gain and delay at power frequency."""
    per_cycle = min(1 / (cycles[1] - cycles[0]), STEPS_PER_CYCLE)
    sections = signal.butter(2, CORNER_OVER_RATE * per_cycle, fs=STEPS_PER_CYCLE, output="sos")
    filtered, gain = _filtered(waves, sections)
    spline = CubicSpline(np.arange(waves.shape[-1]) / STEPS_PER_CYCLE, filtered / abs(gain), axis=-1)
    return np.asarray(spline(cycles - np.angle(gain) / (2 * np.pi)))


def _filtered(waves: Floats, sections: Floats) -> tuple[Floats, complex]:
    """As if the first sine had always been there; and the gain at power frequency."""
    gain = complex(signal.sosfreqz(sections, [1.0], fs=STEPS_PER_CYCLE)[1][0])
    phasors = waves[..., :1] - 1j * waves[..., STEPS_PER_CYCLE // 4, None]
    steady = phasors * np.exp(2j * np.pi * np.arange(waves.shape[-1]) / STEPS_PER_CYCLE)
    return (gain * steady).real + signal.sosfilt(sections, waves - steady.real), gain
