"""Travelling waves on lossless delay lines, stepped in time. It shares nothing with the lattice in the package."""

from dataclasses import replace

import numpy as np
import yaml
from scipy.signal import lfilter

from faultloc.records import write_comtrade
from waveforms.events import START_NS, synthetic

STEP_S, LIGHT_KM_S = 0.25e-6, 299_792.458
OVERHEAD, CABLE = (0.99, 380), (0.55, 40)  # velocity and surge impedance


def bus_currents(runs, shunts, struck, watched, seconds):
    """`runs` are (bus, bus, km, kind). A step of current is drawn at the bus `struck` after 200 µs."""
    ends = [
        (run[side], max(round(run[2] / run[3][0] / LIGHT_KM_S / STEP_S), 1), run[3][1])
        for run in runs
        for side in (0, 1)
    ]
    count, block = round(seconds / STEP_S), min(delay for _, delay, _ in ends)
    leaving, amps = np.zeros((2, len(ends), count + 20_000))
    for start in range(10_000, 10_000 + count, block):
        now = np.arange(start, start + block)
        arriving = [
            leaving[index ^ 1, now - delay] * np.exp(-delay * STEP_S / 2e-3) for index, (_, delay, _) in enumerate(ends)
        ]
        for bus in {end[0] for end in ends}:
            own = [index for index, end in enumerate(ends) if end[0] == bus]
            drive = sum(2 * arriving[index] / ends[index][2] for index in own) - 600 * (bus == struck) * (now > 10_800)
            volts = drive / (sum(1 / ends[index][2] for index in own) + 1 / shunts.get(bus, np.inf))
            for index in own:
                leaving[index, now] = volts - arriving[index]
                amps[index, now] = (volts - 2 * arriving[index]) / ends[index][2]
    return [amps[index, 10_000 : 10_000 + count] for index in watched]


def recorded(wave, path, station, rate_hz=1.5625e6, late_ns=0, limit=np.inf, start_ns=START_NS, **fields):
    """As phase B's alpha mode, through a recorder's filters and on top of some load."""
    smooth = lfilter([0.35], [1, -0.65], lfilter([1, -1], [1, -0.998], wave))
    times = np.arange(0, (len(wave) - 1) * STEP_S, 1 / rate_hz)
    amps = np.outer([-0.5, 1, -0.5], np.interp(times, np.arange(len(wave)) * STEP_S, smooth))
    amps += 30 * np.cos(377 * times - np.arange(3)[:, None] * 2.094)
    record = synthetic(amps, np.ones_like(amps), rate_hz, frequency_hz=50, noise=0.002)
    analog = tuple(replace(channel, samples=channel.samples.clip(-limit, limit)) for channel in record.analog[:3])
    write_comtrade(
        replace(record, station=station, analog=analog, status=(), start_ns=start_ns + late_ns, **fields), path
    )
    return path


def constants(km, kind, *, velocity=True):
    radians = 2 * np.pi * 60 * km / (kind[0] * LIGHT_KM_S)
    values = {"length": km, "z1": [0.1 * km, radians * kind[1]], "z0": [0.3 * km, 3 * radians * kind[1]]}
    return values | {"b1_us": 1e6 * radians / kind[1]} | ({"wave_velocity": kind[0]} if velocity else {})


def settings(folder, lines, ends, **terminal):
    (folder / "waves.yaml").write_text(
        yaml.safe_dump({"kv": 230, "frequency": 60, "length_unit": "km", "lines": lines})
    )
    recorders = {
        bus: {
            "station": bus,
            "circuit": "waves",
            "terminals": [{"line": line, "bus": bus, "currents": [1, 2, 3]} | terminal],
        }
        for line, bus in ends
    }
    return {"circuits": {"waves": {"file": str(folder / "waves.yaml")}}, "recorders": recorders}
