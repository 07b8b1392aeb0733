"""Spot and distributed loads, with their customers summed by phase."""

import math
from collections import defaultdict

from faultloc.conversion.cyme.model import ROOT_3, Model, next_phase
from faultloc.conversion.cyme.row import LETTERS, Row
from faultloc.conversion.cyme.sections import Section, Sections
from faultloc.conversion.cyme.shunts import MAX_KVA, bus_of, legs

LOAD_TABLES = ("LOADS", "CUSTOMERLOADS")
# OpenDSS's load models, and the share of a class of customers that follows each.
_BEHAVIOURS = {
    1: ("ConstantPowerPP", "ConstantPower"),
    2: ("ConstantImpedanceZP", "ConstantImpedance"),
    5: ("ConstantCurrentIP", "ConstantCurrent"),
}
_VALUE_TYPES = {"": "KW_KVAR", "0": "KW_KVAR", "1": "KVA_PF", "2": "KW_PF", "3": "AMP_PF"}


def add_loads(model: Model, sections: Sections) -> None:
    devices = {(row.text("SectionID"), row.text("DeviceNumber")): row for row in model.export.rows("LOADS")}
    totals: dict[tuple[str, str, tuple[int, int], int], complex] = defaultdict(complex)
    for row in _customers(model):
        if not (section := sections.of(row)):
            continue
        device = devices.get((row.text("SectionID"), row.text("DeviceNumber")), row)
        name = row.text("DeviceNumber", "SectionID")
        if row.disconnected:
            model.note("Left out", "disconnected loads", name)
            continue
        phases = row.phases("LoadPhase") or section.phases
        buses = _buses(model, device, section)
        for bus in buses:
            if not (kva := _kva(row, model.kv[bus], len(phases)) / len(buses)):
                if row.number("ConnectedKVA", default=0):
                    model.note("Left out", "loads with a connected kVA and no demand; allocate them in CYME", name)
                continue
            nodes = legs(device, phases, model.phases[bus])
            if len(nodes) < len(phases):
                model.note("Left out", "loads on phases that their bus does not have", name)
            for pair in nodes.values():
                if len(nodes) == 2 and pair[1]:  # a load on AB lies across those two
                    first = next(phase for phase in nodes if next_phase(phase) in nodes)
                    pair = first, next_phase(first)
                totals[name, bus, pair, _behaviour(model, row)] += kva / len(phases)
    for (name, bus, pair, behaviour), kva in totals.items():
        kv = model.kv[bus] / (1 if pair[1] else ROOT_3)
        where = f"phases=1 bus1={model.terminal(bus, filter(None, pair))} conn={'delta' if pair[1] else 'wye'}"
        wish = f"{name}_{''.join(LETTERS[node] for node in pair if node)}"
        model.add("loads", "Load", wish, f"{where} kv={kv:.7g} kw={kva.real:.7g} kvar={kva.imag:.7g} model={behaviour}")
    if not totals:
        model.note("Assumed", "there is no load, as the export gives none", model.export.source.name)


def _customers(model: Model) -> list[Row]:
    """Those of one load model: each, such as summer or winter peak, lists them all again."""
    rows = model.export.rows("CUSTOMER LOADS")
    found = sorted({row.text("LoadModelID") for row in rows}, key=lambda code: (len(code), code))
    names = {row.text("ID"): row.text("Name") for row in model.export.rows("LOAD MODEL INFORMATION")}
    model.note("Left out", "load models after the first", *(names.get(code, code) for code in found[1:]))
    return [row for row in rows if row.text("LoadModelID") == found[0]]


def _buses(model: Model, device: Row, section: Section) -> list[str]:
    """Half of a distributed load goes to each end, which keeps the voltage drop and leaves the line whole."""
    ends = [section.from_bus, section.to_bus]
    spread = device.text("LoadType") in ("DISTRIBUTED", "1") and len({model.kv.get(bus) for bus in ends}) == 1
    return [bus for bus in (ends if spread else [bus_of(device, section)]) if bus in model.kv]


def _kva(row: Row, kv: float, phases: int) -> complex:
    first, second = (row.number(column, default=0, low=-MAX_KVA, high=MAX_KVA) for column in ("Value1", "Value2"))
    kind = _VALUE_TYPES.get(row.text("ValueType"), row.text("ValueType"))
    if kind not in _VALUE_TYPES.values():
        raise row.error(f"its ValueType {kind[:40]} is unknown. Export the loads as kW and kvar.")
    if kind == "KW_KVAR":
        return complex(first, second)
    if not first:
        return 0j
    given = row.number("Value2", low=-100, high=100)  # in percent, and negative if leading
    factor = abs(given) / 100 if abs(given) > 1 else abs(given)
    if kind == "KW_PF" and factor < 0.01:
        raise row.error("has kW at a power factor of 0. Correct it in CYME.")
    apparent = first / factor if kind == "KW_PF" else first * (kv / ROOT_3 * phases if kind == "AMP_PF" else 1)
    return apparent * complex(factor, math.copysign(math.sqrt(1 - factor**2), given))


def _behaviour(model: Model, row: Row) -> int:
    customers = model.export.find("CUSTOMER CLASS", row.text("CustomerType"))
    if not customers:
        return 1
    return max(_BEHAVIOURS, key=lambda behaviour: customers.number(*_BEHAVIOURS[behaviour], default=0))
