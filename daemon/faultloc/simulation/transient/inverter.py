"""A grid-following plant: a limited current that follows the voltage at its terminals."""

import cmath
import math
from collections import deque

import numpy as np

from faultloc.arrays import Floats, Indices
from faultloc.network.model import Admittance
from faultloc.phases import BALANCED, phase_matrix
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import Inverter

DEAD_BAND_PU = 0.1
LOCK_PU = 0.2  # below this voltage the phase-locked loop holds its angle
LOCK_CYCLES = 1.0
BLOCKING_PU = 1.7  # instantaneous: the plant stops for good, as when it is left with no grid
FILTER_PU, FILTER_DAMPING_PU, AUXILIARIES_PU = 0.03, 2.0, 0.005
CLARKE = np.column_stack([BALANCED.real, -BALANCED.imag])  # phases from alpha and beta


class Plant:
    """Voltages and currents are space vectors, alpha + j beta; phasors are per unit."""

    def __init__(self, settings: Inverter, nodes: Indices, volts: float, steps_per_cycle: int) -> None:
        self._settings, self._nodes, self._steps = settings, nodes, steps_per_cycle
        self._crest_volts = 2**0.5 * volts
        self._crest_amps = 2**0.5 * settings.mva * 1e6 / (3 * volts)
        self._window: deque[tuple[complex, complex]] = deque()
        self._v1 = self._v2 = self._i1 = self._i2 = self._locked = 0j
        self._blocked = False

    def add_to(self, linear: LinearPart) -> None:
        """Its filter, its own load and its transformer's earthing."""
        ohms, earthing = self._crest_volts / self._crest_amps, self._settings.earthing_pu
        linear.add_damped_capacitor(self._nodes, CLARKE / 1.5**0.5, FILTER_PU / ohms, FILTER_DAMPING_PU * ohms)
        linear.add_admittance(Admittance("auxiliaries", self._nodes, phase_matrix(0, AUXILIARIES_PU / ohms).real + 0j))
        if earthing:
            linear.add_admittance(Admittance("earthing", self._nodes, phase_matrix(1 / (earthing * ohms), 0)))

    def terminals(self, size: int) -> Floats:
        """Two columns, which spread alpha and beta over the network's unknowns."""
        columns = np.zeros((size, 2))
        columns[self._nodes] = CLARKE
        return columns

    def settle(self, forward: complex, backward: complex) -> tuple[complex, complex]:
        """Takes the steady voltage's two rotating parts, and gives the current's."""
        self._v1, self._v2 = forward / self._crest_volts, backward / self._crest_volts
        self._locked = self._v1
        self._i1, self._i2 = self._wanted()
        turns = (cmath.exp(2j * math.pi * step / self._steps) for step in range(-self._steps, 0))
        self._window = deque((self._v1 + self._v2 / turn**2, self._v2 + self._v1 * turn**2) for turn in turns)
        return self._i1 * self._crest_amps, self._i2 * self._crest_amps

    def amps(self, turn: complex) -> complex:
        return 0j if self._blocked else (self._i1 * turn + self._i2 / turn) * self._crest_amps

    def follow(self, volts: complex, turn: complex) -> None:
        volts /= self._crest_volts
        self._blocked |= abs(volts) > BLOCKING_PU
        forward, backward = self._window.popleft()
        self._window.append((volts / turn, volts * turn))
        self._v1 += (volts / turn - forward) / self._steps
        self._v2 += (volts * turn - backward) / self._steps
        if abs(self._v1) > LOCK_PU:
            self._locked += (self._v1 - self._locked) / (LOCK_CYCLES * self._steps)
        i1, i2 = self._wanted()
        lag = max(self._settings.lag_cycles * self._steps, 1)
        self._i1 += (i1 - self._i1) / lag
        self._i2 += (i2 - self._i2) / lag

    def _wanted(self) -> tuple[complex, complex]:
        """Reactive current of both sequences comes first, and active current takes what the limit leaves."""
        settings, volts = self._settings, abs(self._v1)
        reactive = settings.reactive_gain * math.copysign(max(abs(1 - volts) - DEAD_BAND_PU, 0), 1 - volts)
        negative = -1j * settings.negative_gain * self._v2  # as a reactor would draw
        share = settings.limit_pu / max(abs(reactive) + abs(negative), settings.limit_pu)
        reactive, negative = reactive * share, negative * share
        room = math.sqrt(max((settings.limit_pu - abs(negative)) ** 2 - reactive**2, 0))
        active = min(max(settings.power_pu / max(volts, LOCK_PU), -room), room)
        return complex(active, -reactive) * cmath.exp(1j * cmath.phase(self._locked)), negative
