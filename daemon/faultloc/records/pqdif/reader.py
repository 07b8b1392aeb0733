"""A PQDIF file's records: one for each observation that holds waveforms.

A member's key says where the observation, its data source and its settings lie, so that reading one walks no chain.
"""

import hashlib
from bisect import bisect_right, insort
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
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
class _Walk:
    """What a walk along the chain has passed: the data source, its settings so far, and the observations."""

    source_at: int = 0
    source: Collection | None = None
    settings: list[tuple[int, int]] = field(default_factory=list)  # when each takes effect and where it lies, sorted
    observations: int = 0
    records: int = 0

    def settings_at(self, time_ns: int | None) -> int:
        """Those in effect. Writers that date their settings by the export leave none, and then the latest serve."""
        in_effect = 0 if time_ns is None else bisect_right(self.settings, time_ns, key=lambda item: item[0])
        return self.settings[in_effect - 1][1] if self.settings else 0


def members(main: Path, digests: bool) -> list[Member]:
    found: list[Member] = []
    with _opened(main) as file:
        walk, last = _Walk(), file.block(0)
        try:
            for last in file.chain():
                if key := _visit(file, last, walk):
                    digest = _digest(main, key, file, last) if digests else ""
                    found.append(Member(key, f"observation {walk.observations}", digest))
            if last.tag in (tags.DATA_SOURCE, tags.SETTINGS):
                file.contents(last)  # no observation follows that would report it
        except RecordError:
            if not found:
                raise
            digest = hashlib.sha256(f"{file.size} {last} {found[-1].digest}".encode()).hexdigest()
            return [*found, Member(_REST, f"after {found[-1].label}", digest, whole=False)]
        if not walk.observations and (last.next_at or not walk.source_at):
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


def _visit(file: BlockFile, block: Block, walk: _Walk) -> str | None:
    """The key of an observation that holds waveforms, or that is too damaged to tell."""
    if block.tag == tags.DATA_SOURCE:
        if walk.source_at:
            walk.settings = []
        walk.source_at, walk.source = block.at, None
        with suppress(RecordError):  # each of its observations will say so
            walk.source = file.contents(block)
    elif block.tag == tags.SETTINGS:
        effective_ns = None
        with suppress(RecordError):
            effective_ns = file.contents(block).time_ns(tags.EFFECTIVE)
        latest_ns = walk.settings[-1][0] if walk.settings else 0
        insort(walk.settings, (latest_ns if effective_ns is None else effective_ns, block.at))
    elif block.tag == tags.OBSERVATION:
        walk.observations, start_ns = walk.observations + 1, None
        with suppress(RecordError):
            observation = Observation(file.contents(block), walk.source or Collection.empty())
            if not observation.waveforms:
                return None
            start_ns = observation.start_ns
        walk.records += 1
        limits.refuse_past(limits.PQDIF_RECORDS, walk.records, "or more records")
        return f"{block.at} {walk.source_at} {walk.settings_at(start_ns)}"
    return None


def _places(file: BlockFile, key: str) -> list[int]:
    if key == _REST:
        walk = _Walk()
        for block in file.chain():
            _visit(file, block, walk)
        raise damaged("it changed while it was read")
    return [int(word) for word in key.split()]


def _context(file: BlockFile, at: int) -> Collection:
    return file.contents(file.block(at)) if at else Collection.empty()


def _digest(main: Path, key: str, file: BlockFile, block: Block) -> str:
    """Of what was measured: another export of the same observation differs in its dates and its numbering."""
    try:
        record = read(main, key, source="", encoding=None, allow_short=False)
    except RecordError:
        with suppress(RecordError):
            return hashlib.sha256(file.stored(block)).hexdigest()
        return hashlib.sha256(repr(block).encode()).hexdigest()
    digest = hashlib.sha256(repr((record.station, record.device, record.start_ns)).encode())
    for channel in record.analog:
        digest.update(channel.samples.tobytes())
    return digest.hexdigest()
