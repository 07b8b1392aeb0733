"""One record's disturbance as ratios, in which the hypotheses state what they expect."""

import numpy as np

from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.waveforms.disturbance import Disturbance

FLEETING_CYCLES = 2  # Poles close within this time of each other, and no breaker clears a fault in it.
INDUCTIVE_DEGREES = 40, 140  # A line, a reactor and a motor at standstill lag by this much, and other load by less.
MAX_LOAD_DRIFT = 0.1  # Of the load. The loss of a neighbouring line changes it by more.


class Signs:
    """Currents are shares of the load, and voltages are shares of the normal voltage."""

    def __init__(self, found: Disturbance) -> None:
        assert found.shape
        self.found, self.shape, self.change = found, found.shape, found.main_change
        self._load_amps = max(self.change.load_amps, self.shape.least_amps, 1e-9)

    @property
    def step(self) -> float:
        """The largest change of a current's phasor."""
        return self.change.step_amps / self._load_amps

    @property
    def rise(self) -> float:
        """The largest increase of a current's size. A brief pulse has only its peak."""
        return self.peak_rise if self.found.brief else self.change.rise_amps / self._load_amps

    @property
    def peak_rise(self) -> float:
        """By how much the highest sample exceeds the load's crest."""
        return (self.shape.peak_amps - self.change.load_amps) / self._load_amps

    @property
    def sag(self) -> float:
        return self.change.sag

    @property
    def fleeting(self) -> bool:
        return self.found.brief or (self.shape.cut_off and self.shape.cycles < FLEETING_CYCLES)

    @property
    def recovered(self) -> bool:
        """Whether it ended, and left the currents as they were before it."""
        after, change = self.shape.after, self.change
        if not (self.shape.cut_off and after):
            return False
        return bool(np.abs(np.abs(after.amps) - np.abs(change.amps_before)).max() < MAX_LOAD_DRIFT * self._load_amps)

    @property
    def on_transmission(self) -> bool:
        """Such a line has no single-phase load and no fuses, and is fed from both ends."""
        return self.change.normal_volts >= FEEDER_VOLTS

    @property
    def inductive(self) -> bool:
        lag = self.change.lag_degrees
        return lag is not None and INDUCTIVE_DEGREES[0] < lag < INDUCTIVE_DEGREES[1]
