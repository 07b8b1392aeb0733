"""What happens in a transient event. Times are in cycles from inception: the fault's, where there is one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.simulation.scenario import End

Phase = Literal["A", "B", "C"]
Spells = Sequence[tuple[float, float]]  # from and until


@dataclass(frozen=True)
class CrossCircuitFault:
    """From a phase of the point's line to a phase of another circuit on the same tower."""

    point: Point
    phase: Phase
    other_line: str
    other_phase: Phase
    phase_ohm: float = 0  # of each of the two legs
    ground_ohm: float | None = None  # none: clear of earth


@dataclass(frozen=True)
class BrokenConductor:
    """It parts at a current zero. `down` names the sides that reach the ground, by the line's from and to bus."""

    point: Point
    phase: Phase
    down: Literal["neither", "from", "to", "both"] = "neither"
    ground_ohm: float = 50
    falling_cycles: float = 0


@dataclass(frozen=True)
class Arc:
    """A square wave of voltage in each faulted phase, about 1 to 1.5 kV for each metre."""

    volts: float = 3000
    growth_per_cycle: float = 0  # as a share of its first length


@dataclass(frozen=True)
class Fire:
    """A resistance on top of the fault's own, which falls exponentially: to a hundredth in `cycles`."""

    ohm: float = 300
    cycles: float = 8
    flicker: float = 0  # the RMS of its logarithm's swings about that fall


@dataclass(frozen=True)
class Restriking:
    """An arc that goes out at a current zero, and strikes again once the voltage across it has recovered."""

    volts: float  # the instantaneous voltage that breaks the gap down
    burn_cycles: float = 0  # the least time that it burns; with 0 it ends at the first zero of the charge transient


@dataclass(frozen=True)
class TimedFault:
    """A fault with times of its own, which trips no breaker. It ends at the first current zero after its time."""

    fault: Fault
    from_cycles: float = 0  # -math.inf for one that has reached its steady state before the record starts
    until_cycles: float = math.inf
    restriking: Restriking | None = None


@dataclass(frozen=True)
class Neutral:
    """What lies in parallel between a source's star point and earth. The source's own Z0 is in series with it."""

    source: str
    coil_ohm: complex | None = None
    resistor_ohm: float | None = None
    resistor_closed: Spells = ((-math.inf, math.inf),)


@dataclass(frozen=True)
class Tripping:
    """The breakers at both ends of each faulted line. A pole opens at its first current zero after its time."""

    from_cycles: float = 4  # at the from bus of the fault's line; math.inf for an end that stays closed
    to_cycles: float = 4
    single_pole: bool = False  # where only one phase of the line is faulted
    reclose: Literal["none", "success", "lockout"] = "none"  # a lockout opens all three poles
    dead_cycles: float = 20  # at each end, from its own opening
    breaker_cycles: float = 2  # from the trip command to the parting of the contacts


@dataclass(frozen=True)
class Switching:
    """When a breaker is told to be closed, for another reason than a fault. A pole opens at a current zero."""

    closed: Spells
    scatter_cycles: tuple[float, float, float] = (0, 0, 0)  # by which each pole is late

    def of_pole(self, phase: int) -> Spells:
        late = self.scatter_cycles[phase]
        return [(start + late, stop + late) for start, stop in self.closed]


@dataclass(frozen=True)
class Shunt:
    """A load, a motor at standstill, a reactor or a capacitor bank, behind a breaker of its own."""

    bus: str
    kva: complex  # drawn at the nominal voltage, so a capacitor's is negative imaginary
    switching: Switching
    earthed: bool = True


@dataclass(frozen=True)
class Inrush:
    """An unloaded transformer is energised at inception. Per unit is of its rating and of its normal crest flux."""

    bus: str
    mva: float
    residual_flux_pu: tuple[float, float, float] = (0.6, -0.6, 0)
    knee_pu: float = 1.2
    saturated_pu: complex = 0.01 + 0.3j  # a winding's impedance while its core is saturated
    delta: bool = False  # the energised winding; else it is an earthed wye


