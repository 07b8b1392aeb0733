"""How each recorder channel follows from a network's unknowns, and how far it may be from the model."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats, Indices
from faultloc.location.measurement import Measurement
from faultloc.network.equations import Equations
from faultloc.network.stamps import StampList, Stamps
from faultloc.phases import BALANCED, TO_SEQUENCE

# What no parameter covers, as shares of the quantities named.
UNSTEADINESS = 0.0004  # of a phasor itself: arcs and machines do not hold perfectly still
CROSSTALK = 0.0004  # of the largest change in its three-phase set
STANDING = 0.001  # of the prefault level, to which the unbalance that the record itself shows is added
LOAD_WANDER = 0.002  # of a phase's load, in the tenths of a second over which an earth fault is measured
LOAD_RESPONSE = 0.1  # of the load, times the sag: motors and electronics are no constant impedance

# For the crosstalk, a set's change is at least this share of the largest change of current, or of voltage, in any set.
# Otherwise a set that hardly changes would count as almost exact.
MIN_CROSSTALK_CHANGE_RATIO = 0.05
# With several sources, most of the prefault current is a transfer between them, and only this share counts as load.
MULTI_SOURCE_LOAD_RATIO = 0.1
# Prefault unbalance up to this multiple of the instruments' variance is attributed to them, and not to the network.
INSTRUMENT_VARIANCE_MARGIN = 2
# Loads near a short circuit see a deeper sag than the bus does, so at least this sag is assumed for them.
MIN_LOAD_SAG_PU = 0.5


@dataclass(frozen=True, eq=False)
class Readout:
    stamps: Stamps
    # For each span with a CT at one end: the channel, its weight on each conductor, and whether at the from side.
    direct: dict[int, list[tuple[int, Floats, bool]]]

    def feedthrough(self, span: int, conductors: Indices) -> Complexes:
        """The share of a fault current that is drawn at each end of the span and passes a CT there."""
        shares = np.zeros((self.stamps.shape[0], 2, len(conductors)), complex)
        for channel, weights, from_side in self.direct.get(span, ()):
            shares[channel, 0 if from_side else 1] = weights[conductors]
        return shares


def build_readout(equations: Equations, measurement: Measurement) -> Readout:
    network, stamps = equations.network, StampList()
    direct: dict[int, list[tuple[int, Floats, bool]]] = {}
    for index, channel in enumerate(measurement.channels):
        row, line = np.array([index]), network.lines[channel.end.line]
        segment, from_side = line.end_segment(channel.end.bus)
        span = network.spans[segment.span]
        nodes = span.from_nodes if from_side else span.to_nodes
        weights = np.zeros(len(nodes))
        weights[segment.conductors] = channel.weights[list(line.phases)]
        if not channel.is_current:
            stamps.add(row, nodes, weights[None])
            continue
        stamps.add(row, equations.span_currents[segment.span], weights[None] * (1 if from_side else -1))
        for term, y in equations.shunt_parts[segment.span]:
            stamps.add(row, nodes, weights[None] @ y / 2, term)
        direct.setdefault(segment.span, []).append((index, weights, from_side))
    return Readout(stamps.done((len(measurement.channels), equations.size, equations.term_count)), direct)


def tolerances(equations: Equations, measurement: Measurement) -> tuple[Floats, Floats]:
    """Standard deviations of each prefault phasor, and of each change from it, around the best possible model."""
    channels = measurement.channels
    before = np.nan_to_num(measurement.before)
    groups = np.array([channel.group for channel in channels])
    is_current = np.array([channel.is_current for channel in channels])

    def largest(values: Complexes) -> Floats:
        return np.asarray(np.where(groups[:, None] == groups, np.abs(values), 0).max(axis=1))

    level, change = largest(before), largest(measurement.during - before)
    standing = np.hypot(STANDING * level, _standing_unbalance(measurement))
    floor = CROSSTALK * np.maximum(
        change, MIN_CROSSTALK_CHANGE_RATIO * np.where(is_current[:, None] == is_current, change, 0).max(axis=1)
    )
    unsteady = UNSTEADINESS * np.abs(measurement.during)
    loads = [item for item in equations.network.admittances if item.kind == "load"]
    responsive = np.zeros(len(channels))
    if any(not item.constant_impedance for item in loads):
        # Only where loads make up the prefault current, as on a feeder, does their response show in it.
        share = 1.0 if len(equations.network.sources) == 1 else MULTI_SOURCE_LOAD_RATIO
        responsive = is_current * share * LOAD_RESPONSE * level * _sag(measurement)
    if measurement.recordings[0].change.neutral_shifted:
        responsive = np.hypot(responsive, is_current * LOAD_WANDER * np.abs(before))
    noise = measurement.before_errors**2 + floor**2 + 1e-12
    return np.sqrt(noise + standing**2), np.sqrt(noise + measurement.during_errors**2 + unsteady**2 + responsive**2)


def _standing_unbalance(measurement: Measurement) -> Floats:
    """Prefault unbalance beyond what the instruments' errors can make: that of untransposed lines and uneven load."""
    unbalance = np.zeros(len(measurement.channels))
    for group in {channel.group for channel in measurement.channels}:
        rows = [row for row, channel in enumerate(measurement.channels) if channel.group == group]
        channel, before = measurement.channels[rows[0]], np.nan_to_num(measurement.before[rows])
        balanced = np.array([measurement.channels[row].weights @ BALANCED for row in rows]).round(9)
        uneven = before - balanced * np.vdot(balanced, before) / (np.vdot(balanced, balanced) + 1e-30)
        ratio, angle = channel.end.instruments.of(channel.is_current)
        explained = INSTRUMENT_VARIANCE_MARGIN * (ratio**2 + angle**2) * np.mean(np.abs(before) ** 2)
        unbalance[rows] = np.sqrt(max(np.mean(np.abs(uneven) ** 2) - explained, 0))
    return unbalance


def _sag(measurement: Measurement) -> float:
    """How far the voltage between phases may fall at the loads, which is further than at the bus."""
    change = measurement.recordings[0].change
    at_bus = float(np.abs(TO_SEQUENCE @ change.added_volts)[1:].sum()) / (change.normal_volts or np.inf)
    return at_bus if change.neutral_shifted else max(at_bus, MIN_LOAD_SAG_PU)
