"""Transformers of two and three windings, banks of single-phase units, and earthing transformers."""

from dataclasses import replace

from faultloc.conversion.cyme.banks import OPEN_BANKS, add_three_phase, add_units, is_split
from faultloc.conversion.cyme.model import ROOT_3, Branch, Feed, Model, near
from faultloc.conversion.cyme.row import Row
from faultloc.conversion.cyme.windings import (
    Connection,
    Winding,
    connection_code,
    connection_of,
    connections_of,
    fixed_tap,
    percent_impedance,
    rated_kv,
    rated_kva,
)

TWO_WINDING_TABLES = {
    "TRANSFORMERSETTING": "TRANSFORMER",
    "TRANSFORMERBYPHASESETTING": "TRANSFORMER",
    "AUTOTRANSFORMERSETTING": "AUTOTRANSFORMER",
}
THREE_WINDING_TABLES = {
    "THREEWINDINGTRANSFORMERSETTING": "THREE WINDING TRANSFORMER",
    "THREEWINDINGAUTOTRANSFORMERSETTING": "THREE WINDING AUTO TRANSFORMER",
}
_SINGLE_PHASE_TYPES = ("1", "4")  # rated per unit of the bank
_UNKNOWN = "transformers whose connection is not given or cannot be converted, such as zigzag"


def add_transformer(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...] | None:
    row, table = branch.row, TWO_WINDING_TABLES[branch.row.kind]
    names = {phase: row.text(f"PhaseTransformerID{phase}", "EqID") for phase in branch.phases}
    if len(names) == 1:
        names = {phase: name or row.text("PhaseTransformerID1") for phase, name in names.items()}
    units = {p: model.export.equipment(row, name, table) for p, name in names.items() if name not in ("", "NONE")}
    if not units:
        raise row.error("names no transformer on its section's phases. Choose one in CYME.")
    equipment = next(iter(units.values()))
    if not (windings := _two_windings(branch, equipment)):
        model.note("Left out", _UNKNOWN, branch.name)
        return None
    single = equipment.text("Type") in _SINGLE_PHASE_TYPES or row.kind == "TRANSFORMERBYPHASESETTING"
    windings = _facing(model, branch, feed, windings, single=single or len(branch.phases) < 3)
    if row.text("SettingOption", "TapLocation"):
        model.note("Assumed", "tap changers are on their neutral tap", branch.name)
    kinds = {winding.connection for winding in windings}
    leads = _low_side_leads(model, branch, row.text("PhaseShiftType") or equipment.text("PhaseShiftType"), windings)
    if len(units) == 3 and len(set(units.values())) == 1 and not kinds & {*OPEN_BANKS, Connection.CENTRE_TAP}:
        kva = rated_kva(equipment, "KVA") * (3 if single else 1)
        z1 = percent_impedance(model, equipment, "Z1", "XR")
        windings = _with_zero_sequence(model, equipment, windings, z1, kva)
        add_three_phase(model, branch.name, windings, kva, [z1], leads=leads)
    else:
        add_units(model, branch, windings, units, leads=leads, share=1 if single else 1 / 3)
    return _voltages(branch, windings)


def add_three_winding(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...] | None:
    row = branch.row
    equipment = model.export.equipment(row, row.name("EqID"), THREE_WINDING_TABLES[row.kind])
    windings = []
    for bus, side in zip(branch.buses, ("Primary", "Secondary", "Tertiary"), strict=False):
        connection = connection_of(equipment.text(f"{side}Connection", "PrimarySecondaryConnection"))
        if connection not in (Connection.EARTHED_WYE, Connection.WYE, Connection.DELTA) or len(branch.phases) < 3:
            model.note("Left out", _UNKNOWN, branch.name)
            return None
        kv, tap = rated_kv(equipment, f"{side}Voltage"), fixed_tap(row, f"{side}FixedTapSetting")
        windings.append(Winding(bus, connection, kv, tap, equipment.impedance(f"{side}Rg", f"{side}Xg")))
    windings = _facing(model, branch, feed, windings, single=False)
    pairs = ("PrimaryToSecondary", "PrimaryToTertiary", "SecondaryToTertiary")
    impedances = [percent_impedance(model, equipment, f"{pair}Z1", f"{pair}XR1") for pair in pairs]
    model.note("Assumed", "three-winding transformers have Z0 equal to Z1, and no tap changer", branch.name)
    alike = windings[0].connection.between_phases == windings[1].connection.between_phases
    shifted_pair = pairs[1] if alike else pairs[0]
    leads = _low_side_leads(model, branch, equipment.text(f"{shifted_pair}PhaseShiftType"), windings)
    add_three_phase(model, branch.name, windings, rated_kva(equipment, "PrimaryRatedCapacity"), impedances, leads=leads)
    return _voltages(branch, windings)


