"""The events as script files, which a page can load from a share as well as a server. pages/index.js reads them."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

EVENTS_IN_SHARD = 1000  # by their numbers, so that a new event changes only the last


class ShardSummary(NamedTuple):
    """Enough to tell whether a search needs the file, and in which order."""

    number: int
    events: int
    newest: float
    first_day: str
    last_day: str
    checksum: int  # browsers keep script files; this makes them fetch one that has changed


@dataclass(frozen=True)
class Shard:
    summary: ShardSummary
    lines: set[str]
    script: str


def shard_name(number: int) -> str:
    return f"index/events-{number}.js"


def shard_of(number: int, entries_json: Sequence[str]) -> Shard:
    text = f"[{','.join(entries_json)}]".encode()
    entries = json.loads(text)
    days = [entry["when"][:10] for entry in entries]
    summary = ShardSummary(
        number=number,
        events=len(entries),
        newest=max(entry["t"] for entry in entries),
        first_day=min(days),
        last_day=max(days),
        checksum=zlib.crc32(text),
    )
    lines = {line for entry in entries for line in (entry["line"], *entry.get("or", ()), *entry.get("and", ())) if line}
    return Shard(summary, lines, f'addShard({number}, "{base64.b64encode(zlib.compress(text)).decode()}");\n')
