"""The phasors of one fault from all its recorders, tied to the line ends of a circuit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.kinds import FaultType
from faultloc.network.uncertainty import InstrumentUncertainty
from faultloc.waveforms.common_filter import common_phasors, suits
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import Change, fault_type
from faultloc.waveforms.phasors import PhasorFit, Window
from faultloc.waveforms.shots import Outcome
from faultloc.waveforms.trace import Trace

# A fault jolts the machines nearby, which moves the frequency by about this much within a few cycles.
FAULT_FREQUENCY_SHIFT_HZ = 0.01
# Windows whose lengths differ by less than this count as equal, so that one filter can serve them all.
SAME_WINDOW_LENGTH_S = 1e-6
# A channel's change is taken as at least this share of its phasor, so that one that hardly changes has a scale too.
MIN_CHANGE_SHARE = 0.1
# Another recorder's window that ends sooner than this after the onset is too short to limit the shared window.
MIN_SHARED_WINDOW_END_CYCLES = 0.9
# The shared window starts early enough to be this long, but not before the earliest of the recorders' own windows.
WANTED_SHARED_WINDOW_CYCLES = 1.5


@dataclass(frozen=True)
class LineEnd:
    line: str
    bus: str
    instruments: InstrumentUncertainty = field(default_factory=InstrumentUncertainty, compare=False)
    bus_monitor: bool = field(default=False, compare=False)  # its currents include other feeders' load


@dataclass(frozen=True, eq=False)
class Recording:
    """What one recorder saw of a fault, tied to the circuit: a line end for each terminal of its disturbance."""

    recorder: str
    ends: tuple[LineEnd, ...]
    disturbance: Disturbance
    start_ns: int = 0  # what its clock read at the first sample
    filtered: bool = False  # by a relay's filter

    @property
    def main_end(self) -> LineEnd:
        return self.ends[self.disturbance.main_terminal]

    @property
    def change(self) -> Change:
        return self.disturbance.changes[self.disturbance.main_terminal]

    def seen_from(self, terminal: int) -> "Recording":
        """Return the recording with another of its terminals as the one that carries the fault."""
        found = self.disturbance
        outcome: Outcome = "not_cleared" if found.earth_fault and found.earth_fault.stands else "unknown"
        outcome = "open" if found.tripped[terminal] else outcome
        other = replace(found, main_terminal=terminal, fault_type=fault_type(found.changes[terminal]), outcome=outcome)
        return self if terminal == found.main_terminal else replace(self, disturbance=other)


@dataclass(frozen=True, eq=False)
class Zone:
    """What the sums of the currents at both ends of the lines have already decided."""

    healthy: frozenset[str] = frozenset()
    faulted: tuple[str, ...] = ()  # the lines between the two recorders that have the fault between them
    fault_type: FaultType | None = None
    other_circuits: dict[str, FaultType] = field(default_factory=dict)  # faulted too, on the same towers
    only_type: FaultType | None = None  # that an engineer has chosen, so that no other is tried


@dataclass(frozen=True, eq=False)
class Channel:
    recording: int
    row: int  # of that recording's signals
    name: str
    end: LineEnd
    is_current: bool
    weights: Floats  # how much of phases A, B and C it measures
    group: int  # the channels of one set of CTs or VTs share a group


@dataclass(frozen=True, eq=False)
class Measurement:
    recordings: tuple[Recording, ...]
    windows: tuple[Window, ...]  # for each recording, on its own record's clock
    channels: tuple[Channel, ...]
    before: Complexes  # NaN where the record has no prefault data
    during: Complexes
    before_errors: Floats
    during_errors: Floats
    drift_radians: (
        Floats  # for each recording: how far a frequency error may turn the fault against the prefault phasors
    )
    ct_error: float = 0.0  # of each current in the fault, beyond its CT's class, as a share of its terminal's largest
    ct_ratios_unknown: bool = False  # each recorder's CT ratio may be a wrong one

    def label(self, channel: Channel) -> str:
        """Its name, with its place where another of that recorder's has the same."""
        trace = self.recordings[channel.recording].disturbance.trace
        return (
            f"{channel.name} ({channel.row + 1})"
            if trace and trace.signals.names.count(channel.name) > 1
            else channel.name
        )

    def without_prefault(self) -> "Measurement":
        return replace(self, before=np.full_like(self.before, np.nan), before_errors=0 * self.before_errors)