@dataclass(frozen=True)
class Swing:
    """The angle of the source of this name swings as a sine."""

    source: str
    degrees: float = 30
    period_cycles: float = 60
    start_cycles: float = 0


@dataclass(frozen=True)
class Bank:
    """The protection of the network's series capacitors. Each phase acts alone."""

    protective_kv: float = math.inf  # the crest voltage to which the varistor holds the bank
    bypass_cycles: float = math.inf  # from the varistor's first conduction
    bypassed: bool = False  # already before the fault


@dataclass(frozen=True)
class Inverter:
    """A grid-following plant in place of the source of this name. Per unit is of its rating."""

    source: str
    mva: float = 200
    power_pu: float = 0.8
    limit_pu: float = 1.15
    reactive_gain: float = 2  # current for each per unit of sag beyond the dead band
    negative_gain: float = 0  # current for each per unit of negative-sequence voltage; grid codes ask for 2
    lag_cycles: float = 0.5  # of the current, after a voltage that is measured over one cycle
    earthing_pu: complex | None = 0.004 + 0.12j  # its transformer's Z0; none: unearthed


@dataclass(frozen=True)
class CapacitiveVt:
    """Less capacitance, more burden or an active filter leaves more voltage just after a collapse."""

    capacitance_nf: float = 90  # of the divider's two parts together
    intermediate_kv: float = 6.6
    burden_va: float = 100
    burden_power_factor: float = 1
    ferroresonance_filter: Literal["active", "passive"] = "active"


@dataclass(frozen=True)
class Vts:
    line_side: bool = False  # of the breaker
    capacitive: CapacitiveVt | None = None
    winding_ohm: float | None = None  # of wound VTs on the line side, which saturate and drain a trapped charge


@dataclass(frozen=True)
class SaturatingCts:
    """Cores with a resistive burden, sized by the event so that they saturate in the fault and never under load."""

    knee_share: float = 0.5  # the crest of the sine that just saturates them, as a share of the largest current
    remanence: float = 0  # as a share of the flux at the knee, with either sign


@dataclass(frozen=True)
class LostInput:
    """A VT's fuse blows, or a CT's circuit opens."""

    bus: str
    quantity: Literal["voltage", "current"]
    phase: Phase
    cycles: float = 0
    backfeed: float = 0  # the share of the other two phases' mean that reaches the input through the burdens


@dataclass(frozen=True)
class TransientScenario:
    fault: Fault | CrossCircuitFault | BrokenConductor | None
    start_ns: int  # the true time of each record's first sample
    arc: Arc | None = None
    fire: Fire | None = None
    tripping: Tripping | None = Tripping()
    goes_out_cycles: float = math.inf  # for a fault that ends by itself, at the next current zero
    joins_cycles: Mapping[Phase, float] = field(default_factory=dict)  # the phases that an evolving fault takes later
    breakers: Mapping[End, Switching] = field(default_factory=dict)  # a trip opens them all the same
    timed_faults: tuple[TimedFault, ...] = ()  # beside `fault`, or in its place
    neutrals: tuple[Neutral, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    inrush: Inrush | None = None
    swing: Swing | None = None
    bank: Bank = field(default_factory=Bank)
    inverters: tuple[Inverter, ...] = ()
    vts: Mapping[str, Vts] = field(default_factory=dict)  # by bus; elsewhere they are ideal and on the bus
    cts: Mapping[str, SaturatingCts] = field(default_factory=dict)  # by bus; elsewhere they never saturate
    lost_inputs: tuple[LostInput, ...] = ()
    prefault_cycles: float = 6
    postfault_cycles: float = 5  # after the last trip or reclosure, or after inception where there is none
    inception_deg: float | None = None  # of the voltage across the fault: 0 at its zero, 90 at its crest; else random
    frequency_offset_hz: float = 0
    noise: float = 0.0005  # RMS, as a share of the peak of an end's currents or voltages
    ct_error: float = 0  # the spread of each CT's ratio; 0.01 comes with 0.5 degree
    vt_error: float = 0
    seed: int = 0
