"""Travelling-wave records as real recorders write them, and how fast a long pair is located."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.locating import locate
from benchmarks.rig import Rig
from benchmarks.timing import Figure, seconds
from faultloc.arrays import Floats
from faultloc.pipeline.library import Library
from faultloc.records import AnalogChannel, Record, write_comtrade

SPREAD_S_PER_KM = 8e-9  # skin effect and corona


def as_recorded(
    wave: Floats,
    step_s: float,
    km: float,
    *,
    ringing_hz: float = 110e3,
    clipped_at: float = np.inf,
    rate_hz: float = 5e6,
    seconds: float = 0.0,
) -> Record:
    """An ideal wave on phase B after `km` of line, a ringing CT and a high-pass filter, in units of its own peak."""
    for pole, gain in ((np.exp(-step_s / (SPREAD_S_PER_KM * km + step_s)), None), (0.998, [1, -1])):
        wave = lfilter(gain or [1 - pole], [1, -pole], wave)
    decay, turn = np.exp(-step_s / 12e-6), 2 * np.pi * ringing_hz * step_s
    poles = [1, -2 * decay * np.cos(turn), decay**2]
    wave = 0.4 * wave + 0.6 * lfilter([sum(poles)], poles, wave)
    times = np.arange(0, max(seconds, (len(wave) - 1) * step_s), 1 / rate_hz)
    sampled = np.interp(times, np.arange(len(wave)) * step_s, wave / np.abs(wave).max()) * np.exp(
        -np.maximum(times - len(wave) * step_s, 0) / 1e-4
    )
    phases = np.outer([-0.5, 1, -0.5], sampled) + np.random.default_rng(0).normal(0, 0.003, (3, len(times)))
    analog = tuple(
        AnalogChannel(f"TW{name}", "PU", samples.clip(-clipped_at, clipped_at).astype(np.float32))
        for name, samples in zip("ABC", phases, strict=True)
    )
    return Record("", "", "TW", frequency_hz=60, times_s=times, analog=analog, start_ns=0)


def long_pair(folder: Path) -> Iterator[Figure]:
    rig, paths = Rig(folder), []
    for bus, km in (("weir", 12), ("quarry", 36)):
        terminal = {"line": "weir_quarry", "bus": bus, "currents": [1, 2, 3]}
        rig.configure(recorders={bus: {"station": f"{bus}-tw", "circuit": "valley115", "terminals": [terminal]}})
        step = (np.arange(400_000) * 0.25e-6 > 0.085 + km / 296_795).astype(float)
        record = replace(as_recorded(step, 0.25e-6, km, seconds=0.12), station=f"{bus}-tw", start_ns=17 * 10**17)
        write_comtrade(record, path := folder / f"{bus}.cfg")
        paths.append(path)
    taken = seconds(partial(locate, Library(rig.config), *paths), 3)
    yield Figure(f"A pair of 120 ms wave records at 5 MHz: {taken:.2f} s (target 1)", taken <= 1)
