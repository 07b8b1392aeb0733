"""A PSS/E case's generators, loads and shunts."""

import cmath
import math

from faultloc.conversion.elements import add_shunt
from faultloc.conversion.psse.case import Bus, Case, element_name
from faultloc.conversion.psse.text import Record

OPEN_OHM = 1e6
LARGEST_EMF = 2.0  # per unit; above it, the impedance stands for an inverter or an open circuit


def add_generators(case: Case) -> None:
    draft, rating = case.draft, 9 if case.raw.revision >= 35 else 8
    for record in case.raw.sections["generator"]:
        bus, mva = case.bus(record), record.positive(rating, "a rating", case.raw.base_mva)
        name = element_name(bus.name, "g", record.label(1))
        own = complex(record.number(rating + 1), record.number(rating + 2, 1))
        given = _machine(case, bus, record.label(1), mva)
        if not case.in_service("generators", name, record.code(rating + 6, "a status", range(2)), bus):
            continue
        if not given:
            draft.note("Assumed", "generators with no sequence data have ZSORCE in all three sequences", name)
        z1, z2, z0 = given or (own, own, own)
        z1 = z1 or own
        z2, base = z2 or z1, bus.kv**2 / mva
        if step_up := record.pair(rating + 3):
            draft.note("Assumed", "step-up transformers within generator records are delta to earthed wye", name)
            z1, z2, z0 = z1 + step_up, z2 + step_up, step_up
            base *= record.positive(rating + 5, "a ratio", 1) ** 2
        z1, z2, z0 = (z * base if abs(z * base) < OPEN_OHM else 1j * OPEN_OHM for z in (z1, z2, z0))
        emf = bus.volts + z1 / bus.kv**2 * (record.pair(2) / bus.volts).conjugate()
        if abs(emf) > LARGEST_EMF:
            draft.note("Changed", "the output of generators with a very high impedance is a negative load", name)
            _add_load(case, record, bus, -record.pair(2))
            emf = bus.volts
        impedances = {"z1": z1, "z2": None if z2 == z1 else z2, "z0": z0 if 0 < abs(z0) < OPEN_OHM else None}
        angle = math.degrees(cmath.phase(emf))
        draft.add("sources", record, name=name, bus=bus.name, **impedances, pu=abs(emf), angle=angle)


def _machine(case: Case, bus: Bus, label: str, mva: float) -> tuple[complex, complex, complex] | None:
    """Z1 (subtransient), Z2 and Z0 on the machine's rating. A Z0 of zero is no path to earth."""
    record = case.seq.claim("generator", bus.number, label)
    if case.seq.old:
        others = [case.seq.claim(f"{kind} generator", bus.number, label) for kind in ("negative", "zero")]
        z1, z2, z0 = (each.pair(2) if each else 0j for each in (record, *others))
        return (z1, z2, z0) if record or any(others) else None
    if record is None:
        return None
    neutral = record.pair(11) * (mva / bus.kv**2 if record.code(10, "CZG", range(1, 3)) == 2 else 1)
    return record.pair(2), record.pair(6), record.pair(8) + 3 * neutral


def add_loads(case: Case) -> None:
    for record in case.raw.sections["load"]:
        bus = case.bus(record)
        name, size = element_name(bus.name, record.label(1)), abs(bus.volts)
        sequence = case.seq.claim("load", bus.number, record.label(1))
        if not case.in_service("loads", name, record.code(2, "a status", range(2)), bus):
            continue
        mva = record.pair(5) + record.pair(7) * size + record.pair(9).conjugate() * size**2
        if case.raw.revision >= 34 and record.whole(16):
            mva -= record.pair(14)  # generation among the load
        _add_load(case, record, bus, mva)
        if sequence and sequence.pair(2):
            case.draft.note("Left out", "negative-sequence values of loads, which keep their positive ones", name)
        if sequence and sequence.whole(4) and (zero := sequence.pair(5)):
            case.draft.note("Assumed", "the zero-sequence paths of earthed loads are inductive", name)
            add_shunt(case.draft, sequence, bus.name, 0j, complex(zero.real, -abs(zero.imag)))


def _add_load(case: Case, record: Record, bus: Bus, mva: complex) -> None:
    """A circuit gives a load at the nominal voltage, and the case gives it at the solved one."""
    if kva := mva * 1000 / abs(bus.volts) ** 2:
        case.draft.add("loads", record, bus=bus.name, kw=kva.real, kvar=kva.imag, connection="delta")


def add_shunts(case: Case) -> None:
    draft, seq = case.draft, case.seq
    for record in case.raw.sections["bus"] if case.raw.revision <= 30 else ():
        add_shunt(draft, record, case.bus(record).name, record.pair(4), 0j)
    for record in case.raw.sections["fixed shunt"]:
        bus = case.bus(record)
        sequence = seq.claim("fixed shunt", bus.number, record.label(1))
        zero = sequence.pair(2) * (case.raw.base_mva if seq.old else 1) if sequence else 0j
        if case.in_service("shunts", element_name(bus.name, record.label(1)), record.whole(2, 1), bus):
            add_shunt(draft, record, bus.name, record.pair(3), zero)
    for record in case.raw.sections["switched shunt"]:
        _add_switched_shunt(case, record)
    for record in seq.lists["zero shunt load"]:
        add_shunt(draft, record, case.bus(record).name, 0j, record.pair(1) * case.raw.base_mva)
    buses = [case.bus(record).name for record in seq.lists["negative shunt load"]]
    draft.note("Left out", "negative-sequence values of loads, which keep their positive ones", *buses)


def _add_switched_shunt(case: Case, record: Record) -> None:
    bus, revision = case.bus(record), case.raw.revision
    label = record.label(1) if revision >= 35 else "1"
    status = 1 if revision < 32 else record.whole(4 if revision >= 35 else 3, 1)
    mva = 1j * record.number({29: 6, 30: 7, 31: 7, 35: 11, 36: 11}.get(revision, 9))
    blocks = case.seq.claim("switched shunt", bus.number, label)
    first = 2 if case.seq.revision >= 35 else 1
    earthed = blocks is not None and any(map(blocks.number, range(first, len(blocks.fields))))
    if case.in_service("switched shunts", name := element_name(bus.name, label), status, bus):
        if earthed and mva:
            case.draft.note("Assumed", "switched shunts with zero-sequence blocks are solidly earthed", name)
        add_shunt(case.draft, record, bus.name, mva, mva if earthed else 0j)
