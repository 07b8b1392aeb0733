"""Steps a network through time from its steady state.

Gear's second-order rule stands in for the trapezoidal one, which chatters after each interruption. The linear part is
inverted once, and the switches are solved against its Thevenin equivalent.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.errors import CircuitError
from faultloc.simulation.transient.inverter import Plant
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import Swing
from faultloc.simulation.transient.switches import Switch

STEPS_PER_CYCLE = 256
MAX_UNKNOWNS = 1000  # the matrices are dense
MAX_SWITCHINGS = 50  # in one step
MAX_LOAD_FLOWS = 500
LOAD_FLOW_STEP = 0.3  # with a full step, an inverter's voltage control overshoots on a weak grid
_BACK = cmath.exp(-2j * cmath.pi / STEPS_PER_CYCLE)
_GEAR = 3 - 4 * _BACK + _BACK**2
# Scaled so that reactances are exact at power frequency.
_RATE = 1 / _GEAR.imag


class Solver:
    def __init__(self, name: str, linear: LinearPart, switches: Sequence[Switch], plants: Sequence[Plant]) -> None:
        if linear.size > MAX_UNKNOWNS:
            cause = f"its {linear.size} unknowns are over the limit of {MAX_UNKNOWNS} for a transient"
            raise CircuitError(f"Circuit {name}: {cause}. Reduce it first.")
        self._name, self._linear, self._switches, self._plants = name, linear, switches, plants
        self._static, self._dynamic, self._drive = linear.matrices()
        self._across = linear.incidence([switch.nodes for switch in switches])
        self._terminals = [plant.terminals(linear.size) for plant in plants]
        self._known: tuple[list[float], Floats] = ([], np.zeros((0, 0)))

    def steady_state(self, turn: complex = 1) -> tuple[Complexes, Complexes]:
        """Crest phasors of the unknowns and of the switches' currents, with every source turned by `turn`."""
        siemens = np.array([1 / switch.ohms if switch.closed else 0 for switch in self._switches])
        inverse = np.linalg.inv(self._static + _RATE * _GEAR * self._dynamic + self._across * siemens @ self._across.T)
        state = unfed = inverse @ (2**0.5 * turn * self._drive)
        for _ in range(MAX_LOAD_FLOWS):
            earlier, state = state, unfed
            for plant, terminals in zip(self._plants, self._terminals, strict=True):
                alpha, beta = earlier @ terminals / 1.5
                forward, backward = plant.settle((alpha + 1j * beta) / 2, (alpha - 1j * beta).conjugate() / 2)
                amps = [forward + backward.conjugate(), -1j * (forward - backward.conjugate())]
                state = state + inverse @ (terminals @ amps)
            if np.abs(state - earlier).max() <= 1e-8 * np.abs(state).max():
                return state, siemens * (state @ self._across)
            state = earlier + LOAD_FLOW_STEP * (state - earlier)
        raise CircuitError(f"Circuit {self._name}: the grid is too weak for its inverters. Lower their rating.")

    def run(self, turn: complex, start: float, steps: int, swing: Swing | None) -> tuple[Floats, Floats]:
        """The unknowns and the switches' currents at each step. `start` is in cycles from inception."""
        phasors, amps_before = self.steady_state(turn)
        inverse = np.linalg.inv(self._static + 3 * _RATE * self._dynamic)
        memory, relief = _RATE * inverse @ self._dynamic, inverse @ self._across
        thevenin = self._across.T @ relief
        cycles = np.arange(steps) / STEPS_PER_CYCLE
        turns = np.exp(2j * np.pi * cycles)
        driven = np.outer(turns, inverse @ (2**0.5 * turn * self._drive)).real.copy()
        if swing:
            age = np.maximum(cycles - max(swing.start_cycles - start, 0), 0)
            moved = np.exp(1j * np.radians(swing.degrees) * np.sin(2 * np.pi * age / swing.period_cycles)) - 1
            driven += np.outer(turns * moved, inverse @ (2**0.5 * turn * self._linear.drive(swing.source))).real
        plants = [(plant, inverse @ at, at / 1.5) for plant, at in zip(self._plants, self._terminals, strict=True)]
        states, currents = np.empty((steps, len(phasors))), np.empty((steps, len(self._switches)))
        older, state, amps = (phasors * _BACK**2).real, (phasors * _BACK).real, (amps_before * _BACK).real
        for step in range(steps):
            now, angle = start + step / STEPS_PER_CYCLE, complex(turns[step])
            free = memory @ (4 * state - older) + driven[step]
            for plant, response, _ in plants:
                fed = plant.amps(angle)
                free += response @ (fed.real, fed.imag)
            for switch, last in zip(self._switches, amps.tolist(), strict=True):
                switch.advance(now, last)
            amps = self._switched(free @ self._across, thevenin)
            older, state = state, free - relief @ amps
            for plant, _, reading in plants:
                plant.follow(complex(*(state @ reading).tolist()), angle)
            states[step], currents[step] = state, amps
        return states, currents

    def _switched(self, open_volts: Floats, thevenin: Floats) -> Floats:
        """The switches' currents. Changing only the first that is in the wrong state cannot go round in circles."""
        for _ in range(MAX_SWITCHINGS):
            opposing = [switch.direction * switch.volts if switch.closed else 0.0 for switch in self._switches]
            amps = self._admittance(thevenin) @ (open_volts - opposing)
            trial = zip(self._switches, (open_volts - thevenin @ amps).tolist(), amps.tolist(), strict=True)
            if not any(switch.changes(volts, current) for switch, volts, current in trial):
                return np.asarray(amps)
        raise CircuitError(f"Circuit {self._name}: its arcs and varistors find no state. Give the fault a resistance.")

    def _admittance(self, thevenin: Floats) -> Floats:
        ohms = [switch.ohms if switch.closed else 0.0 for switch in self._switches]
        if ohms != self._known[0]:
            closed = np.flatnonzero(ohms)
            among, matrix = (closed[:, None], closed), np.zeros_like(thevenin)
            matrix[among] = np.linalg.inv((thevenin + np.diag(ohms))[among])
            self._known = ohms, matrix
        return self._known[1]
