"""Records for the waveform tests, and ways to spoil them."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from faultloc.inference.single_record import analyse
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.records import AnalogChannel, Record, StatusChannel
from faultloc.simulation import Recorder, Scenario, simulate
from waveforms.networks import grid

START_NS = 1_772_000_000 * 10**9
WEST = Recorder.plain("WEST", [("main", "west")])
HEAD = Recorder.plain("STATION", [("head", "station")])


def fault(kind="AG", line="main", fraction=0.4, ohm=1.0) -> Fault:
    return Fault(Point(line, fraction), kind, *((0, ohm) if kind.endswith("G") else (ohm, 0)))


def recorded(what: Fault, recorder=WEST, network=None, **scenario) -> Record:
    return simulate(network or grid(), Scenario(what, START_NS, **scenario), [recorder])[0]


def analysed(what: Fault, recorder=WEST, network=None, **scenario):
    return analyse(recorded(what, recorder, network, **scenario), recorder.maps)


def mapped(recorder: Recorder, **changes) -> Recorder:
    return replace(recorder, maps=(replace(recorder.maps[0], **changes),))


def phasor_error(found, what: Fault, end=("main", "west"), network=None) -> float:
    """The worst error of the fault's phasors, as a share of the largest of their kind, whatever the time base."""
    solver = FaultSolver(network or grid())
    solver.solve(what)
    volts, amps = solver.reading(*end)
    change = found.changes[found.main_terminal]
    turn = np.exp(1j * np.angle(np.vdot(volts, change.volts)))
    pairs = ((change.volts, volts), (change.amps, amps))
    return max(np.abs(measured - true * turn).max() / np.abs(true).max() for measured, true in pairs)


def altered(record: Record, channels: Iterable[int], change: Callable[[np.ndarray], np.ndarray]) -> Record:
    analog = list(record.analog)
    for index in channels:
        analog[index] = replace(analog[index], samples=change(analog[index].samples.astype(float)).astype(np.float32))
    return replace(record, analog=tuple(analog))


def part(record: Record, kept: np.ndarray) -> Record:
    return replace(
        record,
        times_s=record.times_s[kept] - record.times_s[kept][0],
        analog=tuple(replace(channel, samples=channel.samples[kept]) for channel in record.analog),
        status=tuple(StatusChannel(channel.name, channel.states[kept]) for channel in record.status),
    )


def synthetic(amps: np.ndarray, volts: np.ndarray, rate_hz=3840.0, frequency_hz=60.0, noise=0.0005) -> Record:
    """Three currents and three voltages, laid out as a plain recorder's."""
    rng = np.random.default_rng(0)
    analog = tuple(
        AnalogChannel(name + phase, unit, (wave + rng.normal(0, noise * np.abs(waves).max(), len(wave))).astype("f4"))
        for name, unit, waves in (("I", "A", amps), ("V", "V", volts))
        for phase, wave in zip("ABC", waves, strict=True)
    )
    status = (StatusChannel("TRIP", np.zeros(amps.shape[1], bool)),)
    return Record("synthetic", "TEST", "DFR", frequency_hz, np.arange(amps.shape[1]) / rate_hz, analog, status)


def sines(rms, cycles: np.ndarray, degrees=0.0) -> np.ndarray:
    """A three-phase set; `rms` may differ by phase and with time."""
    return 2**0.5 * rms * np.cos(2 * np.pi * (cycles - np.arange(3)[:, None] / 3) + np.radians(degrees))


def through_saturating_ct(wave: np.ndarray, per_cycle: float, knee: float) -> np.ndarray:
    """A core with a resistive burden, whose knee is that multiple of the flux of the steady fault current."""
    limit = knee * np.ptp(wave) / 2 * per_cycle / (2 * np.pi)
    flux, secondary = 0.0, np.empty_like(wave)
    for index, amps in enumerate(wave):
        reached = min(max(flux + amps, -limit), limit)
        secondary[index], flux = reached - flux, reached
    return secondary


def cosine_filtered(wave: np.ndarray, per_cycle: int) -> np.ndarray:
    taps = 2 / per_cycle * np.cos(2 * np.pi * (np.arange(per_cycle) + 0.5) / per_cycle)
    return np.convolve(np.r_[wave[:per_cycle], wave], taps)[per_cycle : per_cycle + len(wave)]
