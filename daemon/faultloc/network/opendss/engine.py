"""The one module that talks to OpenDSS. The engine holds one circuit at a time and is not for use from threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.errors import CircuitError
from faultloc.network.model import Node
from faultloc.units import METRES

UNIT_METRES: dict[str, float] = {"in": 0.0254, "cm": 0.01, "mm": 0.001, **METRES}
MACHINES = ("generator", "pvsystem", "storage", "indmach012")
ITERATIONS = 100  # OpenDSS's own 15 are too few for a large feeder
_LENGTH_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_CONVERTERS = ("vsource", "isource", "load", *MACHINES)
_UNSUPPORTED = ("vccs", "upfc", "vsconverter", "gicline", "gicsource")
_contexts: list[Any] = []  # the last is in use


@dataclass(frozen=True, eq=False)
class Element:
    """A solved element. Rows run through the first terminal's conductors, then the second's; node 0 is ground."""

    kind: str
    name: str
    nodes: tuple[Node, ...]
    conductors: int
    y: Complexes
    volts: Complexes
    amps: Complexes
    facts: dict[str, float]
    open_rows: frozenset[int] = frozenset()

    @cached_property
    def buses(self) -> list[str]:
        return list(dict.fromkeys(bus for bus, number in self.nodes if number))

    @property
    def parted(self) -> bool:
        """Whether every conductor is open at some terminal."""
        return len({row % self.conductors for row in self.open_rows}) == self.conductors


def load_library() -> None:
    if not _contexts:
        from opendssdirect import dss

        _use(dss)


def start_afresh() -> None:
    """For a forked process: an engine with none of the parent's settings or threads."""
    _use(_engine().NewContext())


def _use(dss: Any) -> None:
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    dss.Basic.AllowForms(False)
    _contexts.append(dss)


def _engine() -> Any:
    load_library()
    return _contexts[-1]


@contextmanager
def _translated(where: str) -> Iterator[None]:
    from dss import DSSException

    try:
        yield
    except DSSException as error:
        cause = " ".join(str(error.args[-1]).split())[:300]
        raise CircuitError(f"{where}: OpenDSS says: {cause} Correct the model so that OpenDSS solves it.") from error


def run(script: str) -> None:
    """Run commands that faultloc wrote itself."""
    with _translated("the generated circuit"):
        _engine().Text.Commands(script)


def look_in(folder: Path) -> None:
    _engine().Basic.DataPath(str(folder.absolute()))


def carry_out(command: str, place: str) -> None:
    with _translated(place):
        _engine().Text.Command(command)


def take_out_faults() -> list[str]:
    """Disables the Fault elements, and names those that were in service."""
    dss, names = _engine(), _names_of("fault", enabled=True) if circuit_name() else []
    for name in names:
        dss.Circuit.SetActiveElement(f"fault.{name}")
        dss.CktElement.Enabled(False)
    return names


def unsupported_elements() -> list[str]:
    return [f"{kind}.{name}" for kind in _UNSUPPORTED for name in _names_of(kind, enabled=True)]


def disabled_lines() -> list[str]:
    return _names_of("line", enabled=False)


def _names_of(kind: str, *, enabled: bool) -> list[str]:
    dss, names = _engine(), []
    dss.Circuit.SetActiveClass(kind)
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        if dss.CktElement.Enabled() == enabled:
            names.append(name.lower())
    return names


def solve_load_flow(title: str) -> None:
    """Solve with the controls as the model leaves them, then freeze them as a fault finds them."""
    solution = _engine().Solution
    with _translated(title):
        solution.MaxIterations(max(solution.MaxIterations(), ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), ITERATIONS))
        # Init forgets the voltages of an earlier solution, which may have diverged.
        _engine().Text.Commands(("" if solution.Converged() else "init\n") + "solve\nset controlmode=off")
        if not solution.Converged():
            raise CircuitError(f"{title}: the load flow does not converge. Use the model's short-circuit form.")


def close_lines(names: list[str]) -> dict[Node, float]:
    """Puts the lines in service. Returns the voltage that each node then has."""
    dss = _engine()
    with _translated("the model with its open lines closed"):
        for name in names:
            dss.Circuit.SetActiveElement(f"line.{name}")
            dss.CktElement.Enabled(True)
            dss.CktElement.Close(1, 0)
            dss.CktElement.Close(2, 0)
        dss.Solution.SolveDirect()
        nodes = (name.lower().rpartition(".") for name in dss.Circuit.AllNodeNames())
        volts = np.nan_to_num(dss.Circuit.AllBusVMag(), posinf=0).tolist()
    return {(bus, int(number)): size for (bus, _, number), size in zip(nodes, volts, strict=True)}


