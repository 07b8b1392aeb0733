"""Capacitors, shunt reactors and earthing transformers."""

from faultloc.conversion.cyme.model import ROOT_3, Model, near, next_phase
from faultloc.conversion.cyme.row import LETTERS, Phases, Row
from faultloc.conversion.cyme.sections import SOURCE_SIDE, Section, Sections
from faultloc.conversion.cyme.transformers import add_earthing_transformer

SHUNT_TABLES = ("SHUNTCAPACITORSETTING", "SHUNTREACTORSETTING", "GROUNDINGTRANSFORMERSETTING")
MAX_KVA = 1e7


def add_shunts(model: Model, sections: Sections) -> None:
    for row in model.export.rows(*SHUNT_TABLES):
        if not (section := sections.of(row)) or (bus := bus_of(row, section)) not in model.kv:
            continue
        name = row.text("DeviceNumber", "SectionID")
        if row.disconnected:
            model.note("Left out", "disconnected capacitors, reactors and earthing transformers", name)
        elif row.kind == "GROUNDINGTRANSFORMERSETTING":
            add_earthing_transformer(model, row, bus, sections.buses.fresh(f"{name}_delta"))
        else:
            _add_bank(model, row, name, bus, section.phases)


def bus_of(row: Row, section: Section) -> str:
    return section.from_bus if row.text("Location") in SOURCE_SIDE else section.to_bus


def legs(row: Row, phases: Phases, present: set[int]) -> dict[int, tuple[int, int]]:
    """The nodes that each phase's part lies between. In a delta, A stands for AB, B for BC and C for CA.

    An unearthed wye is written as a delta, which likewise draws no current from the earth.
    """
    unearthed = row.text("Connection") in ("1", "2", "D", "DELTA", "YNG")
    nodes = {}
    for phase in (phase for phase in phases if phase in present):
        others = [other for other in (next_phase(phase), next_phase(phase, -1)) if unearthed and other in present]
        nodes[phase] = phase, others[0] if others else 0
    return nodes


def _add_bank(model: Model, row: Row, name: str, bus: str, phases: Phases) -> None:
    kind = "Capacitor" if "CAPACITOR" in row.kind else "Reactor"
    equipment = model.export.find(f"SHUNT {kind}", row.text(f"Shunt{kind}ID", "EqID"))
    if row.text("Control") not in ("", "0"):
        model.note("Assumed", "switched capacitors stay as exported", name)
    phases = row.phases("Phase") or phases
    kvars = {phase: _kvar(row, equipment, phase, len(phases)) for phase in phases}
    nodes = legs(row, tuple(phase for phase in phases if kvars[phase]), model.phases[bus])
    if not nodes:
        model.note("Left out", "capacitors and reactors that are switched off or have no kvar", name)
    for phase, pair in nodes.items():
        nominal = model.kv[bus] / (1 if pair[1] else ROOT_3)
        given = row.number("KV", default=0)
        rated = next((kv for kv in (given, given / ROOT_3, given * ROOT_3) if near(kv, nominal)), nominal)
        if given and not near(given, nominal):
            model.note(
                "Assumed", "capacitors and reactors rated for another voltage give their kvar at the bus's", name
            )
        ends = f"bus1={model.terminal(bus, pair[:1])} bus2={model.terminal(bus, pair[1:])}"
        properties = f"phases=1 {ends} kv={rated:.7g} kvar={kvars[phase]:.7g}"
        model.add(f"{kind.lower()} legs", kind, f"{name}_{LETTERS[phase]}", properties)


def _kvar(row: Row, equipment: Row | None, phase: int, phases: int) -> float:
    def kvar(source: Row, *columns: str) -> float:
        return abs(source.number(*columns, default=0, low=-MAX_KVA, high=MAX_KVA))

    letter = LETTERS[phase]
    if row.text(f"FixedKVAR{letter}", f"SwitchedKVAR{letter}", f"KVAR{letter}"):
        states = ("CurrentClosedPhase", "InitiallyClosedPhase")
        closed = not row.text(*states) or phase in row.phases(*states)
        return kvar(row, f"FixedKVAR{letter}", f"KVAR{letter}") + (kvar(row, f"SwitchedKVAR{letter}") if closed else 0)
    if row.text("KVAR", "ThreePhaseKVAR") or not equipment:
        return kvar(row, "KVAR") + kvar(row, "ThreePhaseKVAR") / phases
    return kvar(equipment, "KVAR")
