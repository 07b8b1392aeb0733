"""What two line ends' phasors of one fault say about how the two are connected."""

import numpy as np

from faultloc.studies.drafting.line_ends import Reading

SAME_CURRENT = 0.1  # two CTs, two recorders and two windows on one current
THROUGH = 0.25  # the same, with what a long line's charging adds
SAME_VOLTAGE = 0.01  # of the normal voltage, between the sags of one bus


def is_ahead(reading: Reading) -> bool:
    """A fault ahead draws its current through the inductance behind the bus."""
    if not reading.volts:
        return False
    drawn = np.vdot(reading.amps.during - reading.amps.before, reading.volts.before - reading.volts.during)
    return bool((drawn * np.exp(-1.2j)).real > 0)


def passes_through(near: Reading, far: Reading) -> bool:
    sizes = [np.abs(reading.amps.during - reading.amps.before) for reading in (near, far)]
    alike = np.abs(sizes[0] - sizes[1]).max() < THROUGH * max(near.amps.step, far.amps.step)
    return bool(alike and not is_inside(near, far))


def is_inside(near: Reading, far: Reading) -> bool:
    return is_ahead(near) and is_ahead(far)


def may_be_one_line(near: Reading, far: Reading) -> bool:
    """A fault is fed from both ends, or its current leaves the line as it came in, or one end has no source.

    A series capacitor behind the VTs makes a fault ahead look like one behind, so two trips count as a fault inside.
    """
    if (near.tripped and far.tripped) or not (near.record.has_fault_phasors and far.record.has_fault_phasors):
        return True
    weak, strong = sorted((near, far), key=lambda reading: reading.amps.step)
    radial = is_ahead(strong) and weak.amps.step < abs(weak.amps.normal)
    return is_inside(near, far) or passes_through(near, far) or radial


def is_one_bus(near: Reading, far: Reading) -> bool:
    """Two lines of one station, through which a fault's current passes."""
    if not (near.volts and far.volts and near.volts.normal and far.volts.normal) or is_inside(near, far):
        return False
    return bool(np.abs(near.volts.per_unit - far.volts.per_unit).max() < SAME_VOLTAGE)


def is_one_ct(first: Reading, second: Reading) -> bool:
    """Only a trip tells one line from its twin on the same towers, which carries the same in other faults."""
    if not (first.tripped and second.tripped and first.volts and second.volts and first.power and second.power):
        return False
    if abs(first.power - second.power) > SAME_CURRENT * abs(first.power):
        return False
    turn = first.volts.normal / second.volts.normal
    return bool(np.abs(first.amps.during - turn * second.amps.during).max() < SAME_CURRENT * first.amps.step)
