"""One fault on a feeder, as EPRI's and ABB's methods take it."""

from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.kinds import FaultType
from faultloc.location.formulas.feeder import Head, head_of, to_feeder_end
from faultloc.location.measurement import Recording
from faultloc.location.route import Route, route_along
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg
from faultloc.phases import TO_SEQUENCE, faulted_phases
from faultloc.waveforms.fault_type import shows_voltage

SOLID_Z0_OVER_Z1 = 5  # lines alone give 3 or 4; more takes an impedance in the neutral


@dataclass(frozen=True, eq=False)
class FeederCase:
    circuit: Circuit
    recording: Recording
    route: Route  # through the located place and on to the feeder's end
    fault_type: FaultType
    head: Head | None

    @property
    def to_earth(self) -> bool:
        return len(faulted_phases(self.fault_type)) == 1

    @property
    def solid(self) -> bool:
        """False for an earth fault whose current is set by the neutral's earthing rather than by the line."""
        if not self.to_earth:
            return True
        if shows_voltage(self.recording.change.terminal, self.fault_type):
            zero, positive, negative = abs(TO_SEQUENCE @ self.recording.change.added_volts)
            return bool(zero < SOLID_Z0_OVER_Z1 * max(positive, negative))
        return self.head is None or abs(self.head.source_z0) < SOLID_Z0_OVER_Z1 * abs(self.head.source_z1)


def feeder_case(
    circuit: Circuit, recording: Recording, legs: Sequence[Leg], fault_type: FaultType
) -> FeederCase | None:
    route = route_along(circuit.network, to_feeder_end(circuit, legs, fault_type))
    return FeederCase(circuit, recording, route, fault_type, head_of(circuit, legs[0])) if route else None
