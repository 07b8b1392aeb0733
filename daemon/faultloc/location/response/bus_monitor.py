"""Takes the load of other feeders out of currents that are measured at the transformer."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.location.measurement import Measurement
from faultloc.location.response.readout import LOAD_RESPONSE, build_readout
from faultloc.network.circuit import Circuit


def other_load(measurement: Measurement, circuit: Circuit) -> Complexes:
    """From all the channels to the current that other feeders' load puts in each one."""
    channels, before = measurement.channels, measurement.before
    drawn = np.zeros((len(channels), len(channels)), complex)
    monitored = {(channel.recording, channel.end) for channel in channels if channel.end.bus_monitor}
    if not monitored or not np.isfinite(before).all():
        return drawn
    solved = circuit.load_flow
    modelled = build_readout(circuit.equations, measurement).stamps.dense(solved.scales) @ solved.state
    for recording, end in monitored:
        at_bus = [row for row, c in enumerate(channels) if c.recording == recording and c.end.bus == end.bus]
        volts = [row for row in at_bus if not channels[row].is_current]
        amps = [row for row in at_bus if channels[row].is_current and channels[row].end == end]
        if len(volts) < 2 or len(amps) != 3:
            continue
        to_phases = np.linalg.pinv(np.array([channels[row].weights for row in volts]))
        if measurement.recordings[
            recording
        ].change.neutral_shifted:  # where the neutral floats, loads do not see it move
            to_phases -= to_phases.mean(axis=0)
        across = np.array([channels[row].weights for row in amps]) @ to_phases
        own = 0 if circuit.network.bare else modelled[amps] / (across @ modelled[volts])
        drawn[np.ix_(amps, volts)] = (before[amps] / (across @ before[volts]) - own)[:, None] * across
    return np.nan_to_num(drawn, posinf=0, neginf=0)


def net_of_other_feeders(measurement: Measurement, circuit: Circuit) -> Measurement:
    drawn = other_load(measurement, circuit)
    if not drawn.any():
        return measurement
    before, during = drawn @ measurement.before, drawn @ measurement.during
    return replace(
        measurement,
        before=measurement.before - before,
        during=measurement.during - during,
        during_errors=np.hypot(measurement.during_errors, LOAD_RESPONSE * np.abs(during - before)),
    )