def measure(recordings: Sequence[Recording], unused: Collection[LineEnd] = ()) -> Measurement:
    """The first recording's window, cut to what is steady at the others, is used for all."""
    windows = _shared_windows([recording.disturbance for recording in recordings])
    channels: list[Channel] = []
    columns, drifts = [], []
    for index, (recording, window, during) in enumerate(
        zip(recordings, windows, _during(recordings, windows), strict=True)
    ):
        trace = recording.disturbance.trace
        assert trace
        before = trace.before_at((window.start_s + window.end_s) / 2)
        seen = set(recording.disturbance.dead_rows)
        for terminal, end in zip(trace.signals.terminals, recording.ends, strict=True):
            for probe, is_current in ((terminal.current, True), (terminal.voltage, False)):
                group = len(channels)
                for row, weights in zip(probe.rows, probe.weights, strict=True):
                    if end not in unused and row not in seen and trace.signals.present[row].any():
                        seen.add(row)
                        channels.append(
                            Channel(
                                recording=index,
                                row=row,
                                name=trace.signals.names[row],
                                end=end,
                                is_current=is_current,
                                weights=weights,
                                group=group,
                            )
                        )
                        earlier = (before.values[row], before.errors[row]) if before else (np.nan, 0)
                        columns.append((*earlier, during.values[row], during.errors[row]))
        apart_s = window.end_s - trace.prefault.start_s if trace.prefault else 0
        drifts.append(
            np.pi * (trace.frequency_error_hz * apart_s + FAULT_FREQUENCY_SHIFT_HZ * (window.end_s - trace.onset_s))
        )
    table = np.array(columns, dtype=complex).T
    return Measurement(
        tuple(recordings),
        tuple(windows),
        tuple(channels),
        before=table[0],
        during=table[2],
        before_errors=table[1].real,
        during_errors=table[3].real,
        drift_radians=np.array(drifts),
    )


def _during(recordings: Sequence[Recording], windows: list[Window]) -> list[PhasorFit]:
    """Through one filter where every record allows it, and else by a fit to each channel's sound samples."""
    traces = [recording.disturbance.trace for recording in recordings if recording.disturbance.trace]
    fits = [trace.during(window) for trace, window in zip(traces, windows, strict=True)]
    pairs = list(zip(traces, windows, strict=True))
    sound = all(trace.good[:, trace.signals.between(window.start_s, window.end_s)].all() for trace, window in pairs)
    alike = np.ptp([window.length_s for window in windows]) < SAME_WINDOW_LENGTH_S
    if not (sound and alike and all(suits(trace, window) for trace, window in pairs)):
        return fits
    sizes = [_sizes(trace, fit.values) for trace, fit in zip(traces, fits, strict=True)]
    grows = any(recording.disturbance.grows for recording in recordings)
    return [
        replace(fit, values=found.values, errors=np.hypot(fit.errors, found.unsteady / 2**0.5))
        for fit, found in zip(fits, common_phasors(traces, windows, sizes, grows=grows), strict=True)
    ]


def _sizes(trace: Trace, during: Complexes) -> Floats:
    """For each row, the largest change among the currents or among the voltages."""
    is_current = trace.signals.is_current
    change = np.maximum(
        np.abs(during - (trace.before.values if trace.before else 0)), MIN_CHANGE_SHARE * np.abs(during)
    )
    return np.asarray(np.where(is_current[:, None] == is_current, change, 1e-9).max(axis=1))


def _shared_windows(disturbances: list[Disturbance]) -> list[Window]:
    """Recorders' clocks differ, but the fault starts at the same instant for all of them."""
    traces = [item.trace for item in disturbances if item.trace]
    own = [item.window for item in disturbances if item.window]
    if len(own) == 1 or any(trace.prefault is None for trace in traces):
        return own
    relative = [window.shifted(-trace.onset_s) for window, trace in zip(own, traces, strict=True)]
    period_s = traces[0].period_s
    # The earliest stage that any recorder found is the one in which no breaker has moved yet.
    end_s = min(
        window.end_s
        for window in relative
        if window.end_s > MIN_SHARED_WINDOW_END_CYCLES * period_s or window is relative[0]
    )
    start_s = max(window.start_s for window in relative)
    start_s = min(
        start_s, max(end_s - WANTED_SHARED_WINDOW_CYCLES * period_s, min(window.start_s for window in relative))
    )
    return [Window(start_s, end_s).shifted(trace.onset_s) for trace in traces]
