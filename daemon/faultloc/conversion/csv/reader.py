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
from faultloc.conversion.csv.transformers import add_transformer
from faultloc.conversion.draft import Draft
from faultloc.conversion.elements import (
    Branch,
    add_branch,
    add_shunt,
    same_level,
)
from faultloc.conversion.lengths import read_lengths
from faultloc.conversion.options import Options
from faultloc.errors import ConfigError, suggestion
from faultloc.files.tables import Row, heading_key

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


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
        self._adders = {
            "lines": self._add_line,
            "sources": self._add_source,
            "transformers": self._add_transformer,
            "mutuals": self._collect_mutual,
            "ties": self._add_tie,
            "loads": self._add_load,
            "shunts": self._add_shunt,
        }

    def add(self, table: str, sheet: Sheet, row: Row) -> None:
        if sheet.flag(row, "in_service"):
            self._adders[table](sheet, row)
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

    def _add_line(self, sheet: Sheet, row: Row) -> None:
        name, start, end = self._ends(sheet, row)
        kv, far_kv = self._draft.kv[start], self._draft.kv[end]
        if not same_level(kv, far_kv):
            raise row.error(f"joins {kv:g} kV to {far_kv:g} kV. Correct its buses, or list it with the transformers.")
        row.require("x1")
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

    def _add_source(self, sheet: Sheet, row: Row) -> None:
        bus = self._buses.find(sheet, row, "bus")
        if "name" in row.cells:
            name = sheet.name(row, "name")
        else:
            self._unnamed_sources[bus] += 1
            name = f"{bus}_g_{self._unnamed_sources[bus]}"
        row.require("x1")
        z1, z2, z0, neutral = (sheet.ohms(row, suffix, self._draft.kv[bus]) for suffix in ("1", "2", "0", "n1"))
        if not (z0 := z0 + 3 * neutral):
            self._draft.note("Assumed", "sources with no Z0 are unearthed", name)
        emf = {"pu": sheet.number(row, "voltage_pu", 1), "angle": sheet.number(row, "angle")}
        self._draft.add("sources", row, name=name, bus=bus, z1=z1, z2=z2 or None, z0=z0 or None, **emf)

    def _add_transformer(self, sheet: Sheet, row: Row) -> None:
        name, *buses = self._ends(sheet, row, "t_")
        if "tertiary" in row.cells:
            buses.append(self._buses.find(sheet, row, "tertiary"))
        add_transformer(self._draft, sheet, row, name, buses)

    def _collect_mutual(self, sheet: Sheet, row: Row) -> None:
        names = sheet.name(row, "line1"), sheet.name(row, "line2")
        for name in names:
            if name not in self._line_kv:
                raise row.error(f"there is no line {name}. {suggestion(name, self._line_kv)}")
        first, second = (self._line_kv[name] for name in names)
        if not first or not second:
            self._draft.note("Left out", "couplings of branches that are not lines in service", " with ".join(names))
            return
        row.require("x0m")
        z0m = sheet.ohms(row, "0m", math.sqrt(first * second))
        percent = _stretch(sheet, row, 1), _stretch(sheet, row, 2)
        coupling = Coupling(row, names, z0m, signed=z0m.imag < 0, percent=percent)
        # Some programs list each pair from both sides.
        earlier, other = self._couplings.setdefault(frozenset(zip(names, percent, strict=True)), (row, coupling))
        if other.z0m != z0m:
            raise row.error(f"couples the same lines as row {earlier.line}. Give the pair's total in one row.")

    def add_mutuals(self) -> None:
        add_couplings(self._draft, [coupling for _, coupling in self._couplings.values()])

    def _add_tie(self, sheet: Sheet, row: Row) -> None:
        name, start, end = self._ends(sheet, row, "s_")
        if not same_level(self._draft.kv[start], self._draft.kv[end]):
            raise row.error(f"joins {start} and {end}, whose voltages differ. Correct its buses.")
        self._draft.add("ties", row, name=name, from_bus=start, to_bus=end, closed=sheet.flag(row, "closed"))

    def _add_load(self, sheet: Sheet, row: Row) -> None:
        kw, kvar = _kilo(sheet, row, "w"), _kilo(sheet, row, "var", needed=False)
        connection = "wye" if _earthed(row) else "delta"
        self._draft.add("loads", row, bus=self._buses.find(sheet, row, "bus"), kw=kw, kvar=kvar, connection=connection)

    def _add_shunt(self, sheet: Sheet, row: Row) -> None:
        mva = 1j * _kilo(sheet, row, "var") / 1000
        add_shunt(self._draft, row, self._buses.find(sheet, row, "bus"), mva, mva if _earthed(row) else 0j)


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
