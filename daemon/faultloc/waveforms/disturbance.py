"""What was measured in a record. It holds no verdict on what happened."""

from dataclasses import dataclass

from faultloc.findings import Finding
from faultloc.kinds import FaultType
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.fronts.trains import Fronts
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shape import Shape
from faultloc.waveforms.shots import Outcome, Shot
from faultloc.waveforms.stages import Stage
from faultloc.waveforms.trace import Trace


@dataclass(frozen=True)
class Precursor:
    """Faint current in one or two phases before a fault."""

    start_s: float
    channel: str
    peak_amps: float


@dataclass(frozen=True, eq=False)
class EarthFault:
    """The course of an earth fault that displaces the neutral."""

    phase: int
    trace: Trace  # with the prefault phasors as they were at its start
    first_stage: Window  # until it ends, or a large current begins
    has_start: bool  # false where it is already there when the record begins
    strikes_s: tuple[float, ...]  # when each charge transient begins
    restrikes: bool
    stands: bool  # on some feeder of this bus, when the record ends
    has_strong_stage: bool = False  # a neutral resistor or a second fault lets a large current flow
    second_phase: int | None = None  # of a second earth fault, which is on another feeder
    short_circuit_s: float | None = None  # when it becomes a short circuit between phases, on a monitored line


@dataclass(frozen=True, eq=False)
class Disturbance:
    """Times are from the record's first sample. A record in which nothing changes has no shape and no changes."""

    trace: Trace | None = None
    stages: tuple[Stage, ...] = ()  # of the main terminal
    shape: Shape | None = None
    fault_type: FaultType | None = None  # the phases that change, in ABC order whatever the system's rotation
    window: Window | None = None  # where the fault phasors are taken; for a brief fault, its whole length
    window_chosen: bool = False  # by an engineer
    brief: bool = False  # it is too short for phasors, or each of its strikes is
    earth_fault: EarthFault | None = None
    earlier_earth_fault: EarthFault | None = None  # out of which this short circuit grew
    grows: bool = False  # its resistance falls, so it has no steady state and perhaps no sharp onset
    settled_s: float | None = None  # the start of the cycle that the thesis's rule picks
    settled: bool = False
    main_terminal: int = 0  # the terminal that carries the fault
    changes: tuple[Change, ...] = ()  # one for each terminal
    tripped: tuple[bool, ...] = ()
    shots: tuple[Shot, ...] = ()
    outcome: Outcome = "unknown"
    load_kept: float | None = None  # load current after the fault as a share of that before, with the breaker closed
    fronts: Fronts | None = None  # of travelling waves, where the record is fast enough
    precursor: Precursor | None = None
    trip_signal: Finding | None = None  # what to tell if no fault explains the signal
    fault_current: Finding | None = None  # the same for a current anywhere in the record that is like a fault's
    frozen: bool = False  # the recorder held or dropped its samples for a moment
    swinging: bool = False  # the load was still changing before the disturbance
    unreadable: bool = False  # it has no waveforms that can be analysed
    dead_rows: frozenset[int] = frozenset()
    miswired: tuple[tuple[Finding, ...], ...] = ()  # for each terminal, where there is a stage of load
    repairs: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()

    @property
    def main_change(self) -> Change:
        return self.changes[self.main_terminal]

    @property
    def is_cross_country(self) -> bool:
        return bool(self.earth_fault and self.earth_fault.second_phase is not None)

    @property
    def has_fault_phasors(self) -> bool:
        """Whether its phasors can place a fault. An earth fault's own current is too small without those before it."""
        earth = self.earth_fault
        return bool(self.window) and not self.brief and (not earth or earth.has_start or earth.has_strong_stage)

    @property
    def was_dead(self) -> bool:
        """Whether the breaker was open before the disturbance."""
        return bool(self.stages) and self.stages[0].state == "dead"

    @property
    def voltage_before_known(self) -> bool:
        """It is only assumed where the record starts in the disturbance, or where the line was dead."""
        return bool(self.trace and self.trace.prefault) and not self.was_dead

    @property
    def opened(self) -> bool:
        """Whether the main terminal's breaker opened. A bank's ringing may cancel the load, but only for a moment."""
        if not (self.shape and self.tripped[self.main_terminal]) or self.outcome == "in_service":
            return False
        return self.shape.peak_amps > self.shape.least_amps / 2  # Noise on an idle line comes and goes too.
