"""A PSS/E case's lines and switching devices."""

import cmath

from faultloc.conversion.elements import Branch, add_branch, add_shunt, same_level
from faultloc.conversion.psse.case import Case, element_name
from faultloc.conversion.psse.fields import BYPASS
from faultloc.conversion.psse.mutuals import Lines, NamedLine, add_mutuals
from faultloc.conversion.psse.seq import branch_key
from faultloc.conversion.psse.text import Record
from faultloc.units import METRES, LengthUnit

UNLIMITED_MVA = 9999  # as a rating that stands for none
LEAST_OHM_PER_KM = 0.04  # no line or cable has less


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
            _add_tie(case, record, name, closed=bool(record.whole(16, 1)))
    add_mutuals(case, lines)


def _add_tie(case: Case, record: Record, name: str, *, closed: bool) -> None:
    start, end = case.bus(record), case.bus(record, 1)
    if same_level(start.kv, end.kv) or not closed:
        case.draft.add("ties", record, name=name, from_bus=start.name, to_bus=end.name, closed=closed)
    else:  # the same per-unit voltage on two bases
        z = 1j * case.raw.threshold_pu * case.base_ohm(start.kv)
        add_branch(case.draft, record, Branch(name, (start.name, end.name), z1=z, z0=z))


def _is_jumper(case: Case, record: Record, length_m: float) -> bool:
    """Many a coupler is given a token resistance or length, but a short line has the ohms that go with its length."""
    z = record.pair(3)
    if case.raw.revision >= 36 and z.imag < 0 and record.whole(BYPASS):
        return True  # a series capacitor with its bypass closed
    if max(abs(z.real), abs(z.imag)) > case.raw.threshold_pu:
        return False
    ohms = abs(z) * case.base_ohm(case.bus(record).kv)
    return not (z.real and length_m and ohms >= LEAST_OHM_PER_KM * length_m / 1000)


def _is_equivalent(case: Case, record: Record, name: str, length_m: float) -> bool:
    """Reductions mark their transfer branches 99 or EQ. Real lines are called so too, and have more to them."""
    if record.label(2) not in ("99", "eq"):
        return False
    rating = record.number(7 if case.raw.revision >= 34 else 6)
    built = record.label(2) == "99" and (record.number(5) > 0 or 0 < rating < UNLIMITED_MVA)
    if built or length_m:
        case.draft.note("Assumed", "circuits 99 or EQ with a length, charging or a rating are real lines", name)
    return not (built or length_m)


def _add_branch(case: Case, record: Record, length_unit: LengthUnit | None) -> NamedLine | None:
    start, end, revision = case.bus(record), case.bus(record, 1), case.raw.revision
    name, base = element_name(start.number, end.number, record.label(2)), case.base_ohm(start.kv)
    shunts = 19 if revision >= 34 else 9
    zero = case.seq.claim("branch", *branch_key(record))
    status, length = record.code(shunts + 4, "a status", range(2)), record.number(shunts + (5 if revision <= 30 else 6))
    length_m = case.draft.lengths_m.get(name, length * METRES[length_unit or "km"])
    jumper = _is_jumper(case, record, length_m)
    if not case.in_service("branches", name, status or jumper, start, end):
        return None
    if length and not length_unit and not jumper:
        raise record.error("has a length, and a RAW file does not say in which unit. Give it with --length-unit.")
    if jumper:
        case.draft.note("Changed", "branches with no impedance are ties", name)
        _add_tie(case, record, name, closed=bool(status))
        if not status:
            return None
    charging = record.number(5), zero.number(5) if zero else 0.0
    # What no line can hold stays at the branch's ends.
    lumped = charging if jumper or min(charging) < 0 or not same_level(start.kv, end.kv) else (0.0, 0.0)
    z1, b1 = _distributed(record.pair(3), charging[0] - lumped[0])
    z0, b0 = _distributed(zero.pair(3) if zero else 0j, charging[1] - lumped[1])
    branch = Branch(
        name=name,
        ends=(start.name, end.name),
        z1=z1 * base,
        z0=z0 * base,
        b1=b1 / base if case.charged else None,
        b0=b0 / base,
        length_m=length_m,
        equivalent=not jumper and _is_equivalent(case, record, name, length_m),
    )
    if zero and zero.number(10):
        case.draft.note("Left out", "varistors across series capacitors", name)
    is_line = not jumper and add_branch(case.draft, record, branch)
    for bus, place in ((start, shunts), (end, shunts + 2)):
        own = zero.pair(6 if abs(zero.whole(0)) == bus.number else 8) if zero else 0j
        y1, y0 = record.pair(place) + 0.5j * lumped[0], own + 0.5j * lumped[1]
        add_shunt(
            case.draft, record, bus.name, y1 * case.raw.base_mva, y0 * case.raw.base_mva, name if is_line else None
        )
    return NamedLine(name, start) if is_line else None


def _distributed(z: complex, b: float) -> tuple[complex, float]:
    """The totals of the distributed line that has this pi section, but for the conductance that a case omits."""
    if z.real < 0 or b <= 0 or z.imag <= 0 or not 1e-6 < abs(z) * b < 2:
        return z, b
    angle = cmath.acosh(1 + 0.5j * z * b)
    total = z * angle / cmath.sinh(angle)
    return complex(max(total.real, 0) if z.real else 0, total.imag), b * (angle / 2 / cmath.tanh(angle / 2)).real
