"""The sequence of an event: a row for each shot, and a column for each recorder that saw one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from faultloc.event import Observation, Shot

SAME_SHOT_MS = 40  # two cycles: recorders find a start within one, and no breaker recloses so soon


@dataclass(frozen=True)
class Cell:
    shot: Shot
    last: bool  # of its record


@dataclass
class Row:
    start_ms: float
    fault_type: str | None
    cells: dict[str, Cell] = field(default_factory=dict)


@dataclass(frozen=True)
class ShotTable:
    recorders: list[str]
    rows: list[Row]


def recorder_name(seen: Observation) -> str:
    return seen.recorder or " ".join(filter(None, (seen.station, seen.device))) or seen.files[0]


def shot_table(observations: Sequence[Observation]) -> ShotTable:
    """Recorders' clocks differ, so each one's shots are timed from the first that it saw."""
    with_shots = [seen for seen in observations if seen.shots]
    starts: dict[str, datetime] = {}
    for seen in with_shots:
        starts[recorder_name(seen)] = min(seen.time, starts.get(recorder_name(seen), seen.time))
    rows: list[Row] = []
    for seen in with_shots:
        name, free = recorder_name(seen), list(rows)
        for shot in seen.shots:
            start_ms = shot.start_ms + 1000 * (seen.time - starts[name]).total_seconds()
            near = [row for row in free if abs(row.start_ms - start_ms) < SAME_SHOT_MS]
            if near:
                row = min(near, key=lambda row: abs(row.start_ms - start_ms))
                free.remove(row)
            else:
                rows.append(row := Row(start_ms, shot.fault_type))
            row.cells.setdefault(name, Cell(shot, shot is seen.shots[-1]))
    return ShotTable(list(starts), sorted(rows, key=lambda row: row.start_ms))
