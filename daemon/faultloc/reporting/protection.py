"""Which protection elements one record shows to have picked up and tripped, in the order of time."""

from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.records.sel.protection import tripping_bits
from faultloc.reporting.element_names import OPERATED, PICKED_UP, TRIP_SIGNAL, TRIPPED, Signal, signal_of
from faultloc.reporting.evidence import PlottedRecord
from faultloc.reporting.status import ChangedChannel, Status

MAX_ROWS, MAX_TIMES = 40, 4
# Between an element and the trip signal that it gives. A relay runs its logic at least four times a cycle.
MAX_TRIP_LOGIC_MS = 5


@dataclass(frozen=True)
class ElementRow:
    signal: Signal
    times_ms: tuple[float, ...]  # from the onset, each time that it came on
    channels: list[str]

    @property
    def trips(self) -> bool:
        return self.signal.action == TRIPPED or self.signal == TRIP_SIGNAL

    @property
    def times(self) -> str:
        told = "; ".join(f"{time_ms + 0:,.1f}" for time_ms in self.times_ms[:MAX_TIMES])
        return told + ("; …" if self.times_ms[MAX_TIMES:] else "")


@dataclass(frozen=True)
class ElementLog:
    rows: list[ElementRow]
    unlisted: int
    summary: str


def element_log(plotted: PlottedRecord, status: Status) -> ElementLog:
    """Return a row for each signal that came on. Channels that mean the same at the same times share a row."""
    understood = _understood(plotted, [*status.chief, *status.others])
    trips_ms = [spell for _, signal, spells in understood if signal == TRIP_SIGNAL for spell in spells]
    tripping = tripping_bits(plotted.record.header)
    channels: dict[tuple[tuple[float, ...], Signal], list[str]] = {}
    for name, named, spells in understood:
        in_equation = name.upper() in tripping and named.action in (PICKED_UP, OPERATED)
        tripped = in_equation and all(_tripping_at(start_ms, trips_ms) for start_ms, _ in spells)
        signal = named._replace(action=TRIPPED) if tripped else named
        channels.setdefault((tuple(round(start_ms, 1) for start_ms, _ in spells), signal), []).append(name)
    rows = [ElementRow(signal, times_ms, names) for (times_ms, signal), names in channels.items()]
    rows.sort(key=lambda row: (row.times_ms[0], row.trips, row.signal == TRIP_SIGNAL, row.signal.action == OPERATED))
    return ElementLog(rows[:MAX_ROWS], len(rows[MAX_ROWS:]), _summary(rows))


def _understood(
    plotted: PlottedRecord, changed: Sequence[ChangedChannel]
) -> list[tuple[str, Signal, list[tuple[float, float]]]]:
    """Return each channel whose meaning is known, with the spells in which its signal was given."""
    line, trip = (plotted.main_terminal.label, plotted.main_terminal.trip) if plotted.main_terminal else ("", None)
    understood = []
    for channel in sorted(changed, key=lambda channel: channel.index):
        signal = signal_of(channel.name, line)
        if channel.index == trip and not (signal and signal.action == TRIPPED):
            signal = TRIP_SIGNAL
        # A channel that starts on may be inverted, or left on by an earlier event. Only the config can tell.
        if signal and (channel.index == trip or not channel.starts_on):
            edges_ms = [*channel.edges_ms, channel.span_ms[1]]
            understood.append((channel.name, signal, list(zip(edges_ms[::2], edges_ms[1::2], strict=False))))
    return understood


def _tripping_at(time_ms: float, trips_ms: Sequence[tuple[float, float]]) -> bool:
    return any(start_ms - MAX_TRIP_LOGIC_MS <= time_ms < end_ms for start_ms, end_ms in trips_ms)


def _summary(rows: Sequence[ElementRow]) -> str:
    if tripped := dict.fromkeys(row.signal.element for row in rows if row.signal.action == TRIPPED):
        return f"Tripped: {'; '.join(tripped)}."
    if not (first := next((row for row in rows if row.trips), None)):
        return "None of the channels that faultloc understands shows a trip."
    just_before = dict.fromkeys(
        row.signal.element
        for row in rows
        if row.signal.action == OPERATED and 0 <= first.times_ms[0] - row.times_ms[0] <= MAX_TRIP_LOGIC_MS
    )
    unknown = "A trip signal came on. No channel that faultloc understands says which element gave it."
    return f"{unknown} Operated at that moment: {'; '.join(just_before)}." if just_before else unknown
