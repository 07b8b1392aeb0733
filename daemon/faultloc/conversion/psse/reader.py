"""A PSS/E case, RAW with SEQ, as a draft."""

from pathlib import Path

from faultloc.conversion.draft import Draft
from faultloc.conversion.lengths import read_lengths
from faultloc.conversion.options import Options
from faultloc.conversion.psse.branches import add_branches
from faultloc.conversion.psse.case import Case, element_name
from faultloc.conversion.psse.injections import add_generators, add_loads, add_shunts
from faultloc.conversion.psse.raw import read_raw
from faultloc.conversion.psse.seq import Seq, read_seq
from faultloc.conversion.psse.transformers import add_transformers
from faultloc.errors import ConfigError

# Areas, zones, owners and transfers are bookkeeping, and no part of the network.
_UNSUPPORTED = (
    *("two-terminal DC line", "VSC DC line", "multi-terminal DC line", "FACTS device", "GNE device"),
    *("induction machine", "multi-section line", "substation"),
)


def read_case(path: Path, options: Options) -> Draft:
    raw = read_raw(path, options.revision)
    frequency = options.frequency or raw.frequency
    if not 15 <= frequency <= 70:
        raise ConfigError(f"{path}:1: gives no frequency from 15 to 70 Hz. Give it with --frequency.")
    draft, seq_path = Draft(path, frequency, options.length_unit or "km"), _seq_path(path, options)
    draft.files += [path, seq_path] if seq_path else [path]
    read_lengths(draft, options)
    case = Case(raw, read_seq(seq_path, raw.revision) if seq_path else Seq(), draft)
    add_generators(case)
    add_branches(case, options.length_unit)
    add_transformers(case)
    add_loads(case)
    add_shunts(case)
    _list_the_rest(case)
    return draft


def _seq_path(path: Path, options: Options) -> Path | None:
    if options.seq and options.without_seq:
        raise ConfigError(f"{path}: has both --seq and --without-seq. Keep one of the two.")
    if options.seq or options.without_seq:
        return options.seq
    beside = [file for file in path.parent.iterdir() if file.name.lower() == f"{path.stem}.seq".lower()]
    if not beside:
        cure = "Name the sequence data with --seq, or add --without-seq to have it assumed."
        raise ConfigError(f"{path}: has no {path.stem}.seq beside it. {cure}")
    return min(beside)


def _list_the_rest(case: Case) -> None:
    for section in _UNSUPPORTED:
        records = case.raw.sections[section]
        if section in ("two-terminal DC line", "VSC DC line") and records and not records[0].table:
            records = records[::3]  # the others are their converters
        case.draft.note("Left out", f"{section} data", *(f"{r.text(0)[:40]} ({r.position})" for r in records))
    for section in ("induction machine", "inverter source"):
        lines = [f"line {record.line}" for record in case.seq.lists[section]]
        case.draft.note("Left out", f"{section} data in the SEQ file", *lines)
    names = [f"{key[0]} {element_name(*key[1:])} (line {record.line})" for key, record in case.seq.unclaimed.items()]
    case.draft.note("Left out", "SEQ records of elements that the RAW file lacks", *names)
