"""What a hypothesis states: when it applies, and what it expects of each source of evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from faultloc.findings import Finding
from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT
from faultloc.inference.signs import Signs
from faultloc.kinds import FaultType, Kind
from faultloc.location.answer import Break
from faultloc.location.phasors.fault_model import Candidates
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.phases import fault_type_of, faulted_phases, is_grounded
from faultloc.waveforms.disturbance import Disturbance


@dataclass(frozen=True)
class Fault:
    """One of the faults that a hypothesis holds."""

    phases: tuple[int, ...]  # that carry fault current; none where a broken conductor hangs free
    grounded: bool
    line: str | None = None  # where the hypothesis itself names one
    broken: Break | None = None

    @classmethod
    def of_type(cls, fault_type: FaultType | None) -> tuple[Self, ...]:
        return (cls(tuple(faulted_phases(fault_type)), is_grounded(fault_type)),) if fault_type else ()


def type_of(faults: Sequence[Fault]) -> FaultType | None:
    phases = {phase for fault in faults for phase in fault.phases}
    return fault_type_of(phases, any(fault.grounded for fault in faults)) if phases else None


@dataclass(frozen=True, eq=False)
class Fitted:
    """A hypothesis's best model of the phasors."""

    cost: float
    candidates: Candidates
    faults: tuple[Fault, ...] = ()
    other: Candidates | None = None  # of a second fault, at another place


@dataclass(frozen=True, eq=False)
class Hypothesis:
    name: str
    kind: Kind
    waveforms: Callable[[Signs], float]
    """The cost of a record that shows this disturbance."""
    steady: Callable[[Disturbance], float] = lambda _: RULED_OUT
    """The cost of a record whose ordinary waveforms show no change."""
    applies: Callable[[Case], bool] = lambda _: True
    opening_chance: float = 0.01
    """That the monitored breaker opens afterwards. By default, only an operator or a transfer scheme opens it."""
    explains_trip: bool = False
    """Whether it accounts for a trip signal."""
    current_sum: Literal["zero", "fault", "any"] = "zero"
    """What the currents at both ends of a monitored line add up to."""
    model: Callable[[ShuntFaultFits], Fitted | None] | None = None
    """Fits it to the phasors on the circuit. It starts from the fits of an ordinary fault."""
    needs_model: bool = False
    """Whether it is ruled out where its model cannot be fitted."""
    finding: Callable[[Case], Finding | None] = lambda _: None
    """What the event says if this hypothesis wins."""
    rival_code: str | None = None
    """The finding by which a fault is put in doubt if this hypothesis is nearly as likely."""
    endangers_public: bool = False


def has_circuit(case: Case) -> bool:
    return case.circuit is not None
