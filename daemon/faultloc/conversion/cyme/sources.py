"""The sources of substations, and the equivalents at the heads of feeders."""

from faultloc.conversion.cyme.model import ROOT_3, Model, near
from faultloc.conversion.cyme.row import ALL_PHASES, Row
from faultloc.conversion.cyme.windings import rated_kv

STIFF_OHM = 1e-4
UNEARTHED_OHM = 1e5
_SEQUENCES = {1: "Positive", 0: "Zero", 2: "Negative"}


def source_data(model: Model, row: Row) -> Row:
    """The substation that a source names, or else the equivalent at its node."""
    if row.kind != "SOURCE":
        return row
    if substation := model.export.find("SUBSTATION", row.text("SourceID")):
        return substation
    equivalents = (each for each in model.export.rows("SOURCE EQUIVALENT") if each.text("NodeID") == row.text("NodeID"))
    return next(equivalents, None) or model.export.equipment(row, row.name("SourceID"), "SUBSTATION")


def add_source(model: Model, row: Row, bus: str) -> float:
    """Gives the nominal kV."""
    data = source_data(model, row)
    kv = rated_kv(data, "KVLL" if data.text("KVLL") else "Voltage")
    level = "SecondLevel" if row.text("UseSecondLevelImpedance") == "1" else "FirstLevel"
    z1, z0, z2 = (_ohms(data, sequence, level, kv) for sequence in _SEQUENCES)
    if abs(z1) < STIFF_OHM:
        model.note("Assumed", "sources of no impedance are infinitely strong; give them their fault level", bus)
        z1 = STIFF_OHM * 1j
    if data.text("Connection", "Conn", "Configuration") in ("1", "2", "D", "YNG"):
        z0 = UNEARTHED_OHM + 0j
    impedances = {"z1": z1, "z0": z0 if abs(z0) >= STIFF_OHM else z1, "z2": z2 if abs(z2) >= STIFF_OHM else z1}
    angle = data.number("PhaseAngle", "OperatingAngle1", default=0, low=-360, high=360)
    properties = (
        f"bus1={model.terminal(bus, ALL_PHASES)} basekv={kv:.7g} pu={_operating_kv(row, data, kv) / kv:.7g} "
        f"angle={angle:.7g} " + " ".join(f"{key}=[{z.real:.7g} {z.imag:.7g}]" for key, z in impedances.items())
    )
    if model.counts["sources"]:
        model.add("sources", "Vsource", f"source_{bus}", properties)
    else:
        model.add("sources", "Circuit", model.export.source.resolve().stem, properties)
    return kv


def _ohms(data: Row, sequence: int, level: str, kv: float) -> complex:
    word = f"{_SEQUENCES[sequence]}Sequence"
    resistance = data.number(f"R{sequence}", f"{level}R{sequence}", f"{word}Resistance", default=0, low=0)
    reactance = data.number(f"X{sequence}", f"{level}X{sequence}", f"{word}Reactance", default=0, low=0)
    if data.text("ImpedanceUnit") in ("", "0", "OHMS"):
        return complex(resistance, reactance)
    return complex(resistance, reactance) * kv**2 / data.setting("BaseMVA", default=100, low=0.001, high=1e6)


def _operating_kv(row: Row, data: Row, nominal: float) -> float:
    candidates = (
        ROOT_3 * row.number("OperatingVoltageA", default=0),
        row.number("DesiredVoltage", default=0),
        ROOT_3 * data.number("OperatingVoltage1", default=0),
        data.number("KVLLdesired", default=0),
    )
    return next((kv for kv in candidates if near(kv, nominal)), nominal)
