"""A branched 11 kV cable feeder, and self-clearing faults on it integrated in time."""

import numpy as np
import yaml

from faultloc.records import write_comtrade
from waveforms.events import sines, synthetic

PER_KM, SOURCE = 0.2 + 0.13j, 0.05 + 0.6j
ROUTES = [("head", "bus", "tee", 1.5), ("trunk", "tee", "end", 2.5), ("spur", "tee", "side", 1.0)]


def settings(folder, **terminal):
    lines = [
        {"name": name, "from": start, "to": end, "length": km}
        | {key: [PER_KM.real * km, PER_KM.imag * km] for key in ("z1", "z0")}
        for name, start, end, km in ROUTES
    ]
    source = {"name": "supply", "bus": "bus", "z1": [0.05, 0.6], "z0": [0.05, 0.6]}
    circuit = {"kv": 11, "frequency": 60, "length_unit": "km", "sources": [source], "lines": lines}
    (folder / "cable.yaml").write_text(yaml.safe_dump(circuit))
    channels = {"line": "head", "bus": "bus", "currents": [1, 2, 3], "voltages": [4, 5, 6]} | terminal
    return {
        "circuits": {"cable": {"file": str(folder / "cable.yaml")}},
        "recorders": {"monitor": {"station": "TEST", "circuit": "cable", "terminals": [channels]}},
    }


def blip(km, arc_volts, half_waves=1, degrees=0, phase=0, per_cycle=128, other_siemens=0.0):
    """`degrees` is the inception after the voltage's crest. The true source is 20 % weaker than the model's."""
    fine, source = 40, 1.2 * SOURCE
    cycles = np.arange(10 * per_cycle * fine) / (per_cycle * fine)
    emf = sines(11_000 / 3**0.5, cycles)
    loop, step = source + km * PER_KM, 2 * np.pi * cycles[1]
    amps, index, sign = np.zeros_like(emf), int((5 + phase / 3 + degrees / 360) * per_cycle * fine), 1
    for _ in range(half_waves):
        while sign * amps[phase, index] >= 0:
            slope = (emf[phase, index] - sign * arc_volts - loop.real * amps[phase, index]) / loop.imag
            amps[phase, index + 1] = amps[phase, index] + step * slope
            index += 1
        sign = -sign
    amps[phase, index] = 0
    volts = emf - source.real * amps - source.imag * np.diff(amps, append=0) / step
    amps = amps + other_siemens * volts + 0.002 * emf
    return synthetic(amps[:, ::fine], volts[:, ::fine], 60.0 * per_cycle, noise=0.0002)


def written(record, path):
    path.parent.mkdir(exist_ok=True)
    write_comtrade(record, path)
    return path
