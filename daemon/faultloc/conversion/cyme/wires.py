"""Phase matrices from conductors and a spacing, by Carson's first terms and the method of images.

A spacing may give only mean distances, which no pole has, so this works from distances and not from positions.
"""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.conversion.cyme.model import Model
from faultloc.conversion.cyme.row import ALL_PHASES, LETTERS, Phases, Row
from faultloc.network.opendss.line_constants import MU_0

EPSILON_0 = 8.8541878e-12
EARTH_DEPTH = 658.5  # of the return current, in metres, over the root of resistivity by frequency
USUAL_SOIL_OHM_M = 100.0
# ConductorPosition counts through A, B, C, AB, AC, BA and so on to CBA.
_ORDERS = [order for count in ALL_PHASES for order in permutations(ALL_PHASES, count)]
_NAMED_ORDERS = {str(code): order for code, order in enumerate(_ORDERS)}
_NAMED_ORDERS |= {"".join(LETTERS[phase] for phase in order): order for order in _ORDERS}
_NEUTRALS = {("CondID_N", "CondID_N1", "NeutralCondID"): "PosOfNeutralCond", ("CondID_N2",): "PosOfNeutralCond_N2"}
GEOMETRY_COLUMNS = (
    *("CondID_A", "CondID_B", "CondID_C", "CondID_N", "CondID_N1", "CondID_N2"),
    *("SpacingID", "ConductorPosition", "EarthResistivity"),
)


@dataclass(frozen=True)
class _Wire:
    radius_m: float
    gmr_m: float
    ohm_per_m: float


def wire_matrices(model: Model, row: Row, phases: Phases) -> tuple[Complexes, Floats]:
    """Series ohms and shunt siemens of one metre of the line that `row` describes."""
    spacing = model.export.equipment(row, row.name("SpacingID"), "SPACING TABLE FOR LINE")
    wires = [_bundled(_phase_wire(model, row, phase), spacing) for phase in phases]
    positioned = bool(spacing.text("PosOfCond1_Y"))
    neutrals: list[str] = []
    for columns, position in _NEUTRALS.items():
        if (name := row.text(*columns)) in ("", "NONE"):
            continue
        if spacing.number(f"{position}_Y" if positioned else "GMDPh-N", default=0) and (positioned or not neutrals):
            wires.append(_wire(model, row, name))
            neutrals.append(position)
        else:
            model.note("Left out", "neutrals for which a spacing has no place", spacing.text("ID"))
    if positioned:
        apart, to_images = _distances(spacing, [*_positions(model, row, spacing, phases), *neutrals])
    else:
        apart, to_images = _mean_distances(spacing, len(phases), len(wires))
    radii = np.array([wire.radius_m for wire in wires])
    np.fill_diagonal(apart, math.inf)
    if (np.minimum(apart, to_images) <= radii[:, None] + radii).any():
        raise spacing.error("puts wires on each other or on the ground. Check it, and the conductors' diameters.")
    omega = 2 * math.pi * model.frequency
    soil = row.setting("EarthResistivity", default=USUAL_SOIL_OHM_M, low=0.01, high=1e6)
    np.fill_diagonal(apart, [wire.gmr_m for wire in wires])
    z = omega * MU_0 * (1 / 8 + 1j * np.log(EARTH_DEPTH * math.sqrt(soil / model.frequency) / apart) / (2 * math.pi))
    z += np.diag([wire.ohm_per_m for wire in wires])
    np.fill_diagonal(apart, radii)
    potentials = np.log(to_images / apart) / (2 * math.pi * EPSILON_0)
    own = slice(len(phases))  # neutrals are earthed all along, so they have no voltage
    series = np.linalg.inv(np.linalg.inv(z)[own, own]).astype(complex)
    return series, omega * np.linalg.inv(potentials)[own, own]


def _phase_wire(model: Model, row: Row, phase: int) -> _Wire:
    name = row.text(f"CondID_{LETTERS[phase]}", "PhaseCondID")
    if name in ("", "NONE"):
        raise row.error(f"has no conductor on phase {LETTERS[phase]}, which its section has. Give it one in CYME.")
    return _wire(model, row, name)


def _wire(model: Model, user: Row, name: str) -> _Wire:
    row = model.export.equipment(user, name, "CONDUCTOR")
    radius = row.setting("Diameter", default=0, low=0.01, high=20) * row.units.diameter / 2
    gmr = row.setting("GMR", default=0, low=1e-6, high=20) * row.units.diameter
    if not gmr:
        model.note("Assumed", "conductors with no GMR have that of a solid wire", name)
        gmr = math.exp(-1 / 4) * row.number("Diameter", low=0.01) * row.units.diameter / 2
    ohms = row.setting("R25", default=0, low=1e-4, high=1000) or row.number("R50", low=1e-4, high=1000)
    return _Wire(radius_m=max(radius, gmr), gmr_m=gmr, ohm_per_m=ohms / row.units.per_length)


def _bundled(wire: _Wire, spacing: Row) -> _Wire:
    count = int(spacing.setting("NBConductorsPerPhase", default=1, low=1, high=8))
    if count == 1:
        return wire
    side = spacing.number("BundleDistance", low=0.001, high=10) * spacing.units.length
    others = count * (side / (2 * math.sin(math.pi / count))) ** (count - 1)  # the product of the distances to them
    return _Wire((wire.radius_m * others) ** (1 / count), (wire.gmr_m * others) ** (1 / count), wire.ohm_per_m / count)


def _positions(model: Model, row: Row, spacing: Row, phases: Phases) -> list[str]:
    places = [f"PosOfCond{number}" for number in ALL_PHASES if spacing.number(f"PosOfCond{number}_Y", default=0)]
    if len(places) < len(phases):
        cause = f"its spacing {spacing.text('ID')[:80]} has {len(places)} places for {len(phases)} phases"
        raise row.error(f"{cause}. Choose another in CYME.")
    order = _NAMED_ORDERS.get(row.text("ConductorPosition"), ())
    if not set(phases) <= set(order[: len(places)]):
        if len(phases) > 1:
            model.note("Assumed", "phases lie in the order A, B, C on the spacing", spacing.text("ID"))
        order = phases
    return [places[order.index(phase)] for phase in phases]


def _distances(spacing: Row, places: list[str]) -> tuple[Floats, Floats]:
    """Between the wires, and from each to the others' images in the earth."""
    side = np.array([spacing.number(f"{place}_X", default=0, low=-1000, high=1000) for place in places])
    height = np.array([spacing.number(f"{place}_Y", low=0, high=1000) for place in places])
    points = (side + 1j * height) * spacing.units.length
    return np.abs(points[:, None] - points), np.abs(points[:, None] - points.conj())


def _mean_distances(spacing: Row, phases: int, wires: int) -> tuple[Floats, Floats]:
    def metres(column: str) -> float:
        return spacing.number(column, low=0.001, high=1000) * spacing.units.length

    apart, height = np.zeros((wires, wires)), np.full(wires, metres("AvgPhCondHeight"))
    if wires > phases:
        apart[:], height[phases:] = metres("GMDPh-N"), metres("AvgNeutralHeight")
    if phases > 1:
        apart[:phases, :phases] = metres("GMDPh-Ph")
    np.fill_diagonal(apart, 0)
    return apart, np.sqrt(apart**2 + 4 * np.outer(height, height))
