"""A PQDIF file's records: one for each observation that holds waveforms.

A member's key says where the observation, its data source and its settings lie, so that reading one walks no chain.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records.parts import Member, file_part
from faultloc.records.pqdif import tags
from faultloc.records.pqdif.blocks import Block, BlockFile
from faultloc.records.pqdif.elements import Collection, damaged
from faultloc.records.pqdif.series import Observation
from faultloc.records.pqdif.waveforms import identity, to_record
from faultloc.records.record import Record

_REST = "rest"  # what lies past a break in the chain; reading it says what is wrong
_MAY_GO_ON = "The file ends where it says that more follows. If it was cut short, copy it again."


@dataclass
class _Monitor:
    """The data source that the walk has reached, and its settings so far."""

    source_at: int = 0
    source: Collection | None = None
    settings: list[tuple[int, int]] = field(default_factory=list)  # when each takes effect, and where it lies

    def settings_at(self, time_ns: int | None) -> int:
        in_effect = [item for item in self.settings if time_ns is not None and item[0] <= time_ns]
        return max(in_effect or self.settings[-1:], default=(0, 0))[1]


def members(main: Path, digests: bool) -> list[Member]:
    found: list[Member] = []
    with _opened(main) as file:
        monitor, number, last = _Monitor(), 0, file.block(0)
        try:
            for last in file.chain():
                number += last.tag == tags.OBSERVATION
                if key := _visit(file, last, monitor):
                    digest = _digest(main, key, file, last) if digests else ""
                    found.append(Member(key, f"observation {number}", digest))
        except RecordError:
            if not found:
                raise
            ending = f"{file.size} {last} {found[-1].digest}"
            label = f"after observation {number}"
            return [*found, Member(_REST, label, hashlib.sha256(ending.encode()).hexdigest(), whole=False)]
        if not number and (last.next_at or not monitor.source_at):
            raise IncompleteRecordError("the file ends before its first observation. Copy it again.")
    return found


def identify(main: Path, key: str, encoding: str | None) -> tuple[str, str]:
    with _opened(main) as file:
        return identity(_context(file, _places(file, key)[1]), encoding)


def read(main: Path, key: str, source: str, encoding: str | None, allow_short: bool) -> Record:
    """An observation is whole or unreadable, so `allow_short` changes nothing."""
    with _opened(main) as file:
        at, source_at, settings_at = _places(file, key)
        block = file.block(at)
        contents, data_source = file.contents(block), _context(file, source_at)
        record = to_record(Observation(contents, data_source), data_source, _context(file, settings_at), encoding)
        ending = (_MAY_GO_ON,) if block.next_at == file.size else ()
    return replace(record, source=source, warnings=(*record.warnings, *ending))


@contextmanager
def _opened(main: Path) -> Iterator[BlockFile]:
    whole = file_part(main)
    with whole.open() as stream:
        yield BlockFile(stream, whole.size)


def _visit(file: BlockFile, block: Block, monitor: _Monitor) -> str | None:
    """The key of an observation that holds waveforms, or that is too damaged to tell."""
    if block.tag == tags.DATA_SOURCE:
        if monitor.source_at:
            monitor.settings = []
        monitor.source_at, monitor.source = block.at, None
        with suppress(RecordError):  # each of its observations will say so
            monitor.source = file.contents(block)
    elif block.tag == tags.SETTINGS:
        effective_ns = None
        with suppress(RecordError):
            effective_ns = file.contents(block).time_ns(tags.EFFECTIVE)
        latest_ns = monitor.settings[-1][0] if monitor.settings else 0
        monitor.settings.append((latest_ns if effective_ns is None else effective_ns, block.at))
    elif block.tag == tags.OBSERVATION:
        start_ns = None
        with suppress(RecordError):
            observation = Observation(file.contents(block), monitor.source or Collection.empty())
            if not observation.waveforms:
                return None
            start_ns = observation.start_ns
        return f"{block.at} {monitor.source_at} {monitor.settings_at(start_ns)}"
    return None


def _places(file: BlockFile, key: str) -> list[int]:
    if key == _REST:
        monitor = _Monitor()
        for block in file.chain():
            _visit(file, block, monitor)
        raise damaged("it changed while it was read")
    return [int(word) for word in key.split()]


def _context(file: BlockFile, at: int) -> Collection:
    return file.contents(file.block(at)) if at else Collection.empty()


def _digest(main: Path, key: str, file: BlockFile, block: Block) -> str:
    """Of what was measured: another export of the same observation differs in its dates and its numbering."""
    try:
        record = read(main, key, "", None, False)
    except RecordError:
        with suppress(RecordError):
            return hashlib.sha256(file.stored(block)).hexdigest()
        return hashlib.sha256(repr(block).encode()).hexdigest()
    digest = hashlib.sha256(repr((record.station, record.device, record.start_ns)).encode())
    for channel in record.analog:
        digest.update(channel.samples.tobytes())
    return digest.hexdigest()