def base_volts(bus: str) -> float:
    dss = _engine()
    dss.Circuit.SetActiveBus(bus)
    return 1000 * float(dss.Bus.kVBase())


def solve_direct() -> None:
    with _translated("the generated circuit"):
        _engine().Solution.SolveDirect()


def circuit_name() -> str:
    dss = _engine()
    return str(dss.Circuit.Name()) if dss.Basic.NumCircuits() else ""


def frequency_hz() -> float:
    return float(_engine().Solution.Frequency())


def bus_names() -> list[str]:
    return [name.lower() for name in _engine().Circuit.AllBusNames()]


def element_names() -> list[str]:
    return [name.lower() for name in _engine().Circuit.AllElementNames()]


def terminal(element: str) -> tuple[Complexes, Complexes]:
    """Voltages at, and currents into, every conductor of an element."""
    dss = _engine()
    dss.Circuit.SetActiveElement(element)
    return _complexes(dss.CktElement.Voltages()), _complexes(dss.CktElement.Currents())


def line_matrices(name: str) -> tuple[Complexes, Floats]:
    """A line's ohms and nanofarads for each unit of its length."""
    dss = _engine()
    with _translated("the generated circuit"):
        dss.Solution.BuildYMatrix(1, False)  # a geometry is worked out only when its admittances are needed
        dss.Lines.Name(name)
        shape = (dss.Lines.Phases(), -1)
        z = np.reshape(dss.Lines.RMatrix(), shape) + 1j * np.reshape(dss.Lines.XMatrix(), shape)
        return z, np.reshape(dss.Lines.CMatrix(), shape)


def elements() -> Iterator[Element]:
    """Every element in service that carries current."""
    dss = _engine()
    carriers = {name.lower() for name in dss.PDElements.AllNames()}
    for full_name in element_names():
        if full_name in carriers or full_name.partition(".")[0] in _CONVERTERS:
            dss.Circuit.SetActiveElement(full_name)
            if dss.CktElement.Enabled():
                yield _active_element(full_name)


def element(full_name: str) -> Element:
    _engine().Circuit.SetActiveElement(full_name)
    return _active_element(full_name)


def _active_element(full_name: str) -> Element:
    active = _engine().CktElement
    kind, _, name = full_name.partition(".")
    with _translated(full_name):
        count, buses = active.NumConductors(), [bus.partition(".")[0].lower() for bus in active.BusNames()]
        nodes = tuple((buses[row // count], int(number)) for row, number in enumerate(active.NodeOrder()))
        opened = [end for end in range(len(buses)) if active.IsOpen(end + 1, 0)]
        poles = [(end, row) for end in opened for row in range(count) if active.IsOpen(end + 1, row + 1)]
        return Element(
            kind=kind,
            name=name,
            nodes=nodes,
            conductors=count,
            y=_complexes(active.YPrim()).reshape(len(nodes), -1).T,
            volts=_complexes(active.Voltages()),
            amps=_complexes(active.Currents()),
            open_rows=frozenset(end * count + row for end, row in poles),
            facts=_facts(kind, name),
        )


def _facts(kind: str, name: str) -> dict[str, float]:
    dss = _engine()
    if kind == "load":
        return {"model": float(dss.Properties.Value("model"))}
    if kind in MACHINES:
        rating = {key: float(dss.Properties.Value(key)) for key in ("kv", "kva")}
        if kind == "generator" and float(dss.Properties.Value("model")) != 7:  # model 7 is an inverter
            rating["xdp"] = float(dss.Properties.Value("xdp"))
        return rating
    if kind != "line":
        return {}
    base_hz = float(dss.Properties.Value("basefreq"))
    dss.Lines.Name(name)
    facts = {"length": dss.Lines.Length(), "switch": float(dss.Lines.IsSwitch())}
    if not dss.Lines.Geometry() and not dss.Lines.Spacing():
        facts["base_hz"] = base_hz
    if unit := _LENGTH_UNITS[dss.Lines.Units()]:
        facts["unit_m"] = UNIT_METRES[unit]
    elif code := dss.Lines.LineCode():
        dss.LineCodes.Name(code)
        if unit := _LENGTH_UNITS[dss.LineCodes.Units()]:
            facts["unit_m"] = UNIT_METRES[unit]
    return facts


def _complexes(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=float).view(np.complex128)
