"""A PSS/E case's lines, switching devices and mutual couplings."""

import cmath

from faultloc.conversion.elements import Branch, add_branch, add_shunt, same_level
from faultloc.conversion.psse.case import Bus, Case, element_name
from faultloc.conversion.psse.seq import Key, branch_key
from faultloc.conversion.psse.text import Record
from faultloc.units import METRES, LengthUnit

JUMPER_PU = 1e-4  # up to this reactance, PSS/E takes a branch with no resistance to have no impedance
EQUIVALENT_CIRCUITS = ("99", "eq")  # as network reductions mark their transfer branches
Lines = dict[Key, tuple[str, Bus] | None]  # a line's name and its from bus; None for any other branch


def add_branches(case: Case, length_unit: LengthUnit | None) -> None:
    lines: Lines = {}
    for record in case.raw.sections["branch"]:
        if (key := branch_key(record)) in lines:
            raise record.error("repeats the buses and the circuit of an earlier branch. Give it another circuit.")
        lines[key] = _add_branch(case, record, length_unit)
    for record in case.raw.sections["switching device"]:
        start, end = case.bus(record), case.bus(record, 1)
        case.seq.claim("branch", *branch_key(record))
        name = element_name("s", start.number, end.number, record.label(2))
        if case.in_service("switching devices", name, 1, start, end):
            closed = bool(record.whole(16, 1))
            case.draft.add("ties", record, name=name, from_bus=start.name, to_bus=end.name, closed=closed)
    _add_mutuals(case, lines)


def _add_branch(case: Case, record: Record, length_unit: LengthUnit | None) -> tuple[str, Bus] | None:
    start, end, revision = case.bus(record), case.bus(record, 1), case.raw.revision
    name, base = element_name(start.number, end.number, record.label(2)), case.base_ohm(start.kv)
    shunts = 19 if revision >= 34 else 9
    zero = case.seq.claim("branch", *branch_key(record))
    if not case.in_service("branches", name, record.code(shunts + 4, "a status", range(2)), start, end):
        return None
    length = record.number(shunts + (5 if revision <= 30 else 6))
    if length and not length_unit:
        raise record.error("has a length, and a RAW file does not say in which unit. Give it with --length-unit.")
    jumper = not record.number(3) and abs(record.number(4)) <= JUMPER_PU and start.kv == end.kv
    charging = record.number(5), zero.number(5) if zero else 0.0
    # What no line can hold stays at the branch's ends.
    lumped = charging if jumper or min(charging) < 0 or not same_level(start.kv, end.kv) else (0.0, 0.0)
    z1, b1 = _distributed(0j if jumper else record.pair(3), charging[0] - lumped[0])
    z0, b0 = _distributed(zero.pair(3) if zero else 0j, charging[1] - lumped[1])
    branch = Branch(
        name=name,
        ends=(start.name, end.name),
        z1=z1 * base,
        z0=z0 * base,
        b1=b1 / base if case.charged else None,
        b0=b0 / base,
        length_m=length * METRES[length_unit or "km"],
        equivalent=record.label(2) in EQUIVALENT_CIRCUITS,
    )
    if zero and zero.number(10):
        case.draft.note("Left out", "varistors across series capacitors", name)
    is_line = add_branch(case.draft, record, branch)
    for bus, place in ((start, shunts), (end, shunts + 2)):
        own = zero.pair(6 if abs(zero.whole(0)) == bus.number else 8) if zero else 0j
        y1, y0 = record.pair(place) + 0.5j * lumped[0], own + 0.5j * lumped[1]
        add_shunt(
            case.draft, record, bus.name, y1 * case.raw.base_mva, y0 * case.raw.base_mva, name if is_line else None
        )
    return (name, start) if is_line else None


def _distributed(z: complex, b: float) -> tuple[complex, float]:
    """The totals of the distributed line that has this pi section, but for the conductance that a case omits."""
    if z.real < 0 or b <= 0 or z.imag <= 0 or not 1e-6 < abs(z) * b < 2:
        return z, b
    angle = cmath.acosh(1 + 0.5j * z * b)
    total = z * angle / cmath.sinh(angle)
    return complex(max(total.real, 0) if z.real else 0, total.imag), b * (angle / 2 / cmath.tanh(angle / 2)).real


def _add_mutuals(case: Case, lines: Lines) -> None:
    totals: dict[tuple[str, ...], tuple[complex, Record]] = {}
    for record in case.seq.lists["mutual"]:
        first, second = (lines.get(branch_key(record, place)) for place in (0, 3))
        if not first or not second:
            title = " with ".join(element_name(*branch_key(record, place)) for place in (0, 3))
            case.draft.note("Left out", "couplings of branches that are not lines in service", title)
            continue
        z0m = record.pair(6) * first[1].kv * second[1].kv / case.raw.base_mva
        for (_, start), place in ((first, 0), (second, 3)):
            z0m *= 1 if abs(record.whole(place)) == start.number else -1
        names = tuple(sorted((first[0], second[0])))
        if (record.number(8), record.number(9, 1), record.number(10), record.number(11, 1)) != (0, 1, 0, 1):
            case.draft.note("Changed", "couplings along part of a line are spread over all of it", " with ".join(names))
        totals[names] = z0m + totals.get(names, (0j,))[0], record
    for names, (z0m, record) in totals.items():
        case.draft.add("mutuals", record, lines=names, z0m=z0m, signed=True)
