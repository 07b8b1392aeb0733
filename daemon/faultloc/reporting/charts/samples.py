"""A record's samples in few bytes, for the report's script to draw. templates/pages/waves.js unpacks them."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.event import Observation
from faultloc.reporting.charts.chart import PHASE_COLOURS
from faultloc.reporting.evidence import PlottedRecord
from faultloc.reporting.status import Status
from faultloc.waveforms.mapped_channels import RESIDUAL
from faultloc.waveforms.signals import MIN_SAMPLES_PER_CYCLE, resample
from faultloc.waveforms.trace import Trace

PREFAULT_COLOUR, WINDOW_COLOUR = "#bae6fd", "#fde68a"
STEPS = 1000  # from zero to a set's peak: finer than a screen, and than any CT or VT
MISSING = -32768
WANTED_SAMPLES, PER_CYCLE = 2400, (16, 64)  # a long record is thinned, but never below a relay's rate
MAX_CYCLES, MAX_CYCLES_BEFORE = 1200, 120  # 20 s holds a delayed reclose
MARGIN_MS = 50


@dataclass(frozen=True, eq=False)
class ChannelSet:
    """One set of CTs or VTs, or one residual, with the config's scales and reversals applied."""

    unit: str
    names: list[str]
    rows: Floats
    phases: list[str]
    recorded_unit: str  # a wave recorder may write PU

    @property
    def quantity(self) -> str:
        return ("residual " if self.phases == [RESIDUAL] else "") + ("current" if self.unit == "A" else "voltage")

    @property
    def colours(self) -> list[str]:
        return [PHASE_COLOURS[phase[0]] for phase in self.phases]


def channel_sets(plotted: PlottedRecord, times_s: Floats | None = None, frequency_hz: float = 60) -> list[ChannelSet]:
    """At the given instants, where the record is fast enough to say; or else as it was sampled."""
    record, sets = plotted.record, []
    for group in plotted.channel_groups():
        channels = [record.analog[item.index] for item in group]
        if times_s is None:
            rows = np.array([channel.samples for channel in channels], float)
        else:
            rows = np.array([resample(record.times_s, c.samples, times_s - c.skew_s, frequency_hz) for c in channels])
            after = np.clip(np.searchsorted(record.times_s, times_s), 1, len(record.times_s) - 1)
            gaps_s = record.times_s[after] - record.times_s[after - 1]
            rows[:, gaps_s * frequency_hz * MIN_SAMPLES_PER_CYCLE > 1.05] = np.nan
        scaled = rows * np.array([[item.scale] for item in group])
        names, phases = [channel.name for channel in channels], [item.phase for item in group]
        sets.append(ChannelSet(group[0].unit, names, scaled, phases, channels[0].unit))
    return sets


def packed_record(
    plotted: PlottedRecord, trace: Trace, seen: Observation, status: Status, title: str
) -> dict[str, object]:
    """Times are in milliseconds from the onset."""
    times_s, zero_s, period_s = plotted.record.times_s, seen.onset_s or 0.0, trace.period_s
    first_s = max(float(times_s[0]), zero_s - MAX_CYCLES_BEFORE * period_s)
    last_s = min(float(times_s[-1]), first_s + MAX_CYCLES * period_s)
    cycles = (last_s - first_s) / period_s
    native = max(round(period_s / trace.signals.step_s), 4)
    per_cycle = min(native, int(np.clip(WANTED_SAMPLES / cycles, *PER_CYCLE)))
    grid_s = first_s + np.arange(int(cycles * per_cycle) + 1) * period_s / per_cycle
    sets = channel_sets(plotted, grid_s, trace.frequency_hz)
    steps = [float(f"{np.abs(item.rows[np.isfinite(item.rows)]).max(initial=1e-3) / STEPS:.4g}") for item in sets]
    counts = np.vstack([item.rows / step for item, step in zip(sets, steps, strict=True)])
    span_ms = round(1000 * (first_s - zero_s), 4), round(1000 * (last_s - zero_s), 4)
    note = f"{title}: drawn from {per_cycle} samples a cycle" + (
        ", fewer than it recorded" if per_cycle < native else ""
    )
    if first_s > times_s[0] or last_s < times_s[-1]:
        note += f"; {last_s - first_s:.1f} s of its {plotted.record.duration_s:.1f} s"
    if not np.isfinite(counts).all():
        note += "; blank where samples are missing, or too slow to be a waveform"
    windows = (
        ("prefault", PREFAULT_COLOUR, seen.prefault_s),
        ("fault window", WINDOW_COLOUR, seen.window_s),
        ("settled", "#0f172a", (seen.settled_s,) * 2 if seen.settled and seen.settled_s is not None else None),
    )
    return {
        "title": title,
        "place": f"{seen.line} at {seen.bus}" if seen.bus else title,
        "note": f"{note}.",
        "start": span_ms[0],
        "step": 1000 * period_s / per_cycle,
        "count": len(grid_s),
        "perCycle": per_cycle,
        "acb": trace.signals.acb,
        "focus": [round(time_ms, 1) for time_ms in focus_ms(seen, span_ms)],
        "windows": [
            [name, colour, *(round(1000 * (s - zero_s), 2) for s in both)] for name, colour, both in windows if both
        ],
        "sets": [
            {
                "unit": item.unit,
                "names": item.names,
                "step": step,
                "quantity": item.quantity,
                "phases": item.phases,
                "colours": item.colours,
            }
            for item, step in zip(sets, steps, strict=True)
        ],
        "status": [[channel.name, channel.spells_ms] for channel in status.chief],
        "data": _deflated(counts, per_cycle),
    }


def focus_ms(seen: Observation, span_ms: tuple[float, float]) -> tuple[float, float]:
    """The first view: the fault until its first clearing."""
    if not seen.shots:
        return span_ms
    return max(span_ms[0], -MARGIN_MS), min(span_ms[1], first_clearing_ms(seen) + MARGIN_MS)


def first_clearing_ms(seen: Observation) -> float:
    """Return when the fault is first cleared, or else when its last shot ends. There must be a shot."""
    shot = next((shot for shot in seen.shots if shot.cleared), seen.shots[-1])
    return shot.start_ms + shot.duration_ms


def _deflated(counts: Floats, per_cycle: int) -> str:
    """Each sample less that of a cycle before, its sign folded into the lowest bit; low bytes first, then high."""
    whole = np.where(np.isfinite(counts), counts.round(), MISSING).astype(np.int16)
    changes = whole.copy()
    changes[:, per_cycle:] -= whole[:, :-per_cycle]  # wraps round, as does the sum that undoes it
    folded = ((changes << 1) ^ (changes >> 15)).astype("<u2")
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # noise has no repeats worth a slower search
    return base64.b64encode(packer.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes()) + packer.flush()).decode()
