"""A folder of CSV tables as a draft."""

import math
from collections import Counter
from pathlib import Path

from faultloc.conversion import vector_group
from faultloc.conversion.couplings import WHOLE, Coupling, add_couplings
from faultloc.conversion.csv.buses import Buses
from faultloc.conversion.csv.columns import LAYOUTS
from faultloc.conversion.csv.mapping import read_mapping
from faultloc.conversion.csv.sheet import Sheet
from faultloc.conversion.draft import KV_RANGE, Draft
from faultloc.conversion.elements import (
    Branch,
    Winding,
    add_branch,
    add_shunt,
    add_star,
    same_level,
    shared_neutral_legs,
)
from faultloc.conversion.lengths import read_lengths
from faultloc.conversion.options import Options
from faultloc.errors import ConfigError, suggestion
from faultloc.files.tables import Row, heading_key
from faultloc.network.yaml.transformer_spec import star_legs

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
TAP_RANGE = 0.3  # a winding that is further from its bus's voltage is on the wrong bus


def read_tables(folder: Path, options: Options) -> Draft:
    if options.frequency is None:
        raise ConfigError(f"{folder}: tables do not say the network's frequency. Give it with --frequency.")
    draft = Draft(folder, options.frequency, options.length_unit or "km")
    sheets = _sheets(draft, options)
    if "lines" not in sheets:
        raise ConfigError(f"{folder}: has no lines.csv. Add it, or name the file in --mapping.")
    if ("buses" in sheets) == bool(options.kv):
        raise ConfigError(f"{folder}: needs the voltages from one place. Give either buses.csv or --kv.")
    if options.kv and "transformers" in sheets and sheets["transformers"].rows:
        raise ConfigError(f"{folder}: has transformers, so --kv is not enough. Give the voltages in buses.csv.")
    read_lengths(draft, options)
    tables = _Tables(draft, Buses(draft, sheets.pop("buses", None), options.kv))
    for table, sheet in sheets.items():
        for row in sheet.rows:
            tables.add(table, sheet, row)
    tables.add_mutuals()
    return draft


def _sheets(draft: Draft, options: Options) -> dict[str, Sheet]:
    # Excel's lock files start with ~$, and a Mac's copies of attributes with a point.
    files = sorted(file for file in draft.source.iterdir() if not file.name.startswith((".", "~$")))
    sheets = {}
    for table, mapping in read_mapping(options.mapping).items():
        stems = (table, *LAYOUTS[table].files)
        found = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES and heading_key(file.stem) in stems]
        found = [draft.source / mapping.file] if mapping.file else found
        if len(found) > 1:
            raise ConfigError(f"{draft.source}: both {found[0].name} and {found[1].name} hold {table}. Remove one.")
        for file in found:
            sheets[table] = Sheet(table, file, options, mapping)
            draft.files.append(file)
            draft.note("Left out", f"columns of {file.name}", *sheets[table].ignored)
    unread = [file for file in files if file.suffix.lower() in (*_TABLE_SUFFIXES, ".xls", ".xlsx")]
    used = {file.resolve() for file in (*draft.files, options.lengths) if file and file.exists()}
    draft.note("Left out", "files that are no known table", *(f.name for f in unread if f.resolve() not in used))
    return sheets


