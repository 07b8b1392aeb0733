"""The tagged elements of one block. Only those asked for are opened, so no nesting or loop of links can hang it."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.errors import RecordError
from faultloc.records.clock import DAY_NS
from faultloc.records.text import decode

TIMESTAMP = np.dtype([("day", "<u4"), ("second", "<f8")])
_DAY_OF_1970, _DAYS = 25_569, range(367, 132_000)  # counted as spreadsheets do; 1901 to about 2260
_ENTRY = struct.Struct("<16sBB?xI4x")  # tag, kind, physical type, embedded, link
_EMBEDDED_AT = 20
_COLLECTION, _VECTOR = 1, 3
_WIDE_TEXT = 11
_TYPES: dict[int, np.dtype[Any]] = {
    code: np.dtype(name)
    for names in (
        {1: "u1", 2: "<u2", 3: "<u4", 10: "u1", _WIDE_TEXT: "<u2", 20: "i1", 21: "<i2", 22: "<i4"},
        {30: "u1", 31: "<u2", 32: "<u4", 40: "<f4", 41: "<f8", 60: "V16"},
    )
    for code, name in names.items()
} | {50: TIMESTAMP}
_LONGEST_TEXT = 1000


def damaged(cause: str) -> RecordError:
    return RecordError(f"the file is damaged ({cause}). Export it again.")


@dataclass(frozen=True)
class _Element:
    tag: bytes
    kind: int
    physical: int
    at: int


@dataclass
class _Body:
    data: bytes
    collections: dict[int, "Collection"] = field(default_factory=dict)
    entries: int = 0

    def count(self, at: int, item_bytes: int) -> int:
        count = int.from_bytes(self.data[at : at + 4], "little")
        if at + 4 + count * item_bytes > len(self.data):
            raise damaged("an element runs past its block")
        return count

    def collection(self, at: int) -> "Collection":
        if at not in self.collections:
            count = self.count(at, _ENTRY.size)
            self.entries += count
            if self.entries * _ENTRY.size > len(self.data):
                raise damaged("its elements overlap")
            elements = []
            for start in range(at + 4, at + 4 + count * _ENTRY.size, _ENTRY.size):
                tag, kind, physical, embedded, link = _ENTRY.unpack_from(self.data, start)
                inline = embedded and kind not in (_COLLECTION, _VECTOR)
                elements.append(_Element(tag, kind, physical, start + _EMBEDDED_AT if inline else link))
            self.collections[at] = Collection(self, elements)
        return self.collections[at]


class Collection:
    """An element that is absent, or not of the type asked for, reads as None or as empty."""

    def __init__(self, body: _Body, elements: list[_Element]) -> None:
        self._body, self._elements = body, elements
        self._by_tag = {element.tag: element for element in reversed(elements)}
        self._items: list[Collection] | None = None

    @classmethod
    def of_block(cls, data: bytes) -> "Collection":
        return _Body(data).collection(0)

    @classmethod
    def empty(cls) -> "Collection":
        return cls(_Body(b""), [])

    @property
    def block_bytes(self) -> int:
        return len(self._body.data)

    def items(self, tag: bytes) -> list["Collection"]:
        """The collections that the one with this tag lists."""
        element = self._by_tag.get(tag)
        if element is None or element.kind != _COLLECTION:
            return []
        listing = self._body.collection(element.at)
        if listing._items is None:
            listing._items = [self._body.collection(item.at) for item in listing._elements if item.kind == _COLLECTION]
        return listing._items

    def values(self, tag: bytes) -> NDArray[Any] | None:
        element = self._by_tag.get(tag)
        if element is None or element.kind == _COLLECTION or element.physical not in _TYPES:
            return None
        dtype, data = _TYPES[element.physical], self._body.data
        if element.kind == _VECTOR:
            return np.frombuffer(data, dtype, self._body.count(element.at, dtype.itemsize), element.at + 4)
        if element.at + dtype.itemsize > len(data):
            raise damaged("an element runs past its block")
        return np.frombuffer(data, dtype, 1, element.at)

    def number(self, tag: bytes) -> float | None:
        values = self.values(tag)
        return float(values[0]) if values is not None and len(values) and values.dtype.kind in "iuf" else None

    def integer(self, tag: bytes) -> int | None:
        value = self.number(tag)
        return int(value) if value is not None and math.isfinite(value) else None

    def identifier(self, tag: bytes) -> bytes | None:
        values = self.values(tag)
        return None if values is None else values[:1].tobytes()

    def time_ns(self, tag: bytes) -> int | None:
        values = self.values(tag)
        return instant_ns(values[0]) if values is not None and len(values) and values.dtype == TIMESTAMP else None

    def text(self, tag: bytes, encoding: str | None) -> str:
        values = self.values(tag)
        raw = b"" if values is None else values[:_LONGEST_TEXT].tobytes()
        if raw and self._by_tag[tag].physical == _WIDE_TEXT:
            return raw.decode("utf-16-le", "replace").partition("\0")[0].strip()
        return decode(raw.partition(b"\0")[0], encoding).text.strip()


def instant_ns(stamp: np.void) -> int | None:
    """Since 1970, or None for a date that cannot be right."""
    day, second = int(stamp["day"]), float(stamp["second"])
    if day not in _DAYS or not 0 <= second <= 86_401:
        return None
    return (day - _DAY_OF_1970) * DAY_NS + round(second * 1e9)
