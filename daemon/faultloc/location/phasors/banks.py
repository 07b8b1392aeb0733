"""Series capacitors: the side of the bank that the fault is on, the bank's state, and one that is not declared."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from faultloc.arrays import Floats
from faultloc.findings import finding
from faultloc.location.measurement import Measurement
from faultloc.location.phasors.fault_model import FaultModel
from faultloc.location.response.allowances import Allowance
from faultloc.location.response.sites import LineSite
from faultloc.network.cutting import cut_at
from faultloc.network.equations import Variation
from faultloc.network.model import Line
from faultloc.network.topology import Point

BYPASSED = 2.0  # in the cost: a gap fires for the nearer faults only
UNDECLARED = 10.0
USUAL_COMPENSATION, COMPENSATION_ERROR = 0.4, 0.15  # of the line's reactance
SHORTEST_COMPENSATED_M = 80_000
_BESIDE = 1e-6  # of the line: keeps a site on its own side of a bank

# A side must be this many times as long as that gap to hold a site. A bank at a line's end has one side of no length.
MIN_SIDE_TO_GAP_RATIO = 4
# A side of an undeclared bank is tried only if it is longer than this share of the line.
MIN_UNDECLARED_SIDE_SHARE = 0.01


def sides_and_states(base: FaultModel, line: Line) -> Iterator[FaultModel]:
    """A bank between a recorder and the fault carries that recorder's current, which sets what its varistor does."""
    banks = base.circuit.network.banks(line)
    ends = [_amps_at(base.measurement, line, bus) for bus in (line.from_bus, line.to_bus)]
    for low, high in pairwise([0.0, *(bank.start for bank in banks), 1.0]):
        if high - low < MIN_SIDE_TO_GAP_RATIO * _BESIDE:
            continue
        amps = {bank.span: known for bank in banks if (known := ends[bank.start > low]) is not None}
        side = replace(base, sites=(LineSite(line, low + _BESIDE, high - _BESIDE),), bank_amps=amps)
        yield side
        if amps:
            yield replace(side, bypassed=True, rarity=side.rarity + BYPASSED)


def _amps_at(measurement: Measurement, line: Line, bus: str) -> Floats | None:
    amps = np.zeros(3)
    for channel, phasor in zip(measurement.channels, measurement.during, strict=True):
        if channel.is_current and (channel.end.line, channel.end.bus) == (line.name, bus):
            amps = np.maximum(amps, abs(phasor) * channel.weights)
    return amps if amps.all() else None


def undeclared(base: FaultModel, line: Line) -> Iterator[FaultModel]:
    """Banks stand in a station at a line's end, or in its middle."""
    network = base.circuit.network
    if network.banks(line) or line.length_m < SHORTEST_COMPENSATED_M:
        return
    reactance = network.sequence_impedances(line)[0].imag
    for fraction, bus in ((0.0, line.from_bus), (0.5, None), (1.0, line.to_bus)):
        cut = cut_at(network, Point(line.name, fraction), -1j * USUAL_COMPENSATION * reactance, "series_capacitor")
        size = Allowance(Variation(series={cut.lump: 1j * reactance * np.eye(3)}), {"compensation": COMPENSATION_ERROR})
        note = finding("undeclared_series_capacitor", line=line.name, bus=bus)
        altered = replace(
            base,
            circuit=base.circuit.altered(cut.network),
            allowances=(size,),
            rarity=base.rarity + UNDECLARED,
            notes=(*base.notes, note),
        )
        for side in sides_and_states(altered, cut.network.lines[line.name]):
            if side.sites[0].upper - side.sites[0].lower > MIN_UNDECLARED_SIDE_SHARE and not side.bypassed:
                yield side
