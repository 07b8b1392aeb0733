"""A PSS/E case's transformers. Impedances here are per unit on the system's MVA and each winding's tap voltage."""

import math
from dataclasses import dataclass

from faultloc.conversion import vector_group
from faultloc.conversion.elements import Winding, add_star, shared_neutral_legs, star_bus
from faultloc.conversion.psse.case import Bus, Case, element_name
from faultloc.conversion.psse.seq import branch_key
from faultloc.conversion.psse.text import Record
from faultloc.network.yaml.transformer_spec import star_legs

# Connection codes as the windings that have the same zero-sequence paths.
_TWO = {1: "yn yn", 2: "yn d", 3: "d yn", 4: "d d", 11: "yn yn", 12: "yn d", 13: "d yn", 14: "d d", 21: "yn yn"}
_TWO |= {6: "yn d", 16: "yn d", 7: "d yn", 17: "d yn"}  # with an earthing transformer on the delta's bus
_EARTHING_SIDE = {6: 1, 16: 1, 7: 0, 17: 0}
_TWO_IN_PART = (5, 8, 9, 15, 18, 19, 20)  # in series, with a further path to earth through the core
_AUTO, _AUTO_WITH_DELTA, _UNEARTHED_AUTO_WITH_DELTA = 21, 17, 18
# For three windings, a digit for each: 1 and 5 in series, 2 earthed at its bus, 3 earthed at the star point, 4 open.
_THREE = {1: 511, 2: 113, 3: 313, 4: 333, 5: 121, 6: 111}
# The codes of two digits give impedances between pairs of windings.
_THREE_BY_PAIRS = {11: "yn yn yn", 12: "yn yn d", 17: "yn yn d"}
# By the count of windings. A vector group overrules these.
_LIKELIEST = {2: {22: "y y"}, 3: {13: "d yn d", 14: "d d d", 15: "d yn yn", 16: "yn yn yn", 18: "y y d"}}
_OPEN_NEUTRAL = 1000  # times the leakage; more would drown the leakage in the seven digits of a star's legs
_DIGITS = {"1": "yn", "2": "y", "3": "d", "4": "y", "5": "yn"}
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by the status


@dataclass(frozen=True)
class _Unit:
    name: str
    head: Record
    buses: list[Bus]
    kv: list[float]  # at the tap
    nominal_kv: list[float]
    angles: list[float]
    mva: list[float]  # the bases of windings 1-2, 2-3 and 3-1
    z1: list[complex]  # between the same pairs
    zero: Record | None


def add_transformers(case: Case) -> None:
    for records in case.raw.transformers:
        unit = _unit(case, records)
        status = unit.head.code(11, "a status", range(5))
        out = _WINDING_OUT.get(status) if len(unit.buses) == 3 else None
        buses = [bus for place, bus in enumerate(unit.buses) if place != out]
        if not case.in_service("transformers", unit.name, status, *buses):
            continue
        if unit.head.pair(7):
            case.draft.note("Left out", "magnetising admittances", unit.name)
        if any(record.number({34: 22, 35: 23, 36: 23}.get(case.raw.revision, 13)) for record in records[2:]):
            case.draft.note("Left out", "corrections of a transformer's impedance with its tap", unit.name)
        if len(unit.buses) == 2:
            _add_two(case, unit)
        else:
            _add_three(case, unit, out)


def _unit(case: Case, records: list[Record]) -> _Unit:
    head, impedances, *windings = records
    buses = [case.bus(head, place) for place in range(len(windings))]
    ratio_code, impedance_code = head.code(4, "CW", range(1, 4)), head.code(5, "CZ", range(1, 4))
    nominal = [winding.positive(1, "a voltage", bus.kv) for winding, bus in zip(windings, buses, strict=True)]
    kv = [
        winding.positive(0, "a ratio", bus.kv if ratio_code == 2 else 1) * (bus.kv, 1, own)[ratio_code - 1]
        for winding, bus, own in zip(windings, buses, nominal, strict=True)
    ]
    places = (0,) if len(buses) == 2 else (0, 3, 6)
    mva = [impedances.positive(place + 2, "a base MVA", case.raw.base_mva) for place in places]
    z1 = []
    for place, own in zip(places, mva, strict=True):
        z = impedances.pair(place)
        if impedance_code == 3:  # the load loss in watts, and the magnitude
            r = z.real / 1e6 / own
            z = complex(r, math.sqrt(max(z.imag**2 - r**2, 0)))
        z1.append(z if impedance_code == 1 else z * case.raw.base_mva / own)
    name = element_name("t", *(bus.number for bus in buses), head.label(3))
    zero = case.seq.claim("transformer", *branch_key(head, buses=3))
    if zero and [abs(zero.whole(place)) for place in range(len(buses))] != [bus.number for bus in buses]:
        case.draft.note("Assumed", "SEQ records with buses in another order describe the RAW file's windings", name)
    return _Unit(
        name=name,
        head=head,
        buses=buses,
        kv=kv,
        nominal_kv=nominal,
        angles=[winding.number(2) for winding in windings],
        mva=mva,
        z1=z1,
        zero=zero,
    )


