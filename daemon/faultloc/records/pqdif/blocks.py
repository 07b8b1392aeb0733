"""The chain of blocks that a file is. The standard calls them records, which here are something else."""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.pqdif import tags
from faultloc.records.pqdif.elements import Collection, damaged

_HEADER = struct.Struct("<16s16sIIII")  # signature, tag, its own size, the body's size, link, checksum
_BY_BLOCK, _ZLIB = 2, 1
_STEP_BYTES = 4096
_CUT = "the file is cut short. Copy it again."


@dataclass(frozen=True)
class Block:
    at: int
    tag: bytes
    body_at: int
    size: int
    next_at: int  # 0 for the last
    checksum: int


class BlockFile:
    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self.size = stream, size
        self.expanded_bytes = 0
        self._compressed = False
        self._checksum: Callable[[bytes], int] | None = None
        if not tags.SIGNATURE.startswith(self._read(0, len(tags.SIGNATURE)).rstrip(b"\0")):
            raise RecordError("this is not a PQDIF file. Export it again.")
        first = self.block(0)
        if first.tag != tags.CONTAINER:
            raise damaged("it does not start with a container")
        container = self.contents(first)
        style, algorithm = container.integer(tags.COMPRESSION_STYLE), container.integer(tags.COMPRESSION_ALGORITHM)
        self._compressed = bool(style) and algorithm != 0
        if self._compressed and (style != _BY_BLOCK or algorithm not in (_ZLIB, None)):
            raise RecordError("the file uses a withdrawn kind of compression. Export it with zlib or with none.")
        # The standard leaves the checksum to the writer, so the container shows which one this file has.
        body = self.stored(first)
        self._checksum = next((kind for kind in (zlib.adler32, zlib.crc32) if kind(body) == first.checksum), None)

    def chain(self) -> Iterator[Block]:
        """Every block after the container. Some writers end with a link to the end of the file."""
        at, seen = self.block(0).next_at, {0}
        while at not in (0, self.size):
            if at in seen:
                raise damaged("its blocks form a loop")
            seen.add(at)
            limits.refuse_past(limits.PQDIF_BLOCKS, len(seen), "or more blocks")
            limits.refuse_past(limits.DATA_BYTES, self.expanded_bytes, "or more expanded bytes")
            block = self.block(at)
            yield block
            at = block.next_at

    def block(self, at: int) -> Block:
        header = self._read(at, _HEADER.size)
        if len(header) < _HEADER.size:
            raise IncompleteRecordError(_CUT)
        signature, tag, header_bytes, size, next_at, checksum = _HEADER.unpack(header)
        if signature != tags.SIGNATURE or header_bytes < _HEADER.size:
            unwritten = self._ends_in_zeros(_HEADER.size)
            raise IncompleteRecordError(_CUT) if unwritten else damaged(f"no block starts at byte {at:,}")
        if at + header_bytes + size > self.size and not 0 < next_at < self.size:
            raise IncompleteRecordError(_CUT)
        return Block(at=at, tag=tag, body_at=at + header_bytes, size=size, next_at=next_at, checksum=checksum)

    def stored(self, block: Block) -> bytes:
        limits.refuse_past(limits.PQDIF_BLOCK_BYTES, block.size, "bytes in one block")
        return self._read(block.body_at, block.size)

    def contents(self, block: Block) -> Collection:
        stored = self.stored(block)
        self.expanded_bytes += len(stored)
        if self._compressed:
            body = self._expanded(stored)
        else:
            fails = self._checksum and block.checksum and self._checksum(stored) != block.checksum
            body = None if fails or not any(stored[:4]) else stored
        if body is None:
            unwritten = not any(stored[-1:]) and self._ends_in_zeros(4)
            raise IncompleteRecordError(_CUT) if unwritten else damaged("a block fails its checksum")
        return Collection.of_block(body)

    def _expanded(self, stored: bytes) -> bytes | None:
        """A little at a time, so that a block which fails late is counted too."""
        expander, body = zlib.decompressobj(), bytearray()
        for at in range(0, len(stored), _STEP_BYTES):
            try:
                piece = expander.decompress(stored[at : at + _STEP_BYTES])
            except zlib.error:
                return None
            body += piece
            self.expanded_bytes += len(piece)
            limits.refuse_past(limits.PQDIF_BLOCK_BYTES, len(body), "or more expanded bytes in one block")
            if expander.eof:
                return bytes(body)
        return None

    def _ends_in_zeros(self, count: int) -> bool:
        """A copy may reserve the file's whole length first."""
        return not any(self._read(self.size - count, count))

    def _read(self, at: int, count: int) -> bytes:
        self._stream.seek(at)
        return self._stream.read(count)
