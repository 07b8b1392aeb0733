"""One recorder's travelling waves, and what the wave locators make of them."""

from dataclasses import dataclass

from faultloc.location.measurement import LineEnd
from faultloc.waveforms.fronts.trains import Fronts, Train

CLOCK_S = 0.1e-6  # a satellite clock's standard error

# A pulse's top is interpolated between samples, so its time has an error of only this share of the sampling step.
SAMPLING_ERROR_RATIO = 0.15
# A slow pulse has a flat top, which adds this share of its rise time to the error.
RISE_ERROR_RATIO = 0.15
# Clipping moves a pulse's top, so the timing error of a clipped record is this many times larger.
CLIPPED_ERROR_FACTOR = 2


@dataclass(frozen=True, eq=False)
class WaveRecording:
    recorder: str
    end: LineEnd
    fronts: Fronts
    start_ns: int  # UTC of the record's first sample, less the delay of the CT's cable
    clock_error_s: float | None  # the bound that the record itself gives
    reference: Fronts | None = None

    @property
    def arrival_ns(self) -> int:
        return self.start_ns + round(self.fronts.foot.time_s * 1e9)

    def timing_error_s(self, train: Train) -> float:
        """Of one pulse in a train. A slow one is timed less well, and so is a clipped one."""
        factor = CLIPPED_ERROR_FACTOR if self.fronts.clipped else 1
        return (SAMPLING_ERROR_RATIO * self.fronts.step_s + RISE_ERROR_RATIO * train.rise_s) * factor


@dataclass(frozen=True, eq=False)
class Marked:
    """A recorder's waves with the echoes that the location rests on, for the report."""

    recorder: str
    fronts: Fronts
    marks: tuple[tuple[str, float], ...]  # a label and a delay
