"""A row of a CSV export's transformers, of two or three windings."""

from faultloc.conversion import vector_group
from faultloc.conversion.csv.sheet import Sheet
from faultloc.conversion.draft import KV_RANGE, Draft
from faultloc.conversion.elements import Winding, add_star, shared_neutral_legs
from faultloc.files.tables import Row
from faultloc.network.yaml.transformer_spec import star_legs

TAP_RANGE = 0.3  # a winding that is further from its bus's voltage is on the wrong bus


def add_transformer(draft: Draft, sheet: Sheet, row: Row, name: str, buses: list[str]) -> None:
    windings = vector_group.windings(row.text("connection"))
    if len(windings) != len(buses):
        cure = "Write one such as Dyn1 or Dzn0, or YNyn0d1 with a tertiary bus."
        raise row.error(f"connection {row.text('connection')[:40]!r} is no group of {len(buses)} windings. {cure}")
    kv = [_winding_kv(draft, sheet, row, f"kv{number}", bus) for number, bus in enumerate(buses, 1)]
    kinds = [kind for kind, _ in windings]
    clocks = [(clock - windings[0][1]) % 12 for _, clock in windings]
    if "zn" in kinds:
        if len(buses) == 3:
            cure = "Write z, and add its path to earth under `earthing` in the circuit."
            raise row.error(f"has an earthed zigzag among three windings, whose Z0 no column gives. {cure}")
        row.require("x0")
    elif any((kind == "d") != (kinds[0] == "d") and not clock for kind, clock in zip(kinds, clocks, strict=True)):
        draft.note("Assumed", "wye-delta transformers with no clock number shift no phase", name)
    pairs = ("",) if len(buses) == 2 else ("", "_23", "_13")
    row.require(*(f"x1{pair}" for pair in pairs))
    z1, given = ([sheet.ohms(row, order + pair, kv[0]) for pair in pairs] for order in "10")
    if not all(given) and "yn" in kinds:
        draft.note("Assumed", "transformers with no Z0 have their Z1", name)
    z0 = [zero or positive for zero, positive in zip(given, z1, strict=True)]
    ohms = [sheet.ohms(row, f"n{n + 1}", own) if kinds[n].endswith("n") else 0 for n, own in enumerate(kv)]
    neutrals = [3 * neutral * (kv[0] / own) ** 2 for neutral, own in zip(ohms, kv, strict=True)]
    if vector_group.is_auto(row.text("connection")):
        shared = shared_neutral_legs(ohms[0] or ohms[1], kv[0] / kv[1])
        neutrals = [*shared[:2], *(shared[2] + own for own in neutrals[2:])]
    elif "zn" in kinds:  # no other winding carries its earth current
        neutrals = [neutrals[kinds.index("zn")]]
    if len(buses) == 2:
        group = f"{kinds[0].upper()}{kinds[1]}{clocks[1] or ''}"
        ends = {"name": name, "from": buses[0], "to": buses[1], "kv": tuple(kv)}
        draft.add("transformers", row, **ends, z1=z1[0], z0=z0[0] + sum(neutrals), connection=group)
        return
    # The star point has the voltage of the first bus, and the impedances are seen from the first winding.
    star_kv = draft.kv[buses[0]]
    scale, legs, zero_legs = (star_kv / kv[0]) ** 2, star_legs(*z1), star_legs(*z0)
    star = [
        Winding(bus, kv[n], f"{kinds[n]}{clocks[n] or ''}", legs[n] * scale, (zero_legs[n] + neutrals[n]) * scale)
        for n, bus in enumerate(buses)
    ]
    add_star(draft, row, name, star_kv, star)


def _winding_kv(draft: Draft, sheet: Sheet, row: Row, column: str, bus: str) -> float:
    nominal = draft.kv[bus]
    kv = sheet.within(row, column, *KV_RANGE) if column in row.cells else nominal
    if abs(kv / nominal - 1) > TAP_RANGE:
        raise row.error(f"{column} is {kv:g}, but bus {bus} has {nominal:g} kV. Check the windings' order.")
    return kv
