"""The solved circuit's elements, and the voltage of each node, with what is open or dead brought to life."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultloc.errors import CircuitError
from faultloc.network.model import Node
from faultloc.network.opendss import engine
from faultloc.network.opendss.engine import Element
from faultloc.network.opendss.text import ModelText

DEAD_VOLTS = 1.0


class Survey(NamedTuple):
    elements: list[Element]  # an open line has the admittances of a closed one; a disabled line is open at both ends
    volts: dict[Node, float]  # of a dead node, the voltage that it has once every line is closed
    revived: set[Node]  # those dead nodes
    unusable: list[str]  # disabled lines with which OpenDSS finds no solution


def survey(model: ModelText) -> Survey:
    """It leaves the engine's circuit with its lines closed."""
    elements = list(engine.elements())
    volts = _volts(elements, model)
    opened = [element.name for element in elements if element.kind == "line" and element.open_rows]
    disabled = [] if model.annotations else engine.disabled_lines()
    unusable: list[str] = []
    try:
        live_volts = engine.close_lines(opened + disabled) if opened or disabled else {}
    except CircuitError:
        engine.run("\n".join(f'Disable "Line.{name}"' for name in disabled))
        live_volts, disabled, unusable = engine.close_lines(opened), [], disabled
    if model.annotations:  # a script that faultloc wrote has no open switches to close, but states every bus's voltage
        live_volts = {node: engine.base_volts(node[0]) for node in volts}
    elements = [
        replace(item, y=engine.element(f"line.{item.name}").y) if item.kind == "line" and item.open_rows else item
        for item in elements
    ]
    for element in (engine.element(f"line.{name}") for name in disabled):
        elements.append(replace(element, open_rows=frozenset(range(len(element.nodes)))))
        volts |= {node: 0.0 for node in element.nodes if node[1] and node not in volts}
    revived = {node: live for node, live in live_volts.items() if volts.get(node, live) < live / 2}
    return Survey(elements, volts | revived, set(revived), unusable)


def _volts(elements: list[Element], model: ModelText) -> dict[Node, float]:
    volts: dict[Node, float] = {}
    for element in elements:
        volts.update(zip(element.nodes, np.abs(element.volts).tolist(), strict=True))
    if not np.isfinite(list(volts.values())).all():
        raise CircuitError(f"{model.files[0]}: OpenDSS finds no finite solution. Look for a zero impedance.")
    if max(volts.values(), default=0) < DEAD_VOLTS:
        cure = "Check its sources. If it is not a 60 Hz model, put Set DefaultBaseFrequency before New Circuit."
        raise CircuitError(f"{model.files[0]}: has no voltage at {engine.frequency_hz():g} Hz. {cure}")
    return {node: voltage for node, voltage in volts.items() if node[1]}
