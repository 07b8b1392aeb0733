"""A tower type as single wires in metres, and what makes one impossible."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from faultloc.errors import suggestion
from faultloc.files.yaml_schema import Key
from faultloc.network.opendss.line_constants import MAX_WIRES, Wire
from faultloc.network.yaml.tower_spec import ConductorSpec, EarthWireSpec, TowerCircuitSpec, TowerTypeSpec
from faultloc.units import METRES

MEAN_SAG = 2 / 3  # of a parabola
# Only steel, with its ohms a kilometre, has a GMR this far below its radius. Inches for feet give 0.07.
LEAST_GMR_OVER_RADIUS, STEEL_OHM_PER_M = 0.1, 0.001


@dataclass(frozen=True)
class _Bundle:
    """A phase or an earth wire. Places are complex: to the side, and up."""

    key: Key
    label: str
    conductor: ConductorSpec
    attachment: complex
    sag_m: float
    count: int = 1
    spacing_m: float = 0
    phase: int | None = None
    segmented: bool = False

    @property
    def circle_m(self) -> float:
        return self.spacing_m / (2 * math.sin(math.pi / self.count)) if self.count > 1 else 0

    @property
    def outer_m(self) -> float:
        return self.circle_m + self.conductor.diameter / 2

    def centre(self, share_of_sag: float) -> complex:
        return self.attachment - 1j * share_of_sag * self.sag_m

    def wires(self) -> Iterator[Wire]:
        for index in range(self.count):
            turn = math.pi * ((2 * index + 1) / self.count - 0.5)  # with a level side at the bottom
            place = self.centre(MEAN_SAG) + cmath.rect(self.circle_m, turn)
            yield Wire(
                side_m=place.real,
                height_m=place.imag,
                radius_m=self.conductor.diameter / 2,
                gmr_m=self.conductor.gmr_m,
                ohm_per_m=self.conductor.resistance,
                phase=self.phase,
                segmented=self.segmented,
            )


def wires_of(tower: TowerTypeSpec, conductors: dict[str, ConductorSpec]) -> tuple[Wire, ...]:
    """Phases are numbered through the circuits' positions."""
    return tuple(wire for bundle in _bundles(tower, conductors) for wire in bundle.wires())


def tower_problems(tower: TowerTypeSpec, conductors: dict[str, ConductorSpec]) -> Iterator[tuple[Key, str]]:
    users: list[tuple[Key, TowerCircuitSpec | EarthWireSpec]] = [
        ((key, index), item) for key in ("circuits", "earth_wires") for index, item in enumerate(getattr(tower, key))
    ]
    if unknown := [(key, item.conductor) for key, item in users if item.conductor not in conductors]:
        for key, name in unknown:
            yield (*key, "conductor"), f"there is no {name} under `conductors`. {suggestion(name, conductors)}"
        return
    bundles = list(_bundles(tower, conductors))
    if (count := sum(bundle.count for bundle in bundles)) > MAX_WIRES:
        yield (), f"has {count} wires, over the limit of {MAX_WIRES}. Give a bundle as one equivalent conductor."
    for bundle in bundles:
        yield from ((bundle.key, text) for text in _own_problems(bundle))
    for first, second in combinations(bundles, 2):
        if _least_distance_m(first, second) <= first.outer_m + second.outer_m:
            yield second.key, f"{second.label} touches {first.label}. Check their positions and sags."


def _own_problems(bundle: _Bundle) -> Iterator[str]:
    wire = bundle.conductor
    if bundle.centre(1).imag <= bundle.outer_m:
        yield f"{bundle.label} reaches the ground. Give [to the side, height at the tower], and a sag below the height."
    if bundle.count > 1 and bundle.spacing_m <= wire.diameter:
        yield "has a `bundle_spacing` within the conductor's diameter. Check its unit."
    is_steel = wire.resistance >= STEEL_OHM_PER_M
    if bundle.phase is not None and not is_steel and wire.gmr_m < LEAST_GMR_OVER_RADIUS * wire.diameter / 2:
        yield "has a conductor whose GMR is under a tenth of its radius, as only steel's is. Check the GMR's unit."


def _least_distance_m(first: _Bundle, second: _Bundle) -> float:
    """Anywhere between the tower and midspan."""
    at_tower, midspan = (first.centre(share) - second.centre(share) for share in (0, 1))
    return abs(at_tower.real) if at_tower.imag * midspan.imag < 0 else min(abs(at_tower), abs(midspan))


def _bundles(tower: TowerTypeSpec, conductors: dict[str, ConductorSpec]) -> Iterator[_Bundle]:
    metres = METRES[tower.unit]
    for index, circuit in enumerate(tower.circuits):
        for position, place in enumerate(circuit.positions):
            yield _Bundle(
                key=("circuits", index),
                label=f"position {position + 1} of circuit {index + 1}",
                conductor=conductors[circuit.conductor],
                attachment=complex(*place) * metres,
                sag_m=circuit.sag * metres,
                count=circuit.bundle,
                spacing_m=circuit.bundle_spacing or 0,
                phase=3 * index + position,
            )
    for index, wire in enumerate(tower.earth_wires):
        yield _Bundle(
            key=("earth_wires", index),
            label=f"earth wire {index + 1}",
            conductor=conductors[wire.conductor],
            attachment=complex(*wire.position) * metres,
            sag_m=wire.sag * metres,
            segmented=wire.segmented,
        )
