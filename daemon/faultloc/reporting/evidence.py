"""What a report draws besides the event itself. It lives only as long as the report takes to write."""

from dataclasses import dataclass, field
from itertools import groupby

from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd, Recording
from faultloc.location.profile import Profile
from faultloc.location.samples.zero_crossings import Crossings
from faultloc.location.waves.locator import WaveArrivals
from faultloc.network.calibration import Value
from faultloc.network.circuit import Circuit
from faultloc.network.geography.towers import TowerTable
from faultloc.records import Record
from faultloc.records.distance_zone import DistanceZone
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.mapped_channels import RESIDUAL, MappedChannel, mapped_channels
from faultloc.waveforms.signals import ChannelMap


@dataclass(frozen=True, eq=False)
class PlottedRecord:
    record: Record
    main_terminal: ChannelMap | None  # of the line end that carries the disturbance
    disturbance: Disturbance
    end: LineEnd | None = None

    @property
    def channels(self) -> list[MappedChannel]:
        """Those of the main terminal, or with none the first three currents and voltages."""
        return mapped_channels(self.main_terminal or ChannelMap("", self._first("A"), voltages=self._first("V")))

    def channel_groups(self) -> list[list[MappedChannel]]:
        """The phase currents, the residual current, the voltages and the residual voltage, as far as there are any."""
        return [list(group) for _, group in groupby(self.channels, lambda item: (item.unit, item.phase == RESIDUAL))]

    def _first(self, unit: str) -> tuple[int, ...]:
        return tuple(index for index, channel in enumerate(self.record.analog) if channel.unit == unit)[:3]


@dataclass(frozen=True)
class EndZones:
    """The distance zones of one line end."""

    zones: tuple[DistanceZone, ...]
    relay: str | None = None  # the recorder whose record holds them as settings; None if they are the config's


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
    zones: dict[tuple[str, str], EndZones] = field(default_factory=dict)  # by line and bus
