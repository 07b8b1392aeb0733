"""A PSS/E power flow file (RAW of revisions 29 to 36, or RAWX), cut into its sections."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from faultloc.conversion.psse.rawx import Rawx
from faultloc.conversion.psse.sections_36 import read_sections_36
from faultloc.conversion.psse.text import Reader, Record
from faultloc.files.text import read_text

REVISIONS = range(29, 37)
FIRST_RAWX = 35
USUAL_THRESHOLD_PU = 1e-4
# The sections after the transformers. Up to revision 30 the switched shunts come fourth.
_LATER = (
    *("area", "two-terminal DC line", "VSC DC line", "impedance correction", "multi-terminal DC line"),
    *("multi-section line", "zone", "transfer", "owner", "FACTS device", "switched shunt", "GNE device"),
    *("induction machine", "substation"),
)


@dataclass(frozen=True)
class Raw:
    revision: int
    base_mva: float
    frequency: float  # zero where the file gives none
    threshold_pu: float  # up to this reactance, PSS/E takes a branch to have no impedance
    sections: dict[str, list[Record]]
    transformers: list[list[Record]]  # four records for two windings, five for three


def read_raw(path: Path, revision: int | None) -> Raw:
    text = read_text(path, legacy="cp1252")
    if text.lstrip().startswith("{"):
        rawx = Rawx(path, text)
        head = rawx.heading()
        _refuse_changes(head, head.text(0, "0"))
        if (revision := _revision(head, f"rev {FIRST_RAWX}", revision)) < FIRST_RAWX:
            raise head.error(f"states revision {revision}, but RAWX starts with {FIRST_RAWX}. Export the case again.")
        threshold, parts = rawx.threshold(), rawx.sections()
    else:
        reader = Reader(path, text)
        head = reader.take("heading")
        _refuse_changes(head, head.text(0))
        revision = _revision(head, reader.last_line(), revision)
        reader.skip_lines(2)  # the title
        threshold = _threshold(reader.settings())
        parts = read_sections_36(reader) if revision >= 36 else _read_sections(reader, revision)
    sections: dict[str, list[Record]] = defaultdict(list)
    transformers = []
    for name, records in parts:
        if name == "transformer":
            transformers.append(records)
        else:
            sections[name] += records
    return Raw(
        revision=revision,
        base_mva=head.positive(1, "a base MVA", 100),
        frequency=head.number(5),
        threshold_pu=max(threshold, USUAL_THRESHOLD_PU),
        sections=sections,
        transformers=transformers,
    )


def _refuse_changes(head: Record, code: str) -> None:
    if code != "0":
        cause = "holds changes to a case" if code == "1" else "does not start as a PSS/E RAW file does"
        raise head.error(f"{cause}. Export the whole case as RAW.")


def _threshold(settings: list[Record]) -> float:
    for record in settings:
        if stated := re.search(r"(?i)THRSHZ ?= ?(\S+)", " ".join(record.fields)):
            return Record(record.path, record.line, (stated[1],), names=("thrshz",)).number(0)
    return 0


def _read_sections(reader: Reader, revision: int) -> Iterator[tuple[str, list[Record]]]:
    """Each section's records, and each transformer's."""
    first = ["bus", "load", *(["fixed shunt"] if revision > 30 else []), "generator", "branch"]
    for name in first + (["switching device"] if revision > 33 else []):
        yield name, list(reader.section(name))
    yield from (("transformer", records) for records in reader.transformers())
    later = list(_LATER)
    if revision <= 30:
        later.insert(3, later.pop(later.index("switched shunt")))
    for name in later:
        yield name, list(reader.section(name, optional=True))


def _revision(head: Record, line: str, given: int | None) -> int:
    """Before revision 31 only the first line's comment tells it."""
    comment = re.search(r"(?i)(?:PSS.{0,4}E[- ]?|RAW|rev\w* ?)(\d\d)\b", line)
    revision = head.whole(2) or given or (int(comment[1]) if comment else None)
    if revision is None:
        raise head.error("does not state its revision. Give it with --revision, as in --revision 30.")
    if given and given != revision:
        raise head.error(f"states revision {revision}, not {given}. Leave out --revision, or correct the line.")
    if revision not in REVISIONS:
        raise head.error(f"is of revision {revision}. Export the case as one from {REVISIONS[0]} to {REVISIONS[-1]}.")
    return revision
