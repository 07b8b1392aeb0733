"""Overhead lines and cables, each with a line code of phase matrices."""

import math

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.conversion.cyme.model import Branch, Feed, Model
from faultloc.conversion.cyme.row import LETTERS, Phases, Row
from faultloc.conversion.cyme.switches import add_jumper
from faultloc.conversion.cyme.wires import GEOMETRY_COLUMNS, wire_matrices
from faultloc.network.opendss.names import triangle

SHORTEST_M = 0.001
MAX_LENGTH = 5e6
MAX_CONDITION = 1e6  # of a line's impedance matrix; a real one's is about Z0 over Z1
_CABLES = ("CABLE", "CONCENTRIC NEUTRAL CABLE", "SHIELDED CABLE", "UNSHIELDED CABLE")
_OVERHEAD = ("LINE", "LINE UNBALANCED")
# The equipment that each table of settings names. A by-phase line names its conductors itself.
LINE_TABLES = {
    "OVERHEADLINESETTING": _OVERHEAD,
    "OVERHEADLINEUNBALANCEDSETTING": _OVERHEAD[::-1],
    "OVERHEADBYPHASESETTING": (),
    "UNDERGROUNDLINESETTING": _CABLES,
    "CABLESETTING": _CABLES,
    "BUSWAYSETTING": ("BUSWAY",),
    "LINECONFIGURATION": (*_OVERHEAD, *_CABLES),
}
_PAIRS = {(1, 2): "AB", (2, 3): "BC", (1, 3): "CA"}


def add_line(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...]:
    length_m = branch.row.number("Length", low=0, high=MAX_LENGTH) * branch.row.units.length
    code = _line_code(model, branch.row, branch.phases) if length_m >= SHORTEST_M else None
    if code is None:
        if length_m >= SHORTEST_M:
            model.note("Assumed", "lines whose equipment has no impedance are jumpers, and take no fault", branch.name)
        return add_jumper(model, branch, feed)
    ends = model.ends(branch, branch.phases)
    model.add("lines", "Line", branch.name, f"{ends} linecode={code} length={length_m / 1000:.9g} units=km")
    model.lengths_m.append((branch.buses[0], branch.buses[1], length_m))
    return feed.kv, feed.kv


def _line_code(model: Model, row: Row, phases: Phases) -> str | None:
    """None for equipment of no impedance."""
    equipment = _equipment(model, row)
    parallel = row.setting("NumberOfCableInParallel", default=1, low=1, high=100)
    key = (equipment or tuple(map(row.text, GEOMETRY_COLUMNS)), phases, parallel)
    if key in model.line_codes:
        return model.line_codes[key]
    z, siemens = _stored(model, equipment, phases) if equipment else wire_matrices(model, row, phases)
    model.line_codes[key] = None
    if z.any():
        if not np.diag(z).all() or np.linalg.cond(z) > MAX_CONDITION:
            letters = "".join(LETTERS[phase] for phase in phases)
            raise (equipment or row).error(f"has no impedance that a line on {letters} could have. Check its values.")
        z, nanofarads = z * 1000 / parallel, siemens * 1e12 * parallel / (2 * math.pi * model.frequency)
        matrices = f"rmatrix={_short(z.real)} xmatrix={_short(z.imag)} cmatrix={_short(nanofarads)}"
        stem = equipment.text("ID") if equipment else row.text("SpacingID")
        wish = f"{stem}_{''.join(LETTERS[phase] for phase in phases)}"
        model.line_codes[key] = model.add("line codes", "LineCode", wish, f"nphases={len(z)} units=km {matrices}")
    return model.line_codes[key]


def _equipment(model: Model, row: Row) -> Row | None:
    tables = LINE_TABLES[row.kind]
    if not tables or (row.text("SpacingID") and not row.text("LineCableID")):
        return None
    if row.text("Overhead") == "0":
        tables = (*_CABLES, *_OVERHEAD)
    return model.export.equipment(row, row.name("LineCableID", "EqID"), *tables)


def _stored(model: Model, equipment: Row, phases: Phases) -> tuple[Complexes, Floats]:
    """Ohms and siemens of a metre. CYME stores them also for the lines and cables that it works out itself."""
    by_phase = equipment.kind == "LINEUNBALANCED"
    z, microsiemens = _phase_table(model, equipment, phases) if by_phase else _sequence_table(model, equipment, phases)
    incomplete = not z.any() or (by_phase and len(phases) > 1 and not equipment.text("MutualReactanceAB"))
    if incomplete and equipment.text("SpacingID") not in ("", "NONE", "DEFAULT"):
        return wire_matrices(model, equipment, phases)
    if incomplete and z.any():
        model.note("Assumed", "no coupling between the phases, as none is given", equipment.text("ID"))
    return z / equipment.units.per_length, microsiemens * 1e-6 / equipment.units.per_length


def _sequence_table(model: Model, row: Row, phases: Phases) -> tuple[Complexes, Floats]:
    z1 = complex(
        row.number("R1", "PositiveSequenceResistance", low=0), row.number("X1", "PositiveSequenceReactance", low=0)
    )
    z0 = row.impedance("R0", "X0") or row.impedance("ZeroSequenceResistance", "ZeroSequenceReactance")
    if z1 and not z0:
        model.note("Assumed", "Z0 is three times Z1, as none is given; earth faults will locate poorly", row.text("ID"))
        z0 = 3 * z1
    b1 = row.number("B1", default=0, low=0)
    b0 = row.number("B0", default=b1, low=0)
    own = np.eye(len(phases))
    return z1 * own + (z0 - z1) / 3, b1 * own + (b0 - b1) / 3


def _phase_table(model: Model, row: Row, phases: Phases) -> tuple[Complexes, Floats]:
    z, b = np.zeros((3, 3), complex), np.zeros((3, 3))
    for phase, letter in LETTERS.items():
        z[phase - 1, phase - 1] = row.impedance(f"R{letter}", f"X{letter}")
        b[phase - 1, phase - 1] = row.number(f"B{letter}", default=0, low=0)
    for (one, other), pair in _PAIRS.items():
        both = [one - 1, other - 1], [other - 1, one - 1]
        resistance, reactance = (row.number(f"Mutual{part}{pair}", default=0) for part in ("Resistance", "Reactance"))
        z[both], b[both] = complex(resistance, reactance), row.number(f"MutualShuntSusceptance{pair}", default=0)
        if resistance and resistance == reactance and {one, other} <= set(phases):
            model.note(
                "Assumed", "mutual resistance equals mutual reactance as given, which is unlikely", row.text("ID")
            )
    present = np.ix_(np.array(phases) - 1, np.array(phases) - 1)
    return z[present], b[present]


def _short(matrix: Floats) -> str:
    return triangle(np.array([[float(f"{value:.7g}") for value in row] for row in matrix.tolist()]))
