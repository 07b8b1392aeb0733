"""Writes PQDIF files from the standard's layout. It shares no constant with the reader."""

import struct
import zlib
from dataclasses import dataclass, field
from uuid import UUID

import numpy as np

DAY = 46_056  # 3 February 2026
VALUES, SCALED, INCREMENT = 1, 2, 4
TIMESTAMP = np.dtype([("day", "<u4"), ("second", "<f8")])
TYPES = {"int8": 20, "int16": 21, "int32": 22, "uint16": 31, "uint32": 32, "float32": 40, "float64": 41, "void96": 50}
WAVEFORM, TREND, TIME, VALUE = "67f6af80-f753", "67f6af82-f753", "c690e862-f755", "67f6af97-f753"


def guid(text):
    return UUID(text if len(text) > 13 else f"{text}-11cf-9d89-0080c72e70a3")


def stamp(second, day=DAY):
    return np.array((day, second), TIMESTAMP)


def body(elements):
    """A list of (tag, value) is a collection. None is left out."""
    data = bytearray()

    def append(raw):
        data.extend(raw + bytes(-len(raw) % 4))
        return len(data) - len(raw) - -len(raw) % 4

    def collection(items):
        items = [item for item in items if item[1] is not None]
        start = append(struct.pack("<I", len(items)) + bytes(28 * len(items)))
        for index, (tag, value) in enumerate(items):
            if isinstance(value, list):
                kinds, where = (1, 0, 0), struct.pack("<II", collection(value), 4 + 28 * len(value))
            else:
                kind, physical, raw = encoded(value)
                embedded = kind == 2 and len(raw) <= 8
                kinds = kind, physical, embedded
                where = raw if embedded else struct.pack("<II", append(raw), len(raw))
            struct.pack_into("<16sBBBx8s", data, start + 4 + 28 * index, guid(tag).bytes_le, *kinds, where)
        return start

    collection(elements)
    return bytes(data)


def encoded(value):
    if isinstance(value, UUID):
        return 2, 60, value.bytes_le
    if isinstance(value, str):
        physical, codec = (10, "ascii") if value.isascii() else (11, "utf-16-le")
        return 3, physical, struct.pack("<I", len(value) + 1) + (value + "\0").encode(codec)
    array = np.asarray(value, np.uint32 if isinstance(value, int) else None)
    count = struct.pack("<I", len(array)) if array.ndim else b""
    return 2 + array.ndim, TYPES[array.dtype.name], count + array.tobytes()


@dataclass
class Series:
    values: np.ndarray | None = None
    method: int = VALUES
    scale: float | None = None
    offset: float | None = None
    shared: tuple = (None, None)
    unit: int = 2  # of a time series

    def instance(self):
        tags = "3d786f99-f76e", "3d786f96-f76e", "3d786f97-f76e", "8973861f-f1c3", "89738620-f1c3"
        return "3d786f94-f76e", list(zip(tags, (self.values, self.scale, self.offset, *self.shared), strict=True))


def rates(*pairs, **options):
    """Times by increments, from (count, step) pairs."""
    return Series(np.array([len(pairs), *np.ravel(pairs)], float), INCREMENT, **options)


@dataclass
class Channel:
    name: str | None
    times: Series
    samples: Series
    quantity: int = 2  # 1 voltage, 2 current, 17 status
    phase: int = 1
    kind: str = WAVEFORM

    def definition(self):
        unit = {1: 6, 2: 7}.get(self.quantity, 0)
        series = [
            ("b48d859a-f5f5", [("b48d859c-f5f5", guid(kind)), ("b48d859b-f5f5", units), ("b48d85a1-f5f5", item.method)])
            for kind, units, item in ((TIME, self.times.unit, self.times), (VALUE, unit, self.samples))
        ]
        return "b48d858e-f5f5", [
            ("b48d8590-f5f5", self.name),
            ("b48d8591-f5f5", self.phase),
            ("c690e872-f755", self.quantity),
            ("b48d8592-f5f5", guid(self.kind)),
            ("b48d8598-f5f5", series),
        ]


def source(channels, name="ALDER", serial="PQ1"):
    definitions = [channel.definition() for channel in channels]
    return "89738619-f1c3", [("b48d8587-f5f5", name), ("b48d8585-f5f5", serial), ("b48d858d-f5f5", definitions)]


def settings(ratios=(), use=1, effective=None, hz=50.0):
    listed = [
        ("3d786f9a-f76e", [("b48d858f-f5f5", index), ("62f2818a-f9c4", primary), ("62f2818b-f9c4", secondary)])
        for index, (primary, secondary) in enumerate(ratios)
    ]
    frequency = "0fa118c3-cb4a-11d2-b30b-fe25cb9a1760", hz
    return "b48d858c-f5f5", [("62f28183-f9c4", effective), ("62f28181-f9c4", use), ("62f28182-f9c4", listed), frequency]


def observation(channels, second=36_000.0, indices=None, triggered=None, day=DAY):
    instances = [
        ("3d786f92-f76e", [("b48d858f-f5f5", at), ("3d786f93-f76e", [item.times.instance(), item.samples.instance()])])
        for at, item in zip(indices or range(len(channels)), channels, strict=True)
    ]
    trigger = None if triggered is None else stamp(triggered, day)
    return "8973861a-f1c3", [
        ("3d786f8c-f76e", stamp(second, day)),
        ("3d786f8e-f76e", trigger),
        ("3d786f91-f76e", instances),
    ]


@dataclass
class Writer:
    style: int = 2  # 0 none, 1 the whole file, 2 each block
    checksum: object = field(default=zlib.adler32)
    last_links_to_end: bool = False

    def file(self, *blocks):
        """A block's elements may be given as the bytes of its body."""
        container = "89738606-f1c3", [("8973861b-f1c3", self.style), ("8973861c-f1c3", min(self.style, 1))]
        data = b""
        for index, (tag, elements) in enumerate((container, *blocks)):
            raw = elements if isinstance(elements, bytes) else body(elements)
            raw = zlib.compress(raw) if index and self.style else raw
            link = len(data) + 64 + len(raw) if index < len(blocks) or self.last_links_to_end else 0
            signature = guid("4a111440-e49f-11cf-9900-505144494600").bytes_le
            data += signature + guid(tag).bytes_le + struct.pack("<4I16x", 64, len(raw), link, self.checksum(raw)) + raw
        return data


def from_records(records):
    """Each record as an observation of a data source of its own."""
    blocks = []
    for record in records:
        channels = [
            Channel(item.name, Series(record.times_s), Series(item.samples), {"V": 1, "A": 2}[item.unit], 0)
            for item in record.analog
        ]
        day, rest_ns = divmod(record.start_ns, 86_400 * 10**9)
        blocks += [source(channels, record.station, record.device)]
        blocks += [observation(channels, rest_ns / 1e9, day=day + 25_569)]
    return Writer().file(*blocks)
