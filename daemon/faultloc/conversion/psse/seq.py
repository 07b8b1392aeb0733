"""A PSS/E sequence data file (SEQ), with its records filed by the element that they describe."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from faultloc.conversion.psse.raw import REVISIONS
from faultloc.conversion.psse.text import Reader, Record
from faultloc.files.text import read_text

Key = tuple[int | str, ...]
_SHARED = ("branch", "mutual", "transformer", "switched shunt", "fixed shunt")
_UP_TO_32 = ("generator", "negative generator", "zero generator", "negative shunt load", "zero shunt load", *_SHARED)
_FROM_33 = ("generator", "load", *_SHARED, "induction machine", "inverter source", "inverter source")
_UNFILED = ("mutual", "negative shunt load", "zero shunt load", "induction machine", "inverter source")


@dataclass
class Seq:
    revision: int = REVISIONS[-1]
    lists: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    unclaimed: dict[Key, Record] = field(default_factory=dict)

    @property
    def old(self) -> bool:
        return self.revision < 33

    def claim(self, section: str, *key: int | str) -> Record | None:
        return self.unclaimed.pop((section, *key), None)


def branch_key(record: Record, place: int = 0, buses: int = 2) -> Key:
    """The same whichever end comes first. A minus sign on a bus only marks the metered end."""
    return (*sorted(abs(record.whole(place + index)) for index in range(buses)), record.label(place + buses))


def read_seq(path: Path, raw_revision: int) -> Seq:
    reader = Reader(path, read_text(path, legacy="cp1252"))
    head = reader.take("heading")
    if head.text(0) != "0":
        cause = "holds changes to a case" if head.text(0) == "1" else "does not start as a PSS/E SEQ file does"
        raise head.error(f"{cause}. Export all the sequence data as SEQ.")
    reader.settings()
    first = reader.peek()
    short = first is not None and not first.ends_section and len(first.fields) <= 4
    seq = Seq(head.whole(1) or (min(raw_revision, 32) if short else raw_revision))
    if seq.revision not in REVISIONS:
        raise head.error(f"is of revision {seq.revision}. Export it as one from {REVISIONS[0]} to {REVISIONS[-1]}.")
    for section in _UP_TO_32 if seq.old else _FROM_33:
        for record in reader.section(section, optional=section not in ("generator", "branch", "mutual", "transformer")):
            if section in _UNFILED:
                seq.lists[section].append(record)
            elif (other := seq.unclaimed.setdefault((section, *_key(seq, section, record)), record)) is not record:
                raise record.error(f"describes the same {section} as line {other.line}. Remove one of the two.")
    return seq


def _key(seq: Seq, section: str, record: Record) -> Key:
    if section in ("branch", "transformer"):
        return branch_key(record, buses=2 if section == "branch" else 3)
    return record.whole(0), "1" if section == "switched shunt" and seq.revision < 35 else record.label(1)
