"""One recorder's travelling waves, and what the wave locators make of them."""

from dataclasses import dataclass

from faultloc.location.measurement import LineEnd
from faultloc.waveforms.fronts.trains import Fronts, Train

CLOCK_S = 0.1e-6  # a satellite clock's standard error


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
        return (0.15 * self.fronts.step_s + 0.15 * train.rise_s) * (2 if self.fronts.clipped else 1)


@dataclass(frozen=True, eq=False)
class Marked:
    """A recorder's waves with the echoes that the location rests on, for the report."""

    recorder: str
    fronts: Fronts
    marks: tuple[tuple[str, float], ...]  # a label and a delay