def _code(case: Case, unit: _Unit) -> int:
    return unit.zero.whole(4 if case.seq.old else 6, 4) if unit.zero else 0


def _zero_impedances(case: Case, unit: _Unit) -> tuple[list[complex], list[complex]]:
    """Z01, Z02 and Z03, and three times each winding's neutral impedance."""
    record, count = unit.zero, len(unit.buses)
    if record is None:
        return [0j] * count, [0j] * count
    if case.seq.old:
        if any(map(record.number, range(9 if count == 2 else 13, len(record.fields)))):
            case.draft.note("Left out", "further impedances in a transformer's SEQ record", unit.name)
        return [record.pair(7 + 2 * place) for place in range(count)], [3 * record.pair(5)] + [0j] * (count - 1)
    own_base, series, neutrals = record.code(4, "CZ0", range(1, 3)) == 2, [], []
    for place in range(count):
        mva = unit.mva[place % len(unit.mva)]
        series.append(record.pair(9 + 4 * place) * (case.raw.base_mva / mva if own_base else 1))
        neutrals.append(3 * _neutral_ohms(case, unit, place, 7 + 4 * place) / case.base_ohm(unit.kv[place]))
    return series, neutrals


def _neutral_ohms(case: Case, unit: _Unit, winding: int, field: int) -> complex:
    if unit.zero is None or case.seq.old:
        return 0j
    own_base = unit.nominal_kv[winding] ** 2 / unit.mva[winding % len(unit.mva)]
    bases = case.base_ohm(unit.buses[winding].kv), own_base, 1
    return unit.zero.pair(field) * bases[unit.zero.code(5, "CZG", range(1, 4)) - 1]


def _shared_neutral(case: Case, unit: _Unit, *, auto: bool) -> list[complex]:
    """What it adds to each leg. An autotransformer has only one neutral, under whichever winding it is given."""
    ohms = _neutral_ohms(case, unit, 0, 7 + 4 * len(unit.buses))
    if auto:
        ohms += _neutral_ohms(case, unit, 0, 7) or _neutral_ohms(case, unit, 1, 11)
    return shared_neutral_legs(ohms / case.base_ohm(unit.kv[0]), unit.kv[0] / unit.kv[1])


def _by_vector_group(case: Case, unit: _Unit) -> list[str]:
    kinds = [kind for kind, _ in vector_group.windings(unit.head.text(20))]
    code, count = _code(case, unit), len(unit.buses)
    cause = f"connection code {code}" if unit.zero else "no sequence data"
    if len(kinds) == count:
        case.draft.note("Assumed", f"transformers with {cause} follow their vector group", unit.name)
        if "zn" in kinds:
            case.draft.note("Left out", "paths to earth through a zigzag, which belong under `earthing`", unit.name)
        return ["y" if kind.startswith("z") else kind for kind in kinds]
    kinds = _LIKELIEST[count].get(code, "yn " * count).split()
    group = kinds[0].upper() + "".join(kinds[1:])
    case.draft.note("Assumed", f"transformers with {cause} and no vector group are {group}", unit.name)
    return kinds


def _is_auto(case: Case, unit: _Unit, auto_code: int) -> bool:
    code = _code(case, unit)
    return not case.seq.old and (code == auto_code or (code > 10 and vector_group.is_auto(unit.head.text(20))))


def _note_core(case: Case, unit: _Unit) -> None:
    case.draft.note("Left out", "a transformer's second path to earth (core or earthing winding)", unit.name)


def _add_earthing(case: Case, unit: _Unit, place: int, z0: complex) -> None:
    if not z0:
        _note_core(case, unit)
        return
    case.draft.note("Changed", "earthing transformers within a transformer's record stand at its bus", unit.name)
    case.draft.add("earthing", unit.head, bus=unit.buses[place].name, z0=z0 * case.base_ohm(unit.kv[place]))


def _note_unshifted(case: Case, unit: _Unit, kinds: list[str]) -> None:
    if "d" in kinds and "yn" in kinds and not any(unit.angles):
        case.draft.note("Assumed", "wye-delta transformers with no angle in the case shift no phase", unit.name)


