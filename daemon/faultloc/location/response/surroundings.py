"""Gives a bare line the sources that its records point to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.location.measurement import LineEnd, Recording
from faultloc.network.circuit import Circuit
from faultloc.network.model import GROUND, Source, sequence_pair
from faultloc.phases import BALANCED, TO_SEQUENCE, phase_matrix

_USUAL = np.exp(1j * np.radians(80))
USUAL_FAULT_AMPS = 8000.0  # what the rest of a network feeds into a bus, within a factor of five or so at any voltage

# Below this share of the nominal voltage, a record shows no prefault voltage, and the sources get the nominal one.
MIN_LIVE_LEVEL_SHARE = 0.01
# A voltage change below this share of the normal voltage is too small to give the source impedance.
MIN_VOLTS_CHANGE_SHARE = 0.002
# A passive source has no negative resistance. With more than this share of |Z|, the measured angle is not used.
MAX_NEGATIVE_RESISTANCE_SHARE = 0.3
# This is a transformer's Z0 over its load's Z1. It has about 12 % of its base impedance and is half loaded.
TRANSFORMER_Z0_RATIO = 0.07
UNEARTHED_Z0_RATIO = 100  # The same for a winding that is not earthed, which passes no zero sequence.
MIN_UNEARTHED_SHARE = 0.95  # I0 over I2 at the feeding end. With no other earthed neutral, the two are equal.


def with_surroundings(circuit: Circuit, recordings: Sequence[Recording]) -> Circuit:
    """A source at each loose end and recorder. The fit is free to move them far from these first values."""
    network, topology = circuit.network, circuit.topology
    seen = {recording.main_end.bus: recording for recording in reversed(recordings)}
    loaded = {network.bus_of(item.nodes[0]) for item in network.admittances if item.kind == "load"}
    ends = {bus for bus, edges in topology.edges.items() if len({other for other, _ in edges}) == 1} - loaded
    reporting, idle = recordings[0], idle_spurs(circuit, recordings)
    ends -= {network.lines[end.line].other_end(end.bus) for end in idle}
    level = reporting.change.normal_volts / network.bus_volts[reporting.main_end.bus]
    sources, usual = [], {bus: pair for block in circuit.learnt for bus, pair in block.sources.items()}
    for bus in sorted(ends | set(seen)):
        volts = network.bus_volts[bus] * (level if level > MIN_LIVE_LEVEL_SHARE else 1)
        z1 = z0 = volts / USUAL_FAULT_AMPS * _USUAL
        z1, z0 = usual.get(bus, (z1, z0))
        if bus in seen:
            z1, z0 = _measured(seen[bus], idle, z1)
        elif reporting.disturbance.earth_fault:  # Such a network is earthed at its supply, and feeds only load.
            z1, volts = _load_ohms(reporting, len(ends - set(seen))), 0.0
            z0 = UNEARTHED_Z0_RATIO**2 * abs(z1) * _USUAL
        nodes = np.array([network.node_index[bus, number] for number in (1, 2, 3)])
        sources.append(Source(bus, nodes, np.full(3, GROUND), phase_matrix(z0, z1), volts * BALANCED, assumed=True))
    return circuit.altered(replace(network, sources=tuple(sources)))


def _load_ohms(recording: Recording, count: int) -> complex:
    """Return the impedance of each of so many loads, which together draw the prefault current."""
    change = recording.change
    volts, amps = (complex((TO_SEQUENCE @ own)[1]) for own in (change.volts_before, change.amps_before))
    return count * abs(volts) / max(abs(amps), 1.0) * complex(np.exp(1j * np.angle(volts * amps.conjugate())))


def with_load_at_far_end(circuit: Circuit, recording: Recording) -> Circuit | None:
    """Return a bare line with only load and a transformer behind its far end. None if the load flows the other way."""
    network, change = circuit.network, recording.change
    far = [source for source in network.sources if source.name != recording.main_end.bus]
    volts, amps = (complex((TO_SEQUENCE @ own)[1]) for own in (change.volts_before, change.amps_before))
    if len(far) != 1 or (volts * amps.conjugate()).real <= 0:
        return None
    lines = [line for line in network.lines.values() if line.faultable]
    series = network.sequence_impedances(network.lines[recording.main_end.line])[0]
    charging = sum(sequence_pair(y)[0] for line in lines for _, y in network.sections(line))
    fed = sum(complex((TO_SEQUENCE @ own.amps_before)[1]) for own in recording.disturbance.changes)
    z1 = volts / (fed - charging * volts) - series
    if z1.real <= 0:
        return None
    zero, _, negative = np.abs(TO_SEQUENCE @ change.added_amps)
    # The load feeds almost no negative sequence. So what the zero sequence lacks comes from an earthed transformer.
    z0 = abs(z1) * (UNEARTHED_Z0_RATIO if zero > MIN_UNEARTHED_SHARE * negative else TRANSFORMER_Z0_RATIO) * _USUAL
    load = replace(far[0], z=phase_matrix(z0, z1), emf=0 * far[0].emf)
    return circuit.altered(replace(network, sources=tuple(load if own is far[0] else own for own in network.sources)))


def idle_spurs(circuit: Circuit, recordings: Sequence[Recording]) -> set[LineEnd]:
    """Healthy monitored lines of a bare circuit that lead into the unknown, so that their currents tell nothing."""
    lines, faulted = circuit.network.lines, {recording.main_end.line for recording in recordings}
    return {
        end
        for recording in recordings
        for end in recording.ends
        if circuit.network.bare
        and end.line not in faulted
        and len(circuit.topology.edges[lines[end.line].other_end(end.bus)]) == 1
        and not any(len(circuit.network.spans[part.span].z) > 3 for part in lines[end.line].segments)  # not coupled
    }


def _measured(recording: Recording, idle: set[LineEnd], usual: complex) -> tuple[complex, complex]:
    """Z1 and Z0 behind a recorder, from how its voltage gives way to the current that it feeds."""
    pairs = zip(recording.disturbance.changes, recording.ends, strict=True)
    changes = [change for change, end in pairs if end.bus == recording.main_end.bus and end not in idle]
    if not recording.change.forward:
        return usual, usual
    volts, amps = TO_SEQUENCE @ recording.change.added_volts, TO_SEQUENCE @ sum(change.added_amps for change in changes)

    def behind(sequences: slice, fallback: complex) -> complex:
        if (
            np.abs(volts[sequences]).max() < MIN_VOLTS_CHANGE_SHARE * recording.change.normal_volts
            or not np.abs(amps[sequences]).max()
        ):
            return fallback
        z = complex(-np.vdot(amps[sequences], volts[sequences]) / np.vdot(amps[sequences], amps[sequences]))
        return z if z.real > -MAX_NEGATIVE_RESISTANCE_SHARE * abs(z) else abs(z) * _USUAL

    z1 = behind(slice(1, 3), usual)
    return z1, behind(slice(0, 1), z1)
