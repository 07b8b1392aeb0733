"""The sections of a RAW file of revision 36, whose closing comments say which one comes next."""

import re
from collections.abc import Iterator

from faultloc.conversion.psse.fields import ORDER, rearranged, text_order
from faultloc.conversion.psse.text import Reader, Record

_NEW_AND_NAMED = ("voltage droop control", "switching device rating set")  # their records start with a name
_SECTIONS = (
    *("bus", "load", "fixed shunt", "voltage droop control", "generator", "switching device rating set", "branch"),
    *("switching device", "transformer", "area", "two-terminal DC line", "VSC DC line", "impedance correction"),
    *("multi-terminal DC line", "multi-section line", "zone", "transfer", "owner", "FACTS device", "switched shunt"),
    *("GNE device", "induction machine", "load type", "interface", "interface element", "substation"),
)
_BY_COMMENT = {name.lower(): name for name in _SECTIONS} | {
    "non-transformer branch": "branch",
    "system switching device": "switching device",
    "switching device rating table": "switching device rating set",
    "area interchange": "area",
    "two-terminal dc": "two-terminal DC line",
    "vsc dc": "VSC DC line",
    "voltage source converter": "VSC DC line",
    "multi-terminal dc": "multi-terminal DC line",
    "inter-area transfer": "transfer",
    "facts control device": "FACTS device",
    "gne": "GNE device",
}


def read_sections_36(reader: Reader) -> Iterator[tuple[str, list[Record]]]:
    """Some programs write the number 36 over the layout of 35. They have none of the new sections."""
    waiting, as_36 = list(_SECTIONS), False
    while waiting and ("transformer" in waiting or reader.peek()):
        name = _announced(reader, waiting) or _by_order(reader, waiting)
        waiting = [other for other in waiting if other != name]
        as_36 |= name in _NEW_AND_NAMED
        if name == "transformer":
            waiting = [other for other in waiting if _SECTIONS.index(other) > _SECTIONS.index(name)]
            yield from ((name, records) for records in reader.transformers())
        elif name in ORDER:
            reader.peek()
            names = text_order(name, reader.heading, as_36=as_36)
            yield name, [rearranged(record, names, ORDER[name]) for record in reader.section(name)]
        else:
            yield name, list(reader.section(name))
        if name == "substation":  # it has sections of its own, and comes last
            return


def _announced(reader: Reader, waiting: list[str]) -> str | None:
    comment = re.search(r"\bbegin ([a-z -]+?) data", " ".join(reader.closing.lower().split()))
    name = _BY_COMMENT.get(comment[1]) if comment else None
    if name and name not in (*waiting, *_NEW_AND_NAMED) and (record := reader.peek()):
        raise record.error(f"starts the {name} data out of its order. Export the case again, or as RAWX.")
    return name


def _by_order(reader: Reader, waiting: list[str]) -> str:
    while waiting[0] in _NEW_AND_NAMED and (_starts_with_a_bus(reader) or _is_passed(waiting)):
        del waiting[0]
    return waiting[0]


def _starts_with_a_bus(reader: Reader) -> bool:
    record = reader.peek()
    return record is not None and not record.ends_section and reader.last_line().lstrip()[:1].isdigit()


def _is_passed(waiting: list[str]) -> bool:
    """Whether the section after the first one that waits has been read."""
    return _SECTIONS[_SECTIONS.index(waiting[0]) + 1] not in waiting
