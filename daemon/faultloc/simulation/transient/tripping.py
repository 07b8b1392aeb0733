"""When each pole is told to be closed."""

import math

from faultloc.network.model import Network
from faultloc.simulation.breakers import trip_signal
from faultloc.simulation.scenario import End
from faultloc.simulation.transient.scenario import Spells, TransientScenario, Tripping
from faultloc.simulation.transient.switches import ALWAYS


class Schedule:
    """Times are in cycles from inception. `conductors` are the faulted ones, as line and phase."""

    def __init__(self, network: Network, scenario: TransientScenario, conductors: list[tuple[str, int]]) -> None:
        self.trips: dict[End, list[tuple[float, float]]] = {}
        self.last_switching = 0.0
        self.fault_ends = math.inf
        self._poles: dict[tuple[End, int], Spells] = {}
        self._breakers, tripping = scenario.breakers, scenario.tripping
        if tripping is None or not conductors:
            return
        first = network.lines[conductors[0][0]]
        for name in dict(conductors):
            line, phases = network.lines[name], [phase for owner, phase in conductors if owner == name]
            opposed = line.from_bus == first.to_bus or line.to_bus == first.from_bus
            buses = (line.to_bus, line.from_bus) if opposed else (line.from_bus, line.to_bus)
            poles = phases if tripping.single_pole and len(phases) == 1 else [0, 1, 2]
            for bus, delay in zip(buses, (tripping.from_cycles, tripping.to_cycles), strict=True):
                if math.isfinite(delay):
                    self._trip((name, bus), poles, delay, tripping)
        if tripping.reclose == "success":
            # The secondary arc, fed by the live phases, goes out half way from the last opening to reclosing.
            self.fault_ends = (tripping.from_cycles + tripping.to_cycles + tripping.dead_cycles) / 2

    def closed(self, end: End, phase: int) -> Spells:
        wanted, allowed = self._wanted(end, phase), self._poles.get((end, phase), ALWAYS)
        return [(max(one[0], other[0]), min(one[1], other[1])) for one in wanted for other in allowed]

    def _wanted(self, end: End, phase: int) -> Spells:
        return self._breakers[end].of_pole(phase) if end in self._breakers else ALWAYS

    def _trip(self, end: End, poles: list[int], delay: float, tripping: Tripping) -> None:
        reclosing = delay + tripping.dead_cycles
        lockout = reclosing + delay if tripping.reclose == "lockout" else math.inf
        for phase in range(3):
            again = [] if tripping.reclose == "none" else [(reclosing, lockout)]
            self._poles[end, phase] = [(-math.inf, delay), *again] if phase in poles else [(-math.inf, lockout)]
        # An end that is held open sees no fault, and so gives no trip.
        times = [at for at in (delay, lockout) if any(start < at < stop for start, stop in self._wanted(end, 0))]
        self.trips[end] = [trip_signal(at, delay, tripping.breaker_cycles) for at in times]
        last = {"none": delay, "success": reclosing, "lockout": lockout}[tripping.reclose]
        self.last_switching = max(self.last_switching, last)
