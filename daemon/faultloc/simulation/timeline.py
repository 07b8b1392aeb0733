"""An event as steady states, one after another, and the waveforms that join them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.network.model import Network
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.phases import TO_SEQUENCE, faulted_phases
from faultloc.simulation.breakers import readings_with_open_poles, trip_signal, tripping_ends
from faultloc.simulation.scenario import End, Scenario
from faultloc.waveforms.neutral import MIN_Z0_TO_Z2

VOLTS, AMPS = 0, 1
X_OVER_R = (0.15, 60.0)  # from a loop that is all resistance to one at a generator's terminals
_ZERO_SEARCH = np.linspace(0, 3, 1537)  # cycles; a full offset may put off the first zero


@dataclass(frozen=True, eq=False)
class State:
    readings: Complexes  # RMS phasors, by end, then volts and amps, then phase
    x_over_r: float = X_OVER_R[0]
    fault_amps: Complexes | None = None  # by phase; a healthy phase has that of a faulted one
    drive_volts: complex = 0  # across the fault before it strikes


def starting_phase(drive_volts: complex, inception: float, degrees: float | None, rng: np.random.Generator) -> float:
    """Radians by which to turn every phasor, so that the fault strikes at this point on wave, or at a random one."""
    angle = rng.uniform(0, 360) if degrees is None else degrees
    return float(np.radians(angle - 90) - np.angle(drive_volts) - 2 * np.pi * inception)


class Timeline:
    """Time runs in cycles from the records' first sample."""

    def __init__(self, network: Network, scenario: Scenario, monitored: Sequence[End], rng: np.random.Generator):
        line = network.lines[scenario.fault.point.line]
        self.ends = list(dict.fromkeys([(line.name, line.from_bus), (line.name, line.to_bus), *monitored]))
        self.trips: list[tuple[float, float]] = []
        self.breakers: Sequence[End] = ()
        self._solver = FaultSolver(network)
        self._healthy = State(self._solved(None))
        faulted = self._faulted(scenario.fault)
        self.inception = scenario.prefault_cycles
        self._phase = starting_phase(faulted.drive_volts, self.inception, scenario.inception_deg, rng)
        # Each step is a state, when each channel enters it, and the offset that each channel starts with.
        shape = self._healthy.readings.shape
        self._steps: list[tuple[State, Floats, Floats]] = [(self._healthy, np.full(shape, -1.0), np.zeros(shape))]
        self._close(faulted, self.inception)
        if scenario.evolves_to and scenario.evolves_after_cycles < scenario.cycles:
            faulted = self._faulted(scenario.evolves_to)
            self._close(faulted, self.inception + scenario.evolves_after_cycles)
        else:
            scenario = replace(scenario, evolves_to=None)
        self.length = self._clear(network, scenario, faulted, monitored) + scenario.postfault_cycles

    def _clear(self, network: Network, scenario: Scenario, faulted: State, monitored: Sequence[End]) -> float:
        """Adds what follows the fault, and returns the time of the last switching."""
        now = self.inception + scenario.cycles
        if scenario.clearing == "self":
            self._interrupt(self._healthy, now)
        if scenario.clearing in ("self", "none"):
            return now
        phases = faulted_phases((scenario.evolves_to or scenario.fault).fault_type)
        if scenario.clearing == "fuse":
            self._interrupt(State(readings_with_open_poles(network, self.ends[:2], phases, self.ends)), now)
            return now
        self.breakers = scenario.breakers or tripping_ends(network, scenario.fault.point.line, monitored)

        def trip(poles: Sequence[int], at: float) -> None:
            self._interrupt(State(readings_with_open_poles(network, self.breakers, poles, self.ends)), at)
            self.trips.append(trip_signal(at, scenario.cycles, scenario.breaker_cycles))

        trip(phases if scenario.clearing == "single_pole" and len(phases) == 1 else range(3), now)
        if scenario.reclose != "none":
            now += scenario.dead_cycles
            self._close(faulted if scenario.reclose == "lockout" else self._healthy, now)
        if scenario.reclose == "lockout":
            now += scenario.cycles
            trip(range(3), now)
        return now

    def _solved(self, fault: Fault | None) -> Complexes:
        self._solver.solve(fault)
        return np.array([self._solver.reading(line, bus) for line, bus in self.ends])

    def _faulted(self, fault: Fault) -> State:
        readings, healthy = self._solved(fault), self._healthy.readings
        phases, share = faulted_phases(fault.fault_type), fault.point.fraction
        amps = (readings - healthy)[:2, AMPS].sum(axis=0)
        volts = (1 - share) * healthy[0, VOLTS] + share * healthy[1, VOLTS]
        power = np.vdot(amps[phases], volts[phases])  # has the angle of the fault loop's impedance
        x_over_r = float(np.clip(power.imag / max(power.real, 1e-9), *X_OVER_R))
        drive = volts[phases[0]] - (volts[phases[1]] if len(phases) == 2 else 0)
        return State(readings, x_over_r, np.where(np.isin(range(3), phases), amps, amps[phases[0]]), drive)

    def _sines(self, phasors: Complexes, cycles: Floats) -> Floats:
        return np.asarray(2**0.5 * (phasors[..., None] * np.exp(1j * (2 * np.pi * cycles + self._phase))).real)

    def _close(self, state: State, at: float) -> None:
        """Inductance keeps the currents continuous: what they lack of their new sines decays as an offset."""
        instant = np.array([at])
        offsets = (self.waves(instant) - self._sines(state.readings, instant))[..., 0]
        offsets[:, VOLTS] = 0
        # Where the neutral is displaced, the residual current flows in capacitance, which leaves no offset.
        zero, _, negative = np.abs(TO_SEQUENCE @ (state.readings - self._healthy.readings)[:, VOLTS].T)
        displaced = zero > MIN_Z0_TO_Z2 * negative
        offsets[displaced, AMPS] -= offsets[displaced, AMPS].mean(axis=-1, keepdims=True)
        if state.fault_amps is not None and state.x_over_r > X_OVER_R[0]:
            # The offset drops R i + L di/dt across the same impedance that turns fault current into a sag.
            transfer = (state.readings - self._healthy.readings)[:, VOLTS] / (state.fault_amps + 1e-9)
            earlier = self._steps[-1][0].fault_amps
            lacking = -self._sines(state.fault_amps - (0 if earlier is None else earlier), instant)[:, 0]
            offsets[:, VOLTS] = (transfer.real - transfer.imag / state.x_over_r) * lacking
        self._steps.append((state, np.full(offsets.shape, at), offsets))

    def _interrupt(self, state: State, at: float) -> None:
        """Each phase changes over when its current meets the new one, which for an opening pole is at a zero."""
        cycles = at + _ZERO_SEARCH
        excess = (self.waves(cycles) - self._sines(state.readings, cycles))[:, AMPS]
        instants = cycles[np.argmax(excess * excess[..., :1] <= 0, axis=-1)]
        self._steps.append((state, np.stack([instants, instants], axis=1), np.zeros(state.readings.shape)))

    def trips_at(self, end: End) -> list[tuple[float, float]]:
        return self.trips if end in self.breakers else []

    def waves(self, cycles: Floats) -> Floats:
        """Instantaneous values, by end, then volts and amps, then phase, then time."""
        waves: Floats = np.zeros((*self._healthy.readings.shape, len(cycles)))
        for state, starts, offsets in self._steps:
            since = cycles - starts[..., None]
            decay = np.exp(-2 * np.pi * np.maximum(since, 0) / state.x_over_r)
            waves = np.where(since >= 0, self._sines(state.readings, cycles) + offsets[..., None] * decay, waves)
        return waves
