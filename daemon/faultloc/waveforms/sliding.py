"""Phasors from one instant of a fault to the next, as a relay follows them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.cycles import cycle_grid
from faultloc.waveforms.trace import Trace

OFFSET_CYCLES = 1.5  # the offset's time constant at an X/R near 10, between a feeder's and a grid's
LEAD_CYCLES = 1.25  # before the onset, so that the first phasors are of the load

# This is two cycles at the lowest sampling rate, four samples a cycle. Fewer give too few phasors to follow.
MIN_SAMPLES = 8
# The filter needs a cycle and the mimic's lag for its first phasor. This leaves room for a few more.
MIN_SPAN_CYCLES = 1.6
# The mimic's lag is a cycle divided by this. A shorter lag amplifies noise, and a longer one slows the filter.
MIMIC_LAGS_PER_CYCLE = 8


@dataclass(frozen=True, eq=False)
class SlidingPhasors:
    ends_s: Floats  # when the samples of each column end, from the onset
    values: Complexes  # a row for each of the trace's signals
    span_s: float  # of the samples behind one column
    period_s: float


def sliding_phasors(trace: Trace, until_s: float) -> SlidingPhasors | None:
    """A one-cycle Fourier filter behind a mimic that takes out the decaying offset. None for too few samples."""
    part = trace.signals.between(trace.onset_s - LEAD_CYCLES * trace.period_s, until_s)
    times = trace.signals.times[part]
    if len(times) < MIN_SAMPLES or times[-1] - times[0] < MIN_SPAN_CYCLES * trace.period_s:
        return None
    grid = cycle_grid(replace(trace.signals, times=times, samples=trace.signals.samples[:, part]), trace.frequency_hz)
    lag = math.ceil(grid.per_cycle / MIMIC_LAGS_PER_CYCLE)
    turn, decay = np.exp(2j * np.pi * lag / grid.per_cycle), math.exp(-lag / grid.per_cycle / OFFSET_CYCLES)
    values = (turn * grid.phasors[:, lag:] - decay * grid.phasors[:, :-lag]) / (turn - decay)
    ends_s = grid.times[grid.per_cycle - 1 + lag :] - trace.onset_s
    return SlidingPhasors(ends_s, values, (1 + lag / grid.per_cycle) * trace.period_s, trace.period_s)
