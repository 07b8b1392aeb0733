"""The zero-sequence couplings of a PSS/E case's lines."""

from dataclasses import dataclass

from faultloc.conversion.couplings import Coupling, add_couplings
from faultloc.conversion.psse.case import Bus, Case, element_name
from faultloc.conversion.psse.seq import Key, branch_key
from faultloc.conversion.psse.text import Record


@dataclass(frozen=True)
class NamedLine:
    name: str
    start: Bus


Lines = dict[Key, NamedLine | None]  # None for any other branch


def add_mutuals(case: Case, lines: Lines) -> None:
    couplings = []
    for record in case.seq.lists["mutual"]:
        first, second = (lines.get(branch_key(record, place)) for place in (0, 3))
        if not first or not second:
            title = " with ".join(element_name(*branch_key(record, place)) for place in (0, 3))
            case.draft.note("Left out", "couplings of branches that are not lines in service", title)
            continue
        turned = [abs(record.whole(place)) != line.start.number for line, place in ((first, 0), (second, 3))]
        z0m = record.pair(6) * first.start.kv * second.start.kv / case.raw.base_mva
        coupling = Coupling(
            origin=record,
            lines=(first.name, second.name),
            z0m=z0m if turned[0] == turned[1] else -z0m,
            signed=True,
            percent=(_percent(record, 8, turned=turned[0]), _percent(record, 10, turned=turned[1])),
        )
        couplings.append(coupling)
    add_couplings(case.draft, couplings)


def _percent(record: Record, place: int, *, turned: bool) -> tuple[float, float]:
    """The file counts from the bus that it names first, and a circuit from the line's from bus."""
    start, end = record.number(place), record.number(place + 1, 1)
    for at, share in enumerate((start, end), place):
        if not 0 <= share <= 1:
            raise record.unexpected(at, "a share of the line, from 0 to 1,")
    low, high = sorted(100 * (1 - share if turned else share) for share in (start, end))
    return low, high
