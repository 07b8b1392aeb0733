"""Seeded records of high-impedance faults on an earthed feeder, and of the loads that look like them.

`python -m waveforms.arcs FIRST_SEED COUNT`, run in tests/, prints how many of each are mailed.
"""

import sys
from dataclasses import dataclass

import numpy as np

from faultloc.inference.case import Case
from faultloc.inference.decide import decide
from faultloc.inference.single_record import analyse
from faultloc.location.measurement import Recording
from faultloc.records import Record
from waveforms.events import WEST, sines, synthetic

FINE = 256  # samples in a cycle, before the recorder takes its own
MARGIN = 2  # cycles at each end that are not recorded, since the filters ring there


@dataclass
class Supply:
    """What drives an added current. `since` is in cycles from its start, and `angle` is 0 at the voltage's crest."""

    rng: np.random.Generator
    since: np.ndarray
    angle: np.ndarray

    @property
    def volts(self):
        return np.cos(self.angle)

    def each_half_wave(self, spread):
        """A random factor around 1 that changes at each zero of the voltage."""
        half = np.floor(self.angle / np.pi + 0.5).astype(int)
        return np.exp(self.rng.normal(0, spread, np.ptp(half) + 1))[half - half.min()]

    def two_diodes(self, positive, negative):
        return np.maximum(self.volts - positive, 0) + np.minimum(self.volts + negative, 0)

    def switched(self, degrees):
        """A resistance and an inductance, with the offset of their start."""
        wave = np.cos(self.angle - np.radians(degrees))
        return wave - wave[np.argmax(self.since > 0)] * np.exp(-2 * np.pi * self.since / np.tan(np.radians(degrees)))


def emanuel(supply):
    """Two diodes with unequal thresholds and resistances, which vary from one half wave to the next."""
    rng = supply.rng
    threshold, unequal, spread = rng.uniform(0.1, 0.7), rng.uniform(0.02, 0.25), rng.uniform(0.01, 0.15)
    thresholds = (threshold * (1 + sign * unequal / 2) * supply.each_half_wave(spread / 2) for sign in (-1, 1))
    return supply.two_diodes(*thresholds) * supply.each_half_wave(spread)


def nam(supply):
    """One resistance follows the voltage within each cycle. Another falls over many cycles, with a shoulder."""
    rng = supply.rng
    cycles, shoulder_at, shoulder = rng.uniform(2, 30), rng.uniform(0.2, 0.7), rng.uniform(0, 8)
    progress = supply.since - np.clip(supply.since - shoulder_at * cycles, 0, shoulder)
    ohms = 1 + rng.uniform(1, 10) * np.exp(-3 * progress / cycles)
    unequal = 1 + rng.uniform(0, 0.15) * np.sign(supply.volts)
    wave = np.sign(supply.volts) * np.abs(supply.volts) ** rng.uniform(1.4, 3.5) * unequal
    return wave / ohms * supply.each_half_wave(rng.uniform(0, 0.05))


def intermittent(supply):
    """An arc that goes out for some half waves, and strikes again."""
    return emanuel(supply) * (supply.each_half_wave(1) > supply.rng.uniform(0.2, 0.6))


def resistor(supply):
    """A heater, or lamps that draw more while they are cold."""
    return supply.volts * (1 + supply.rng.uniform(0, 2) * np.exp(-supply.since / supply.rng.uniform(0.5, 4)))


def motor(supply):
    running = np.clip((supply.since - supply.rng.uniform(5, 30)) / 4, 0, 1)
    return supply.switched(supply.rng.uniform(40, 70)) * (1 - running) + 0.2 * running * np.cos(supply.angle - 0.5)


def rectifier(supply):
    """A bridge that first charges its capacitor, with some linear load beside it."""
    rng = supply.rng
    threshold = rng.uniform(0.6, 0.95)
    charging = 1 + rng.uniform(0, 3) * np.exp(-supply.since / 0.4)
    pulses = supply.two_diodes(threshold, threshold) / (1 - threshold) * charging * supply.each_half_wave(0.005)
    return pulses + rng.uniform(0, 1) * supply.switched(rng.uniform(5, 35))


def inrush(supply):
    """A single-phase transformer, with or without load behind it."""
    rng = supply.rng
    knee = 1 - rng.uniform(0.3, 1) * np.exp(-supply.since / rng.uniform(3, 30))
    sign = rng.choice([-1, 1])
    return sign * np.maximum(sign * np.sin(supply.angle) - knee, 0) + rng.choice([0, 0.1, 0.5]) * supply.volts


def saturation(supply):
    """A core that is driven slowly into saturation, on one side or on both."""
    rng = supply.rng
    flux, knee = np.sin(supply.angle), 1 - rng.uniform(0.1, 0.4) * (1 - np.exp(-supply.since / rng.uniform(0.5, 8)))
    return np.maximum(flux - knee, 0) + rng.choice([0, 1]) * np.minimum(flux + knee, 0)


def capacitor(supply):
    order, at_start = supply.rng.uniform(4, 14), supply.volts[np.argmax(supply.since > 0)]
    ringing = order * at_start * np.sin(2 * np.pi * order * supply.since) * np.exp(-supply.since / 0.4)
    return ringing - np.sin(supply.angle)


