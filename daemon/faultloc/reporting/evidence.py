"""What a report draws besides the event itself. It lives only as long as the report takes to write."""

from dataclasses import dataclass, field

from faultloc.location.measurement import LineEnd
from faultloc.location.phasors.slide import Profile
from faultloc.location.samples.zero_crossings import Crossings
from faultloc.location.waves.locator import WaveFindings
from faultloc.network.circuit import Circuit
from faultloc.network.geography.towers import TowerTable
from faultloc.records import Record
from faultloc.waveforms.signals import ChannelMap


@dataclass(frozen=True, eq=False)
class Recording:
    record: Record
    lead: ChannelMap | None  # of the line end that carries the disturbance

    @property
    def currents(self) -> tuple[int, ...]:
        if self.lead is None:
            return self._first("A")
        return self.lead.currents or (() if self.lead.residual is None else (self.lead.residual,))

    @property
    def voltages(self) -> tuple[int, ...]:
        return (self.lead.voltages or self.lead.line_voltages) if self.lead else self._first("V")

    def _first(self, unit: str) -> tuple[int, ...]:
        return tuple(index for index, channel in enumerate(self.record.analog) if channel.unit == unit)[:3]


@dataclass(frozen=True, eq=False)
class Evidence:
    recordings: tuple[Recording, ...]  # one for each observation of the event
    circuit: Circuit | None = None
    ends: tuple[LineEnd, ...] = ()  # every monitored line end, the reporting one first
    towers: dict[str, TowerTable] = field(default_factory=dict)
    profile: Profile | None = None
    best_cost: float = 0.0
    crossings: Crossings | None = None
    waves: WaveFindings | None = None
