"""The phase matrices of overhead wires, from OpenDSS's line constants. Only numbers go into its commands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from faultloc.arrays import Complexes
from faultloc.errors import CircuitError
from faultloc.network.opendss import engine
from faultloc.network.opendss.guard import MAX_WIRES

__all__ = ["MAX_WIRES", "Wire", "line_constants"]

MU_0 = 4e-7 * math.pi
# OpenDSS ends Carson's series at the fourth power of his parameter. Beyond this, Deri's complex depth is closer.
MAX_CARSON_PARAMETER = 1.0
# Below 40 Hz OpenDSS ignores the GMR, and with Deri's earth it adds a skin effect that an AC resistance has already.
# So it works at one frequency, on wires too resistive for any skin effect.
STAND_IN_HZ, STAND_IN_OHM_PER_M = 60, 0.1


@dataclass(frozen=True)
class Wire:
    side_m: float
    height_m: float  # the mean along a span
    radius_m: float
    gmr_m: float
    ohm_per_m: float
    phase: int | None  # wires of one phase are a bundle; none: an earth wire
    segmented: bool = False


def line_constants(wires: Sequence[Wire], frequency_hz: float, soil_ohm_m: float) -> tuple[Complexes, Complexes]:
    """Series ohms and shunt siemens of one metre, between the phases."""
    _refuse_impossible(wires)
    ratio = frequency_hz / STAND_IN_HZ  # the earth current's depth goes by resistivity over frequency alone
    engine.run("\n".join(_commands(wires, soil_ohm_m / ratio)))
    z, nanofarads = engine.line_matrices("wires")
    z = (z - STAND_IN_OHM_PER_M * np.eye(len(wires))) * ratio + np.diag([wire.ohm_per_m for wire in wires])
    phases = sorted({wire.phase for wire in wires if wire.phase is not None})
    # A bundle's wires share a voltage and add their currents, and an earth wire has no voltage.
    joined = np.array([[wire.phase == phase for phase in phases] for wire in wires], float)
    carrying = np.flatnonzero([not wire.segmented for wire in wires])
    series = np.linalg.inv(joined[carrying].T @ np.linalg.solve(z[np.ix_(carrying, carrying)], joined[carrying]))
    shunt = 2j * math.pi * frequency_hz * 1e-9 * (joined.T @ nanofarads @ joined)
    return (series + series.T) / 2, (shunt + shunt.T) / 2


def _refuse_impossible(wires: Sequence[Wire]) -> None:
    """What OpenDSS would crash on."""
    if len(wires) > MAX_WIRES:
        raise CircuitError(f"A tower has {len(wires)} wires, over the limit of {MAX_WIRES}. Check its bundles.")
    touching = any(
        math.hypot(a.side_m - b.side_m, a.height_m - b.height_m) <= a.radius_m + b.radius_m
        for a, b in combinations(wires, 2)
    )
    if touching or not all(0 < wire.gmr_m <= wire.radius_m < wire.height_m for wire in wires):
        raise CircuitError("A tower's wires touch each other or the ground. Check its positions and sags.")


def _commands(wires: Sequence[Wire], soil_ohm_m: float) -> list[str]:
    to_image_m = max(math.hypot(a.side_m - b.side_m, a.height_m + b.height_m) for a in wires for b in wires)
    parameter = to_image_m * math.sqrt(2 * math.pi * STAND_IN_HZ * MU_0 / soil_ohm_m)
    earth = "FullCarson" if parameter <= MAX_CARSON_PARAMETER else "Deri"
    return [
        "Clear",
        f"Set DefaultBaseFrequency={STAND_IN_HZ}",
        "New Circuit.line_constants",
        *(
            f"New WireData.w{index} Runits=m Rac={STAND_IN_OHM_PER_M} Rdc={STAND_IN_OHM_PER_M} "
            f"radunits=m radius={wire.radius_m:.15g} GMRunits=m GMRac={wire.gmr_m:.15g}"
            for index, wire in enumerate(wires)
        ),
        f"New LineGeometry.tower nconds={len(wires)} nphases={len(wires)} reduce=no",
        *(
            f"~ cond={index + 1} wire=w{index} units=m x={wire.side_m:.15g} h={wire.height_m:.15g}"
            for index, wire in enumerate(wires)
        ),
        f"New Line.wires bus1=near bus2=far geometry=tower length=1 units=m rho={soil_ohm_m:.15g} EarthModel={earth}",
    ]