def ramping_rectifier(supply):
    """A charger that takes up its load over some cycles. Nothing in one record tells it from an arc."""
    return rectifier(supply) * np.minimum(supply.since / supply.rng.uniform(2, 20), 1)


FAULTS = emanuel, nam, intermittent
LOADS = resistor, motor, rectifier, inrush, saturation, capacitor


@dataclass
class Drawn:
    record: Record
    phase: str


def draw(model, seed) -> Drawn:
    """The feeder, its load and the recorder are drawn too. The added current is 5 to 50 % of the load."""
    rng = np.random.default_rng([seed, *model.__name__.encode()])
    nominal_hz, start = rng.choice([50.0, 60.0]), MARGIN + rng.uniform(2.5, 10)
    cycles = np.arange(round((start + rng.uniform(10, 40) + MARGIN) * FINE)) / FINE
    volts, load_amps = rng.choice([2400, 6350, 7200, 11500, 14400]), rng.uniform(30, 300)
    phase, degrees, share = rng.integers(3), rng.uniform(0, 360), 0.05 * 10 ** rng.uniform()
    supply = Supply(rng, np.maximum(cycles - start, 0), 2 * np.pi * (cycles - phase / 3) + np.radians(degrees))
    wave = model(supply) * (cycles > start)
    sizes = np.abs((wave * np.exp(-2j * np.pi * cycles))[: len(wave) // FINE * FINE].reshape(-1, FINE).mean(axis=1))
    added = np.outer(np.arange(3) == phase, wave * share * load_amps / (2**0.5 * np.sort(sizes)[-4]))
    amps = _through_feeder(rng, added) + _load(rng, load_amps, cycles, degrees)
    source_ohm = volts / rng.uniform(2000, 12000)
    drop = source_ohm * (0.2 * amps + np.gradient(amps, 2 * np.pi * cycles, axis=1))
    # The recorder has a filter and its own rate, and the network's frequency is a little off.
    per_cycle, frequency_hz = rng.choice([16, 20, 32, 64, 128]), nominal_hz + rng.normal(0, 0.03)
    taken = np.arange(MARGIN, cycles[-1] - MARGIN, frequency_hz / nominal_hz / per_cycle)
    recorded = (
        np.array([np.interp(taken, cycles, row * rng.normal(1, 0.005)) for row in _low_pass(waves, 0.4 * per_cycle)])
        for waves in (amps, sines(volts, cycles, degrees) - drop)
    )
    noise = 10 ** rng.uniform(-3.7, -2.5)
    noisy = (waves + rng.normal(0, noise * np.abs(waves).max(), waves.shape) for waves in recorded)
    record = synthetic(*noisy, rate_hz=per_cycle * nominal_hz, frequency_hz=nominal_hz, noise=0)
    return Drawn(record, "ABC"[phase])


def _filtered(waves, gain):
    """`gain` is a function of the harmonic order. The padding keeps the end from wrapping round to the start."""
    count = waves.shape[1] + 8 * FINE
    return np.fft.irfft(np.fft.rfft(waves, count) * gain(np.fft.rfftfreq(count, 1 / FINE)), count)[:, : waves.shape[1]]


def _low_pass(waves, order):
    return _filtered(waves, lambda h: 1 / (1 + (h / order) ** 8) ** 0.5)


def _through_feeder(rng, added):
    """The feeder's reactance delays the current, and its capacitors resonate, differently in the earth mode."""
    delay, aerial = np.tan(np.radians(rng.uniform(0, 10))), rng.uniform(5, 25)

    def gain(order):
        return lambda h: 1 / (1 + 1j * h * delay) / (1 + 0.3j * h / order - (h / order) ** 2)

    earth = added.mean(axis=0, keepdims=True)
    return _filtered(earth, gain(aerial * rng.uniform(0.7, 1))) + _filtered(added - earth, gain(aerial))


def _load(rng, amps, cycles, degrees):
    """It is uneven, has harmonics, and wanders in each phase and as a whole."""
    knots = np.arange(cycles[-1] + 2)
    walks = np.cumsum(rng.normal(0, rng.uniform(0, 0.001), (4, len(knots))), axis=1)
    wander = np.array([np.interp(cycles, knots, own + walks[3]) for own in walks[:3]])
    sizes = amps * rng.uniform(0.75, 1, (3, 1)) * (1 + wander)
    load = sines(sizes, cycles, degrees - rng.uniform(5, 35))
    for order in (3, 5, 7):
        angles = 2 * np.pi * order * (cycles - np.arange(3)[:, None] / 3) + rng.uniform(0, 2 * np.pi)
        load += 2**0.5 * rng.uniform(0, 0.06) * sizes * np.cos(angles)
    return load


def verdict_on(record, recorder=WEST):
    return decide(Case([Recording("", (), analyse(record, recorder.maps))]))


def mailed(verdict) -> bool:
    return verdict.kind in ("fault", "unknown")


def warned(verdict) -> bool:
    return any(item.code == "possible_high_impedance_fault" for item in verdict.doubt)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for each in (*FAULTS, *LOADS, ramping_rectifier):
        found = [verdict_on(draw(each, seed).record) for seed in range(first, first + count)]
        print(f"{each.__name__}: {sum(map(mailed, found))} mailed, {sum(map(warned, found))} as a high-impedance fault")