def _add_two(case: Case, unit: _Unit) -> None:
    code, (series, neutrals) = _code(case, unit), _zero_impedances(case, unit)
    kinds = ["yn", "yn"] if code in _TWO_IN_PART else _TWO.get(code, "").split() or _by_vector_group(case, unit)
    z0 = series[0] or unit.z1[0]
    if code in _TWO_IN_PART:  # in a T or a pi of three impedances, the first is not the leakage
        _note_core(case, unit)
        z0, neutrals = unit.z1[0], [0j, 0j]
    elif code == 3:  # the codes below 11 give the one neutral first, whichever winding has it
        neutrals = [0j, neutrals[1] or neutrals[0]]
    elif code in (6, 7):  # and here it is the earthing transformer's
        _add_earthing(case, unit, _EARTHING_SIDE[code], series[1] + sum(neutrals))
        neutrals = [0j, 0j]
    elif code in _EARTHING_SIDE:  # each side has its own impedance and neutral, if two are given
        side = _EARTHING_SIDE[code]
        _add_earthing(case, unit, side, (series[side] if series[1] else 0) + neutrals[side])
        z0 = series[1 - side] or z0
    elif kinds == ["yn", "yn"]:
        auto = _is_auto(case, unit, _AUTO)
        z0 += sum(_shared_neutral(case, unit, auto=auto)[:2])
        neutrals = [0j, 0j] if auto else neutrals
    z0 += sum(neutral for neutral, kind in zip(neutrals, kinds, strict=True) if kind == "yn")
    _note_unshifted(case, unit, kinds)
    base = case.base_ohm(unit.kv[0])
    case.draft.add(
        "transformers",
        unit.head,
        name=unit.name,
        from_bus=unit.buses[0].name,
        to_bus=unit.buses[1].name,
        kv=tuple(unit.kv),
        z1=unit.z1[0] * base,
        z0=z0 * base if "yn" in kinds else None,
        connection=kinds[0].upper() + kinds[1],
        shift=unit.angles[0],
    )


def _add_three(case: Case, unit: _Unit, out: int | None) -> None:
    code, (series, neutrals) = _code(case, unit), _zero_impedances(case, unit)
    digits, legs = str(_THREE.get(code, code)), star_legs(*unit.z1)
    if len(digits) == 3 and set(digits) <= _DIGITS.keys():
        kinds, zero_legs = [_DIGITS[digit] for digit in digits], series if any(series) else legs
        if not any(neutrals[1:]):  # a lone neutral impedance lies in the first path to earth
            first = next((place for place, digit in enumerate(digits) if digit in "235"), 0)
            neutrals = [neutrals[0] if place == first and digits[place] != "5" else 0j for place in range(3)]
        if "5" in digits:
            _note_core(case, unit)
    else:
        digits, kinds = "000", _THREE_BY_PAIRS.get(code, "").split() or _by_vector_group(case, unit)
        zero_legs = star_legs(*(z0 or z1 for z0, z1 in zip(series, unit.z1, strict=True)))
        neutrals = [neutral if kind == "yn" else 0j for neutral, kind in zip(neutrals, kinds, strict=True)]
    if kinds[:2] == ["yn", "yn"]:
        auto = digits == "000" and _is_auto(case, unit, _AUTO_WITH_DELTA)
        own = [0j, 0j, neutrals[2]] if auto else neutrals
        neutrals = [ours + shared for ours, shared in zip(own, _shared_neutral(case, unit, auto=auto), strict=True)]
    _note_unshifted(case, unit, kinds)
    if kinds == ["y", "y", "d"] and digits == "000" and _is_auto(case, unit, _UNEARTHED_AUTO_WITH_DELTA):
        # Its series winding passes earth current, which the delta balances.
        kinds, neutrals = ["yn", "yn", "d"], shared_neutral_legs(_OPEN_NEUTRAL * unit.z1[0], unit.kv[0] / unit.kv[1])
    star_kv = unit.buses[0].kv
    base, windings = case.base_ohm(star_kv), []
    for place, bus in enumerate(unit.buses):
        z0, kv = zero_legs[place] + neutrals[place], unit.kv[place]
        if place == out:
            case.draft.note("Left out", "windings out of service", f"{unit.name} at {bus.name}")
            if kinds[place] == "d" and z0:  # a delta goes on earthing the star point with its terminals open
                case.draft.add("earthing", unit.head, bus=star_bus(unit.name), z0=z0 * base)
            continue
        windings.append(
            Winding(bus.name, kv, kinds[place], z1=legs[place] * base, z0=z0 * base, shift=-unit.angles[place])
        )
        if digits[place] == "2":
            case.draft.add("earthing", unit.head, bus=bus.name, z0=z0 * case.base_ohm(kv))
    add_star(case.draft, unit.head, unit.name, star_kv, windings)
