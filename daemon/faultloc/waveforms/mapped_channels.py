"""Lists the channels of a line end, each with what it measures, and takes channels out of it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from faultloc.waveforms.signals import ChannelMap

RESIDUAL = "N"


@dataclass(frozen=True)
class MappedChannel:
    index: int
    unit: str  # A or V
    phase: str  # A, B, C, AB, BC, CA or RESIDUAL, as the config lists them
    scale: float


def mapped_channels(item: ChannelMap) -> list[MappedChannel]:
    """The currents and then the voltages, each with its residual last."""
    found = [
        MappedChannel(index, "A", "ABC"[phase], item.current_scale[phase])
        for index, phase in zip(item.currents, item.ct_phases, strict=False)
    ]
    if item.residual is not None:
        found.append(MappedChannel(item.residual, "A", RESIDUAL, item.residual_scale))
    names = ("A", "B", "C") if item.voltages else ("AB", "BC", "CA")
    voltages = zip(item.voltages or item.line_voltages, item.vt_phases, strict=False)
    found += [MappedChannel(index, "V", names[phase], item.voltage_scale) for index, phase in voltages]
    if item.residual_voltage is not None:
        found.append(MappedChannel(item.residual_voltage, "V", RESIDUAL, item.residual_voltage_scale))
    return found


def without_channels(item: ChannelMap, indices: Collection[int]) -> ChannelMap:
    currents, ct_phases = _remaining(item.currents, item.ct_phases, indices)
    voltages, vt_phases = _remaining(item.voltages or item.line_voltages, item.vt_phases, indices)
    return replace(
        item,
        currents=currents,
        ct_phases=ct_phases,
        residual=None if item.residual in indices else item.residual,
        voltages=voltages if item.voltages else (),
        line_voltages=() if item.voltages else voltages,
        vt_phases=vt_phases,
        residual_voltage=None if item.residual_voltage in indices or not voltages else item.residual_voltage,
    )


def _remaining(
    channels: tuple[int, ...], phases: tuple[int, ...], indices: Collection[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the channels that stay, and their phases. One phase alone shows no sequence, so it goes too."""
    kept = {channel: phase for channel, phase in zip(channels, phases, strict=False) if channel not in indices}
    return (tuple(kept), tuple(kept.values())) if len(kept) > 1 else ((), phases)
