"""What happens in a simulated event, and what records it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from faultloc.network.opendss.fault_solver import Fault
from faultloc.waveforms.signals import ChannelMap

End = tuple[str, str]  # a line, and the bus at one of its ends


@dataclass(frozen=True)
class Recorder:
    """Channels are laid out as the maps say; those that no map names hold noise. VTs are on the bus by default."""

    station: str
    device: str
    ends: tuple[End, ...]  # one for each map
    maps: tuple[ChannelMap, ...]
    analog_names: tuple[str, ...]
    status_names: tuple[str, ...] = ()
    rate_hz: float = 3840
    clock_error_s: float = 0

    @classmethod
    def plain(cls, station: str, ends: Sequence[End], rate_hz: float = 3840, clock_error_s: float = 0) -> "Recorder":
        """IA, IB, IC, VA, VB, VC and TRIP for each end, after the line's name where there are several."""
        prefixes = [f"{line.upper()} " if len(ends) > 1 else "" for line, _ in ends]
        maps = tuple(
            ChannelMap(line, (6 * n, 6 * n + 1, 6 * n + 2), voltages=(6 * n + 3, 6 * n + 4, 6 * n + 5), trip=n)
            for n, (line, _) in enumerate(ends)
        )
        analog = tuple(f"{prefix}{quantity}{phase}" for prefix in prefixes for quantity in "IV" for phase in "ABC")
        status = tuple(f"{prefix}TRIP" for prefix in prefixes)
        return cls(
            station=station,
            device="DFR1",
            ends=tuple(ends),
            maps=maps,
            analog_names=analog,
            status_names=status,
            rate_hz=rate_hz,
            clock_error_s=clock_error_s,
        )


@dataclass(frozen=True)
class Scenario:
    """A fault and its clearing. Currents stop at their next zero after the stated number of cycles."""

    fault: Fault
    start_ns: int  # the true time of each record's first sample
    cycles: float = 4
    reclose: Literal["none", "success", "lockout"] = "none"
    noise: float = 0.0005  # RMS, as a share of the peak of an end's currents or voltages
    seed: int = 0
    # "single_pole" applies to faults of one phase; a fuse opens the faulted phases of the faulted line.
    clearing: Literal["three_pole", "single_pole", "fuse", "self", "none"] = "three_pole"
    breakers: tuple[End, ...] = ()  # the ends that open, where they are not the usual ones, as on a tapped line
    breaker_cycles: float = 2  # from the trip command to the parting of the contacts
    dead_cycles: float = 20
    prefault_cycles: float = 6
    postfault_cycles: float = 5
    inception_deg: float | None = None  # of the voltage across the fault: 0 at its zero, 90 at its crest; else random
    evolves_to: Fault | None = None
    evolves_after_cycles: float = 2
    frequency_offset_hz: float = 0
    ct_error: float = 0  # the spread of each CT's ratio; 0.01 comes with 0.5 degree
    vt_error: float = 0
