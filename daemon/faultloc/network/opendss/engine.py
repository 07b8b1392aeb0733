"""The one module that talks to OpenDSS. The engine holds one circuit at a time and is not for use from threads."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.errors import CircuitError
from faultloc.network.model import Node
from faultloc.network.opendss.text import Command
from faultloc.units import METRES

_LENGTH_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_METRES = METRES | {"in": 0.0254, "cm": 0.01, "mm": 0.001}
_CONVERTERS = ("vsource", "isource", "load", "generator", "pvsystem", "storage", "indmach012")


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


@cache
def _engine() -> Any:
    from opendssdirect import dss

    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    dss.Basic.AllowForms(False)
    return dss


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


def compile_model(commands: Iterable[Command], title: str) -> None:
    dss, folder = _engine(), None
    run("clear\nset defaultbasefrequency=60")  # the frequency outlives Clear
    for command in commands:
        with _translated(f"{command.file}:{command.line}"):
            if command.file.parent != folder:
                folder = command.file.parent
                dss.Basic.DataPath(str(folder.absolute()))
            dss.Text.Command(command.text)
    if not dss.Basic.NumCircuits():
        raise CircuitError(f"{title}: defines no circuit. Name the master file, the one with `New Circuit`.")


def solve_load_flow(title: str) -> None:
    """Solve with regulators and capacitor controls acting, then freeze them as a fault finds them."""
    dss = _engine()
    with _translated(title):
        dss.Text.Commands("set mode=snapshot maxiterations=100 maxcontroliter=100\nsolve\nset controlmode=off")
        if not dss.Solution.Converged():
            raise CircuitError(f"{title}: the load flow does not converge. Use the model's short-circuit form.")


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
    active = dss.CktElement
    for full_name in element_names():
        kind, _, name = full_name.partition(".")
        if full_name not in carriers and kind not in _CONVERTERS:
            continue
        dss.Circuit.SetActiveElement(full_name)
        if not active.Enabled():
            continue
        with _translated(full_name):
            count, buses = active.NumConductors(), [bus.partition(".")[0].lower() for bus in active.BusNames()]
            nodes = tuple((buses[row // count], int(number)) for row, number in enumerate(active.NodeOrder()))
            y = _complexes(active.YPrim()).reshape(len(nodes), -1).T
            volts, amps = _complexes(active.Voltages()), _complexes(active.Currents())
            yield Element(
                kind=kind,
                name=name,
                nodes=nodes,
                conductors=count,
                y=y,
                volts=volts,
                amps=amps,
                facts=_facts(kind, name),
            )


def _facts(kind: str, name: str) -> dict[str, float]:
    dss = _engine()
    if kind == "load":
        return {"model": float(dss.Properties.Value("model"))}
    if kind in ("generator", "pvsystem", "storage", "indmach012"):
        rating = {key: float(dss.Properties.Value(key)) for key in ("kv", "kva")}
        if kind == "generator" and float(dss.Properties.Value("model")) != 7:  # model 7 is an inverter
            rating["xdp"] = float(dss.Properties.Value("xdp"))
        return rating
    if kind != "line":
        return {}
    is_open = dss.CktElement.IsOpen(1, 0) or dss.CktElement.IsOpen(2, 0)
    dss.Lines.Name(name)
    facts = {"length": dss.Lines.Length(), "switch": float(dss.Lines.IsSwitch()), "open": float(is_open)}
    unit = _LENGTH_UNITS[dss.Lines.Units()]
    if not unit and (code := dss.Lines.LineCode()):
        dss.LineCodes.Name(code)
        unit = _LENGTH_UNITS[dss.LineCodes.Units()]
    return facts | ({"unit_m": _METRES[unit]} if unit else {})


def _complexes(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=float).view(np.complex128)
