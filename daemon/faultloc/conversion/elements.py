"""Lines, shunts and three-winding transformers, in ohms and siemens, as the elements that a circuit has."""

from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.conversion.draft import Draft, Origin
from faultloc.units import METRES

USUAL_Z0_OVER_Z1 = 3
# Of an overhead line at 60 Hz, with one conductor a phase and with a bundle.
SINGLE_OHM_PER_KM, BUNDLED_OHM_PER_KM, BUNDLED_FROM_KV = 0.48, 0.35, 300
LONGEST_ESTIMATE_KM = 1000  # a branch with more impedance is left over from a network reduction
JUMPER_OHM = 1e-6
LUMP_M = 1.0  # the length of a branch that is no line
SAME_LEVEL = 0.005  # buses whose nominal voltages differ by less are on one level
LEAST_LEG = 1e-4  # of a star's largest leg: one leg may come to nothing, and it must still have an inverse


@dataclass(frozen=True)
class Branch:
    name: str
    ends: tuple[str, str]
    z1: complex
    z0: complex | None = None
    b1: float | None = None
    b0: float | None = None
    length_m: float | None = None
    equivalent: bool = False


@dataclass(frozen=True)
class Winding:
    bus: str
    kv: float
    connection: str  # yn, y or d, with any clock number
    z1: complex  # its leg of the star, at the star's voltage
    z0: complex
    shift: float = 0.0


def same_level(kv: float, other_kv: float) -> bool:
    return abs(kv / other_kv - 1) < SAME_LEVEL


def add_branch(draft: Draft, origin: Origin, branch: Branch) -> bool:
    """Whether the branch became a line."""
    ends = {"name": branch.name, "from": branch.ends[0], "to": branch.ends[1]}
    kv = draft.kv[branch.ends[0]], draft.kv[branch.ends[1]]
    level = same_level(*kv)
    if abs(branch.z1) < JUMPER_OHM and level:
        draft.note("Changed", "branches with no impedance are ties", branch.name)
        draft.add("ties", origin, **ends)
        return False
    z0 = branch.z0 or branch.z1 * (USUAL_Z0_OVER_Z1 if branch.z1.imag > 0 and level else 1)
    if not branch.z0:
        draft.note("Assumed", "branches with no Z0 have 3 Z1 (capacitors and transformers Z1)", branch.name)
    if not level:
        draft.note("Changed", "branches between two voltages are YNyn transformers", branch.name)
        draft.add("transformers", origin, **ends, kv=kv, z1=branch.z1, z0=z0)
        return False
    equivalent = branch.equivalent or min(branch.z1.real, branch.z1.imag, z0.real, z0.imag) < 0
    length_m = draft.lengths_m.pop(branch.name, branch.length_m)
    per_km = (BUNDLED_OHM_PER_KM if kv[0] >= BUNDLED_FROM_KV else SINGLE_OHM_PER_KM) * draft.frequency / 60
    estimate_km = float(f"{(branch.z1.imag or branch.z1.real) / per_km:.3g}")
    equivalent |= not length_m and estimate_km > LONGEST_ESTIMATE_KM
    estimated = not length_m and not equivalent
    if equivalent:
        draft.note("Changed", "series capacitors and equivalent branches take no fault", branch.name)
    elif branch.b1 is None:
        draft.note("Assumed", "lines with no charging have that of an overhead line", branch.name)
    if estimated:
        draft.note("Assumed", "lines with no length have one estimated from their impedance", branch.name)
        length_m = estimate_km * 1000
    draft.add(
        "lines",
        origin,
        **ends,
        length=(length_m or LUMP_M) / METRES[draft.length_unit],
        z1=branch.z1,
        z0=z0,
        b1_us=None if branch.b1 is None else branch.b1 * 1e6,
        b0_us=branch.b0 * 1e6 if branch.b0 else None,
        equivalent=equivalent,
        length_estimated=estimated,
    )
    return True


def add_shunt(draft: Draft, origin: Origin, bus: str, mva: complex, zero_mva: complex, line: str | None = None) -> None:
    """Admittances are given as G + jB in MW and Mvar at the nominal voltage, so a capacitor's is positive."""
    earthed = bool(mva) and abs(zero_mva - mva) < 1e-3 * abs(mva)
    connection = "wye" if earthed else "delta"
    if mva.imag:
        section = "capacitors" if mva.imag > 0 else "reactors"
        draft.add(section, origin, bus=bus, kvar=abs(mva.imag) * 1000, connection=connection, line=line)
    if mva.real:
        draft.add("loads", origin, bus=bus, kw=mva.real * 1000, connection=connection)
    if abs(zero_mva) > 1e-5 and not earthed:
        draft.add("earthing", origin, bus=bus, z0=draft.kv[bus] ** 2 / zero_mva, line=line)


def shared_neutral_legs(neutral: complex, ratio: float) -> list[complex]:
    """What a neutral that the first two windings share adds to the legs of the star, seen from the first winding."""
    return [3 * neutral * (1 - ratio), 3 * neutral * ratio * (ratio - 1), 3 * neutral * ratio]


def star_bus(name: str) -> str:
    return f"{name}_star"


def add_star(draft: Draft, origin: Origin, name: str, kv: float, windings: Sequence[Winding]) -> None:
    """A transformer from a bus at the star point to each winding. A delta earths the star point through its leg."""
    star = star_bus(name)
    if star in draft.kv:
        raise origin.error(f"{name} is used twice, or a bus is called {star}. Give each its own name.")
    draft.kv[star] = kv
    draft.note("Changed", "three-winding transformers are three branches from a bus NAME_star", name)
    least = LEAST_LEG * max((abs(winding.z1) for winding in windings), default=0)
    for number, winding in enumerate(windings, 1):
        z1, z0 = (z if abs(z) >= least else 1j * least for z in (winding.z1, winding.z0))
        ends = {"name": f"{name}_w{number}", "from": star, "to": winding.bus, "kv": (kv, winding.kv)}
        draft.add(
            "transformers", origin, **ends, z1=z1, z0=z0, connection=f"YN{winding.connection}", shift=winding.shift
        )
