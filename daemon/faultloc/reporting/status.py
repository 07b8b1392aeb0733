"""A record's status channels in the order in which an engineer looks for them."""

import re
from dataclasses import dataclass

import numpy as np

from faultloc.reporting.evidence import PlottedRecord

MAX_CHIEF, MAX_FURTHER, MAX_STILL = 12, 200, 8
MAX_TOLD, MAX_EDGES = 8, 200  # of one channel's changes, in words and in its plot
# "Tripolar" is three-pole, and "disparidad" is a discrepancy of the poles.
TRIP = re.compile(
    r"trip(?!ol)|(?<![a-z])(?:trp|tp[abc]|3pt)(?![a-z])|dispar(?!i)|desligam|ausl|d[ée]cl(?!a)|откл|跳", re.IGNORECASE
)
_BREAKER = re.compile(
    r"(?<!\d)52(?!\d)|breaker|bkr|brk|(?<![a-z])(?:cb|dj)(?![a-z])|disj|recl|(?<!\d)79(?!\d)", re.IGNORECASE
)


@dataclass(frozen=True)
class ChangedChannel:
    name: str
    index: int  # among the record's status channels
    starts_on: bool
    edges_ms: list[float]  # from the onset
    changes: int
    span_ms: tuple[float, float]  # that the edges are complete for

    @property
    def spells_ms(self) -> list[tuple[float, float]]:
        edges = [self.span_ms[0], *self.edges_ms, self.span_ms[1]][0 if self.starts_on else 1 :]
        return list(zip(edges[::2], edges[1::2], strict=False))

    @property
    def story(self) -> str:
        told = [
            f"{'off' if self.starts_on == (number % 2 == 0) else 'on'} at {round(time_ms, 1) + 0:,.1f}"
            for number, time_ms in enumerate(self.edges_ms[:MAX_TOLD])
        ]
        return "; ".join(told) + " ms" + (f", and {self.changes - MAX_TOLD} more" if self.changes > MAX_TOLD else "")


@dataclass(frozen=True)
class Status:
    chief: list[ChangedChannel]  # these are plotted too
    others: list[ChangedChannel]
    still: int
    still_of_note: list[str]  # a trip or breaker channel that never moved is evidence too

    @property
    def further(self) -> list[ChangedChannel]:
        return self.others[:MAX_FURTHER]

    @property
    def unlisted(self) -> int:
        return len(self.others[MAX_FURTHER:])


def status_of(plotted: PlottedRecord, onset_s: float) -> Status:
    """Of those that changed: the configured trip, other trips and breaker contacts, then the rest as they changed."""
    times_s, trip = plotted.record.times_s, plotted.main_terminal.trip if plotted.main_terminal else None
    first_ms, last_ms = (round(1000 * (float(time_s) - onset_s), 2) for time_s in times_s[[0, -1]])
    ranked: list[tuple[int, float, ChangedChannel]] = []
    still: list[tuple[int, str]] = []
    for index, channel in enumerate(plotted.record.status):
        states, rank = channel.states, 0 if index == trip else _rank(channel.name)
        if np.count_nonzero(states) in (0, len(states)):
            still.append((rank, f"{channel.name} ({'on' if states[0] else 'off'})"))
            continue
        edges = np.flatnonzero(states[1:] != states[:-1]) + 1
        edges_ms = (1000 * (times_s[edges[:MAX_EDGES]] - onset_s)).round(2).tolist()
        span_ms = first_ms, last_ms if len(edges) <= MAX_EDGES else edges_ms[-1]
        changed = ChangedChannel(channel.name, index, bool(states[0]), edges_ms, len(edges), span_ms)
        ranked.append((rank, edges_ms[0], changed))
    ranked.sort(key=lambda item: item[:2])
    # A relay may have a dozen trip bits, which must leave room for the breaker's contacts.
    trips = [item for item in ranked if item[0] <= 1]
    others = [item for item in ranked if item[0] > 1]
    room = max(MAX_CHIEF // 2, MAX_CHIEF - len(others))
    ordered = trips[:room] + others + trips[room:]
    return Status(
        chief=[item[2] for item in ordered[:MAX_CHIEF]],
        others=[item[2] for item in sorted(ordered[MAX_CHIEF:], key=lambda item: (item[0] > 2, item[1]))],
        still=len(still),
        still_of_note=[text for rank, text in sorted(still, key=lambda item: item[0]) if rank <= 2][:MAX_STILL],
    )


def _rank(name: str) -> int:
    return 1 if TRIP.search(name) else 2 if _BREAKER.search(name) else 3
