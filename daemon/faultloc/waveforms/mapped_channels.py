"""Lists the channels of a line end, each with what it measures."""

from dataclasses import dataclass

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
    voltages = (*zip(item.voltages, "ABC", strict=False), *zip(item.line_voltages, ("AB", "BC", "CA"), strict=False))
    found += [MappedChannel(index, "V", phase, item.voltage_scale) for index, phase in voltages]
    if item.residual_voltage is not None:
        found.append(MappedChannel(item.residual_voltage, "V", RESIDUAL, item.residual_voltage_scale))
    return found
