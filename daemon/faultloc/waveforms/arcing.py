"""Measures a current to earth that pauses around each zero of its phase's voltage, as that of an arc does.

An arc to the ground conducts only while the voltage exceeds a threshold, which differs between the two polarities
(Emanuel's model with two diodes). The pauses make a third harmonic whose crests fall on those of the fundamental, and
the unequal half waves make a second harmonic. The resistance of the contact falls over some cycles (Nam's build-up)
and varies at random. Higher harmonics are not used, since capacitor banks resonate with them.

Everything is measured in the residual current, which balanced load does not move, against the record's first cycles.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.kinds import FaultType
from faultloc.phases import fault_type_of
from faultloc.waveforms.cycles import CycleGrid, sliding_dft
from faultloc.waveforms.fault_type import DEEP_SAG
from faultloc.waveforms.onsets import Onset
from faultloc.waveforms.signals import Signals, Terminal

MIN_SAMPLES_PER_CYCLE = 12  # With fewer, the fifth harmonic is mistaken for the third.
CALM_CYCLES = 2  # At the record's start. They give the load's own harmonics, and their difference gives the noise.
MIN_BURNING_CYCLES = 4  # The transient of a switching operation is over sooner.
MIN_NOISE_MULTIPLE = 2  # Times the error of one cycle's phasor. For a median of cycles, this is over three sigma.
MIN_LOAD_SHARE = 0.02  # Of the load. The load's own unbalance wanders by about half of this.
BURNING_SHARE = 0.5  # Of the largest lasting current. The shape is measured in the cycles that have more.
STARTED_SHARE = 0.25  # Of the usual current. With this much it has surely started, whatever the load does.
MAX_OTHER_PHASE_SHARE = 0.5  # Of the faulted phase's current. An earthed transformer further out moves no more to them.
MAX_LAG_DEGREES = 30  # The contact is a resistance far above the feeder's reactance. Motors and cores lag by more.
MIN_THIRD_HARMONIC = 0.05  # Of the fundamental. A threshold of a tenth of the crest gives this. A resistor has less.
MAX_THIRD_HARMONIC_DEGREES = 60  # From the fundamental's crest. The feeder delays it, and a core's is at 90 or more.


@dataclass(frozen=True)
class Arcing:
    """A current with an arc's pauses. A rectifier has them too, and differs only in the last three values."""

    phase: int
    amps: float  # RMS of the fundamental, in the cycles in which it flows
    start_s: float
    asymmetry: float  # the second harmonic as a share of the fundamental; 0 if it is lost in noise
    first_share: float  # the current of its first whole cycle as a share of the usual one; 1 for a step
    flicker: float  # how far a cycle usually lies from the mean of its neighbours, as a share; 0 if lost in noise

    @property
    def fault_type(self) -> FaultType:
        return fault_type_of({self.phase}, grounded=True)


def measure_arcing(grid: CycleGrid, terminal: Terminal) -> Arcing | None:
    """Return the current with an arc's pauses that starts in a record, if there is one."""
    cycle, current, voltage = grid.per_cycle, terminal.current, terminal.voltage
    long_enough = len(grid.times) >= (CALM_CYCLES + MIN_BURNING_CYCLES) * cycle
    if not (current.by_phase and current.measures_sum and voltage.by_phase):
        return None
    if cycle < MIN_SAMPLES_PER_CYCLE or not long_enough:
        return None
    waves, volts = current.waves(grid.samples), sliding_dft(voltage.waves(grid.samples), cycle)
    # The voltages keep time, so that a small error of the frequency adds nothing.
    turn = np.exp(-1j * np.angle(volts[:, 0].conj() @ volts))
    residual, by_phase = waves.sum(axis=0), _added(waves, turn, cycle, 1)
    sizes = np.abs(by_phase.sum(axis=0))
    burning = _burning_cycles(sizes[::cycle]) * cycle
    amps = float(np.median(sizes[burning]))
    if amps <= MIN_LOAD_SHARE * np.abs(current.phases(grid.phasors[:, 0])).max() or burning[0] < CALM_CYCLES * cycle:
        return None
    added = by_phase[:, burning].mean(axis=1)
    _, other, phase = np.argsort(np.abs(added))
    fundamental, normal_volts = added.sum(), volts[phase, 0]
    if not (
        abs(added[other]) < MAX_OTHER_PHASE_SHARE * abs(added[phase])
        and np.median(np.abs(volts[phase, burning] * turn[burning] - normal_volts)) < DEEP_SAG * abs(normal_volts)
        and abs(np.angle(fundamental / normal_volts, deg=True)) < MAX_LAG_DEGREES
    ):
        return None
    # Each harmonic is a share of the fundamental, and is real where its crests fall on those of the fundamental.
    second, third = (
        _added(residual, turn, cycle, order)[burning] * np.exp(-1j * order * np.angle(fundamental)) / amps
        for order in (2, 3)
    )
    least = MIN_NOISE_MULTIPLE * _harmonic_noise(residual, cycle) / amps
    pauses = complex(np.median(third.real), np.median(third.imag))
    if pauses.real < max(MIN_THIRD_HARMONIC, least) or abs(np.angle(pauses, deg=True)) > MAX_THIRD_HARMONIC_DEGREES:
        return None
    started = int(np.flatnonzero(sizes[: burning[0]] < STARTED_SHARE * amps).max(initial=0)) + cycle
    asymmetry = abs(float(np.median(second.real)))
    # The load's own fundamental wanders too, but that hardly moves the third harmonic.
    flicker = float(np.median(np.abs(np.diff(third, 2)))) / 2
    return Arcing(
        phase=int(phase),
        amps=amps,
        start_s=float(grid.times[started]),
        asymmetry=asymmetry if asymmetry > least else 0.0,
        first_share=float(sizes[min(started + 1, len(sizes) - 1)]) / amps,
        flicker=flicker / abs(pauses) if flicker > least else 0.0,
    )


def arcing_onsets(signals: Signals, grid: CycleGrid) -> list[Onset]:
    """Return the start of the largest such current. It may build up too slowly to differ from cycle to cycle."""
    found = [(arcing, own) for own in signals.terminals if (arcing := measure_arcing(grid, own))]
    if not found:
        return []
    arcing, terminal = max(found, key=lambda pair: pair[0].amps)
    return [Onset(arcing.start_s, arcing.start_s, size=2**0.5 * arcing.amps, row=terminal.current.rows[0])]


def _added(waves: Floats, turn: Complexes, cycle: int, order: int) -> Complexes:
    """Return the sliding phasors of one harmonic, less what the calm cycles have of it."""
    phasors = sliding_dft(waves, cycle, order) * turn**order
    return np.asarray(phasors - phasors[..., : CALM_CYCLES * cycle : cycle].mean(axis=-1, keepdims=True))


def _harmonic_noise(wave: Floats, cycle: int) -> float:
    """Return the RMS error of one cycle's harmonic phasor, from how the harmonics of the first two cycles differ."""
    harmonics = np.fft.rfft(wave[cycle : 2 * cycle] - wave[:cycle])[2:] / cycle
    return float(np.mean(np.abs(harmonics) ** 2) ** 0.5)


def _burning_cycles(sizes: Floats) -> np.ndarray:
    return np.flatnonzero(sizes >= BURNING_SHARE * np.sort(sizes)[-MIN_BURNING_CYCLES])
