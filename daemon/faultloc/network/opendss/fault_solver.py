"""A network in OpenDSS with a real Fault element that slides along its lines."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from faultloc.arrays import Complexes
from faultloc.errors import CircuitError, suggestion
from faultloc.kinds import FaultType
from faultloc.network.model import Line, Network
from faultloc.network.opendss import engine
from faultloc.network.opendss.script import Script
from faultloc.network.topology import Point
from faultloc.phases import faulted_phases, is_grounded

LEAST_OHM = 1e-6  # OpenDSS inverts every impedance, so neither a fault nor a piece of line may have none
_serial = count()


@dataclass(frozen=True)
class Fault:
    point: Point
    fault_type: FaultType
    phase_ohm: float = 0  # of each phase's leg to the star point
    ground_ohm: float = 0  # from the star point to earth
    conductors: tuple[int, ...] = ()  # of the span, in place of the type's phases, for a fault between circuits
    conductors_grounded: bool = True

    @classmethod
    def through(cls, point: Point, fault_type: FaultType, ohms: float) -> "Fault":
        """With the one resistance that reports give: to earth, or else between the phases."""
        if is_grounded(fault_type):
            return cls(point, fault_type, ground_ohm=ohms)
        return cls(point, fault_type, ohms / (2 if len(fault_type) == 2 else 1))


@dataclass(frozen=True)
class _Layout:
    """Where the fault is wired in. While this stays the same, moving it only edits numbers."""

    span: int
    conductors: tuple[int, ...]
    grounded: bool


class FaultSolver:
    """Solvers share the one engine; each loads its circuit again when another has taken its place."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._script = Script(network)
        self._rest = self._script.line_names.fresh("beyond_fault")
        self._bus = self._script.buses.fresh("fault")
        self._title = ""
        self._fault: Fault | None = None
        self._layout: _Layout | None = None
        self._settings: list[str] = []

    def solve(self, fault: Fault | None) -> None:
        layout, settings = self._placed(fault) if fault else (None, [])
        if layout != self._layout or not self._loaded:
            title, self._title = f"solver{next(_serial)}", ""
            wiring = self._wiring(layout) if layout else []
            engine.run("\n".join([*self._script.opening(title), *self._script.commands, *wiring, *settings]))
            self._title = title
        elif changed := [new for new, old in zip(settings, self._settings, strict=True) if new != old]:
            engine.run("\n".join(changed))
        self._fault, self._layout, self._settings = fault, layout, settings
        engine.solve_direct()

    def reading(self, line: str, bus: str) -> tuple[Complexes, Complexes]:
        """RMS volts on the line's side, and amperes from the bus into the line, for phases A, B and C."""
        found = self._line(line)
        if bus not in (found.from_bus, found.to_bus):
            ends = f"{found.from_bus} or {found.to_bus}"
            raise CircuitError(f"Circuit {self.network.name}: line {line} does not end at {bus}. Name {ends}.")
        if not self._loaded:
            self.solve(self._fault)
        segment, from_side = found.end_segment(bus)
        beyond = not from_side and self._layout is not None and self._layout.span == segment.span
        volts, amps = engine.terminal(f"Line.{self._rest if beyond else self._script.spans[segment.span].name}")
        rows = segment.conductors + (0 if from_side else len(volts) // 2)
        phasors = np.zeros((2, 3), complex)
        phasors[:, found.phases] = volts[rows], amps[rows]
        return phasors[0], phasors[1]

    @property
    def _loaded(self) -> bool:
        return bool(self._title) and engine.circuit_name() == self._title

    def _line(self, name: str) -> Line:
        if name not in self.network.lines:
            cure = suggestion(name, self.network.lines)
            raise CircuitError(f"Circuit {self.network.name}: there is no line {name}. {cure}")
        return self.network.lines[name]

    def _placed(self, fault: Fault) -> tuple[_Layout, list[str]]:
        line, phases = self._line(fault.point.line), faulted_phases(fault.fault_type)
        if not set(phases) <= set(line.phases) or not 0 <= fault.point.fraction <= 1:
            has = "".join("ABC"[phase] for phase in line.phases)
            cause = f"line {line.name} cannot take a fault {fault.fault_type} at {fault.point.fraction:g}"
            raise CircuitError(f"Circuit {self.network.name}: {cause}. Use phases {has} and a fraction from 0 to 1.")
        segment = line.segment_at(fault.point.fraction)
        conductors = tuple(int(segment.conductors[line.phases.index(phase)]) for phase in phases)
        conductors = fault.conductors or conductors
        written = self._script.spans[segment.span]
        margin = min(LEAST_OHM / abs(self.network.spans[segment.span].z[0, 0]), 0.5)
        along = min(max(segment.along(fault.point.fraction), margin), 1 - margin)
        grounded = fault.conductors_grounded if fault.conductors else is_grounded(fault.fault_type)
        layout = _Layout(segment.span, conductors, grounded)
        settings = [
            f"Edit Line.{written.name} length={along * written.km:.15g}",
            f"Edit Line.{self._rest} length={(1 - along) * written.km:.15g}",
        ]
        if len(conductors) > 1:
            settings.append(f"Edit Fault.phases r={max(fault.phase_ohm, LEAST_OHM):.15g}")
        if layout.grounded:
            ohms = fault.ground_ohm + (fault.phase_ohm if len(conductors) == 1 else 0)
            settings.append(f"Edit Fault.earth r={max(ohms, LEAST_OHM):.15g}")
        return layout, settings

    def _wiring(self, layout: _Layout) -> list[str]:
        written, size = self._script.spans[layout.span], len(self.network.spans[layout.span].z)
        cut = self._bus + "".join(f".{row + 1}" for row in range(size))
        commands = [
            f"Edit Line.{written.name} bus2={cut}",
            f"New Line.{self._rest} bus1={cut} bus2={written.far_terminal} {written.constants}",
        ]
        legs = len(layout.conductors)
        star = size + 1 if legs > 1 else layout.conductors[0] + 1
        if legs > 1:
            faulted = "".join(f".{row + 1}" for row in layout.conductors)
            ends = f"bus1={self._bus}{faulted} bus2={self._bus}{f'.{star}' * legs}"
            commands.append(f"New Fault.phases phases={legs} {ends}")
        if layout.grounded:
            commands.append(f"New Fault.earth phases=1 bus1={self._bus}.{star}")
        return commands