def add_earthing_transformer(model: Model, row: Row, bus: str, idle_bus: str) -> None:
    """As an earthed wye with an idle delta, which is what a zigzag looks like from outside."""
    equipment = model.export.equipment(row, row.name("EqID"), "GROUNDING TRANSFORMER")
    kv = rated_kv(equipment, "RatedVoltage")
    kv *= ROOT_3 if near(kv * ROOT_3, model.kv[bus]) else 1
    windings = [
        Winding(bus, Connection.EARTHED_WYE, kv, neutral_ohm=row.impedance("Rg", "Xg")),
        Winding(idle_bus, Connection.DELTA, kv),
    ]
    z0 = percent_impedance(model, equipment, "Z0", "X0_R0")
    name = row.text("DeviceNumber", "SectionID")
    add_three_phase(model, name, windings, rated_kva(equipment, "RatedCapacity"), [z0], leads=False)


def _two_windings(branch: Branch, equipment: Row) -> list[Winding]:
    row = branch.row
    if equipment.kind == "AUTOTRANSFORMER":
        primary = secondary = connection_of(connection_code(row, equipment, "ConnectionConfiguration", "Conn"))
    else:
        primary, secondary = connections_of(connection_code(row, equipment, "Conn"))
    if not primary or not secondary:
        return []
    windings = []
    sides = (("prim", primary, ("PrimTap", "PrimaryTapSettingA")), ("sec", secondary, ("SecondaryTap", "SecTap")))
    for bus, (side, connection, taps) in zip(branch.buses[:: -1 if branch.reversed else 1], sides, strict=True):
        given = row if row.text(f"Rg{side}") else equipment
        neutral = given.impedance(f"Rg{side}", f"Xg{side}") or given.impedance(f"Rg_{side}", f"Xg_{side}")
        windings.append(Winding(bus, connection, rated_kv(equipment, f"KVLL{side}"), fixed_tap(row, *taps), neutral))
    return windings


def _facing(model: Model, branch: Branch, feed: Feed, windings: list[Winding], *, single: bool) -> list[Winding]:
    """With voltages between phases, and turned round if only that fits the voltage that feeds it."""
    fed = next(winding for winding in windings if winding.bus == feed.bus)
    if near(fed.kv, feed.kv):
        return windings
    if single and near(fed.kv * ROOT_3, feed.kv):
        model.note("Assumed", "single-phase transformers are rated across their windings", branch.name)
        across = (Connection.DELTA, Connection.OPEN_DELTA, Connection.CENTRE_TAP)
        return [each if each.connection in across else replace(each, kv=each.kv * ROOT_3) for each in windings]
    first, second, *rest = windings
    if fed in (first, second) and near((second if fed is first else first).kv, feed.kv):
        model.note("Changed", "transformers turned round to fit the voltage that feeds them", branch.name)
        return [replace(first, bus=second.bus), replace(second, bus=first.bus), *rest]
    model.note("Assumed", "transformers are as given, though not rated for the voltage that feeds them", branch.name)
    return windings


def _voltages(branch: Branch, windings: list[Winding]) -> tuple[float, ...]:
    """A centre tap's whole winding lies on one phase, or half of it on each of two."""
    kv = {winding.bus: winding.kv for winding in windings}
    if windings[1].connection is Connection.CENTRE_TAP or is_split(branch, windings):
        kv[windings[1].bus] *= ROOT_3 / (2 if is_split(branch, windings) else 1)
    return tuple(kv[bus] for bus in branch.buses)


def _low_side_leads(model: Model, branch: Branch, clock: str, windings: list[Winding]) -> bool:
    mixed = len({winding.connection.between_phases for winding in windings}) > 1
    if clock not in (("1", "11") if mixed else ("", "0")):
        shift = "the low side lags by 30°" if mixed else "there is no phase shift"
        model.note("Assumed", f"{shift} in transformers", branch.name)
    return mixed and clock == "11"


def _with_zero_sequence(
    model: Model, equipment: Row, windings: list[Winding], z1: complex, kva: float
) -> list[Winding]:
    """OpenDSS's Z0 is Z1, so a third of the difference goes into an earthed neutral.

    It takes a negative resistance there for an open neutral, so R0 is never less than R1.
    """
    earthed = [index for index, winding in enumerate(windings) if winding.connection is Connection.EARTHED_WYE]
    if not earthed or not equipment.number("Z0", default=0):
        return windings
    winding = windings[earthed[-1]]
    extra = (percent_impedance(model, equipment, "Z0", "XR0") - z1) / 100 * winding.kv**2 * 1000 / kva / 3
    neutral = winding.neutral_ohm + extra
    changed = replace(winding, neutral_ohm=complex(max(neutral.real, 0), neutral.imag))
    return [changed if each is winding else each for each in windings]
