"""What a report draws besides the event itself. It lives only as long as the report takes to write."""

from dataclasses import dataclass, field

from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd, Recording
from faultloc.location.profile import Profile
from faultloc.location.samples.zero_crossings import Crossings
from faultloc.location.waves.locator import WaveArrivals
from faultloc.network.calibration import Value
from faultloc.network.circuit import Circuit
from faultloc.network.geography.towers import TowerTable
from faultloc.records import Record
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.signals import ChannelMap


@dataclass(frozen=True, eq=False)
class PlottedRecord:
    record: Record
    main_terminal: ChannelMap | None  # of the line end that carries the disturbance
    disturbance: Disturbance
    end: LineEnd | None = None

    @property
    def currents(self) -> tuple[int, ...]:
        if self.main_terminal is None:
            return self._first("A")
        return self.main_terminal.currents or (
            () if self.main_terminal.residual is None else (self.main_terminal.residual,)
        )

    @property
    def voltages(self) -> tuple[int, ...]:
        return (
            (self.main_terminal.voltages or self.main_terminal.line_voltages)
            if self.main_terminal
            else self._first("V")
        )

    def _first(self, unit: str) -> tuple[int, ...]:
        return tuple(index for index, channel in enumerate(self.record.analog) if channel.unit == unit)[:3]


@dataclass(frozen=True, eq=False)
class Evidence:
    recordings: tuple[PlottedRecord, ...]  # one for each observation of the event
    circuit: Circuit | None = None
    ends: tuple[LineEnd, ...] = ()  # every monitored line end, the reporting one first
    towers: dict[str, TowerTable] = field(default_factory=dict)
    profile: Profile | None = None
    best_cost: float = 0.0
    crossings: Crossings | None = None
    waves: WaveArrivals | None = None
    fitted: tuple[Recording, ...] = ()  # those whose phasors were used, the reporting one first
    fault_type: FaultType | None = None  # in ABC order, whatever the system's rotation
    k_factor: float = 1
    learnt: tuple[Value, ...] = ()  # what the calibration says of the recorded lines
