"""A PSS/E power flow file (RAW), revisions 29 to 35, cut into its sections."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from faultloc.conversion.psse.text import Reader, Record

REVISIONS = range(29, 36)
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
    sections: dict[str, list[Record]]
    transformers: list[list[Record]]  # four records for two windings, five for three


def read_raw(path: Path, revision: int | None) -> Raw:
    reader = Reader(path)
    head = reader.take("heading")
    if head.text(0) != "0":
        cause = "holds changes to a case" if head.text(0) == "1" else "does not start as a PSS/E RAW file does"
        raise head.error(f"{cause}. Export the whole case as RAW.")
    revision = _revision(head, reader.last_line(), revision)
    reader.skip_lines(2)  # the title
    reader.skip_settings()
    sections: dict[str, list[Record]] = defaultdict(list)
    first = ["bus", "load", *(["fixed shunt"] if revision > 30 else []), "generator", "branch"]
    for name in first + (["switching device"] if revision > 33 else []):
        sections[name] = list(reader.section(name))
    transformers = [
        [record, *(reader.take("transformer") for _ in range(4 if record.whole(2) else 3))]
        for record in reader.section("transformer")
    ]
    later = list(_LATER)
    if revision <= 30:
        later.insert(3, later.pop(later.index("switched shunt")))
    for name in later:
        sections[name] = list(reader.section(name, optional=True))
    return Raw(revision, head.positive(1, "a base MVA", 100), head.number(5), sections, transformers)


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