class _Tables:
    def __init__(self, draft: Draft, buses: Buses) -> None:
        self._draft, self._buses = draft, buses
        self._line_kv: dict[str, float | None] = {}  # None for a row that did not become a line
        self._couplings: dict[object, tuple[Row, Coupling]] = {}
        self._unnamed_sources: Counter[str] = Counter()

    def add(self, table: str, sheet: Sheet, row: Row) -> None:
        if sheet.flag(row, "in_service"):
            getattr(self, f"_{table}")(sheet, row)
            return
        name = sheet.name(row, "name") if "name" in row.cells else f"row {row.line}"
        if table == "lines":
            name = self._ends(sheet, row)[0]
            self._line_kv.setdefault(name, None)
        self._draft.note("Left out", f"{table} out of service", name)

    def _ends(self, sheet: Sheet, row: Row, prefix: str = "") -> tuple[str, str, str]:
        """A branch's name and its buses."""
        start, end = (self._buses.find(sheet, row, column) for column in ("from", "to"))
        circuit = f"_{sheet.name(row, 'circuit')}" if "circuit" in row.cells else ""
        return sheet.name(row, "name") if "name" in row.cells else f"{prefix}{start}_{end}{circuit}", start, end

    def _lines(self, sheet: Sheet, row: Row) -> None:
        name, start, end = self._ends(sheet, row)
        kv, far_kv = self._draft.kv[start], self._draft.kv[end]
        if not same_level(kv, far_kv):
            raise row.error(f"joins {kv:g} kV to {far_kv:g} kV. Correct its buses, or list it with the transformers.")
        _require(row, "x1")
        branch = Branch(
            name,
            (start, end),
            z1=sheet.ohms(row, "1", kv),
            z0=sheet.ohms(row, "0", kv),
            b1=sheet.siemens(row, "b1", kv) or None,
            b0=sheet.siemens(row, "b0", kv),
            length_m=sheet.length_m(row),
        )
        self._line_kv[name] = kv if add_branch(self._draft, row, branch) else None

    def _sources(self, sheet: Sheet, row: Row) -> None:
        bus = self._buses.find(sheet, row, "bus")
        self._unnamed_sources[bus] += "name" not in row.cells
        name = sheet.name(row, "name") if "name" in row.cells else f"{bus}_g_{self._unnamed_sources[bus]}"
        _require(row, "x1")
        z1, z2, z0, neutral = (sheet.ohms(row, suffix, self._draft.kv[bus]) for suffix in ("1", "2", "0", "n1"))
        if not (z0 := z0 + 3 * neutral):
            self._draft.note("Assumed", "sources with no Z0 are unearthed", name)
        emf = {"pu": sheet.number(row, "voltage_pu", 1), "angle": sheet.number(row, "angle")}
        self._draft.add("sources", row, name=name, bus=bus, z1=z1, z2=z2 or None, z0=z0 or None, **emf)

    def _transformers(self, sheet: Sheet, row: Row) -> None:
        name, *buses = self._ends(sheet, row, "t_")
        buses += [self._buses.find(sheet, row, "tertiary")] if "tertiary" in row.cells else []
        windings = vector_group.windings(row.text("connection"))
        if len(windings) != len(buses):
            cure = "Write one such as Dyn1 or Dzn0, or YNyn0d1 with a tertiary bus."
            raise row.error(f"connection {row.text('connection')[:40]!r} is no group of {len(buses)} windings. {cure}")
        kv = [self._winding_kv(sheet, row, f"kv{number}", bus) for number, bus in enumerate(buses, 1)]
        kinds = [kind for kind, _ in windings]
        clocks = [(clock - windings[0][1]) % 12 for _, clock in windings]
        if "zn" in kinds:
            if len(buses) == 3:
                cure = "Write z, and add its path to earth under `earthing` in the circuit."
                raise row.error(f"has an earthed zigzag among three windings, whose Z0 no column gives. {cure}")
            _require(row, "x0")
        elif any((kind == "d") != (kinds[0] == "d") and not clock for kind, clock in zip(kinds, clocks, strict=True)):
            self._draft.note("Assumed", "wye-delta transformers with no clock number shift no phase", name)
        pairs = ("",) if len(buses) == 2 else ("", "_23", "_13")
        _require(row, *(f"x1{pair}" for pair in pairs))
        z1, given = ([sheet.ohms(row, order + pair, kv[0]) for pair in pairs] for order in "10")
        if not all(given) and "yn" in kinds:
            self._draft.note("Assumed", "transformers with no Z0 have their Z1", name)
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
            self._draft.add("transformers", row, **ends, z1=z1[0], z0=z0[0] + sum(neutrals), connection=group)
            return
        # The star point has the voltage of the first bus, and the impedances are seen from the first winding.
        star_kv = self._draft.kv[buses[0]]
        scale, legs, zero_legs = (star_kv / kv[0]) ** 2, star_legs(*z1), star_legs(*z0)
        star = [
            Winding(bus, kv[n], f"{kinds[n]}{clocks[n] or ''}", legs[n] * scale, (zero_legs[n] + neutrals[n]) * scale)
            for n, bus in enumerate(buses)
        ]
        add_star(self._draft, row, name, star_kv, star)

    def _winding_kv(self, sheet: Sheet, row: Row, column: str, bus: str) -> float:
        nominal = self._draft.kv[bus]
        kv = sheet.within(row, column, *KV_RANGE) if column in row.cells else nominal
        if abs(kv / nominal - 1) > TAP_RANGE:
            raise row.error(f"{column} is {kv:g}, but bus {bus} has {nominal:g} kV. Check the windings' order.")
        return kv

    def _mutuals(self, sheet: Sheet, row: Row) -> None:
        names = sheet.name(row, "line1"), sheet.name(row, "line2")
        for name in names:
            if name not in self._line_kv:
                raise row.error(f"there is no line {name}. {suggestion(name, self._line_kv)}")
        first, second = (self._line_kv[name] for name in names)
        if not first or not second:
            self._draft.note("Left out", "couplings of branches that are not lines in service", " with ".join(names))
            return
        _require(row, "x0m")
        z0m = sheet.ohms(row, "0m", math.sqrt(first * second))
        percent = _stretch(sheet, row, 1), _stretch(sheet, row, 2)
        coupling = Coupling(row, names, z0m, signed=z0m.imag < 0, percent=percent)
        # Some programs list each pair from both sides.
        earlier, other = self._couplings.setdefault(frozenset(zip(names, percent, strict=True)), (row, coupling))
        if other.z0m != z0m:
            raise row.error(f"couples the same lines as row {earlier.line}. Give the pair's total in one row.")

    def add_mutuals(self) -> None:
        add_couplings(self._draft, [coupling for _, coupling in self._couplings.values()])

    def _ties(self, sheet: Sheet, row: Row) -> None:
        name, start, end = self._ends(sheet, row, "s_")
        if not same_level(self._draft.kv[start], self._draft.kv[end]):
            raise row.error(f"joins {start} and {end}, whose voltages differ. Correct its buses.")
        self._draft.add("ties", row, name=name, from_bus=start, to_bus=end, closed=sheet.flag(row, "closed"))

    def _loads(self, sheet: Sheet, row: Row) -> None:
        kw, kvar = _kilo(sheet, row, "w"), _kilo(sheet, row, "var", needed=False)
        connection = "wye" if _earthed(row) else "delta"
        self._draft.add("loads", row, bus=self._buses.find(sheet, row, "bus"), kw=kw, kvar=kvar, connection=connection)

    def _shunts(self, sheet: Sheet, row: Row) -> None:
        mva = 1j * _kilo(sheet, row, "var") / 1000
        add_shunt(self._draft, row, self._buses.find(sheet, row, "bus"), mva, mva * _earthed(row))


def _require(row: Row, *columns: str) -> None:
    for column in columns:
        row.text(column)


def _stretch(sheet: Sheet, row: Row, line: int) -> tuple[float, float]:
    start, end = (
        sheet.within(row, column, 0, 100) if column in row.cells else whole
        for column, whole in zip((f"start{line}_percent", f"end{line}_percent"), WHOLE[0], strict=True)
    )
    return start, end


def _kilo(sheet: Sheet, row: Row, unit: str, *, needed: bool = True) -> float:
    given = {f"k{unit}", f"m{unit}"} & row.cells.keys()
    if len(given) > 1 or (needed and not given):
        raise row.error(f"needs a value under either k{unit} or m{unit}. Give one of the two.")
    return sheet.number(row, f"k{unit}") + 1000 * sheet.number(row, f"m{unit}")


def _earthed(row: Row) -> bool:
    """A plain wye is earthed, as in a circuit file."""
    typed = row.cells.get("connection", "delta")
    if len(found := vector_group.windings(typed)) != 1 or found[0][0].startswith("z"):
        raise row.error(f"connection is {typed[:40]!r}. Write wye for an earthed one, else delta.")
    return found[0][0] != "d"
