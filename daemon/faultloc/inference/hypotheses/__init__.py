"""Every explanation of an event, and the one table of their priors."""

from faultloc.inference.hypotheses.bad_data import BAD_DATA
from faultloc.inference.hypotheses.between_circuits import BETWEEN_CIRCUITS
from faultloc.inference.hypotheses.breaker_operation import BREAKER_OPERATION, ENERGISING
from faultloc.inference.hypotheses.broken_conductor import BROKEN_CONDUCTOR, OPEN_POLE
from faultloc.inference.hypotheses.capacitor_switching import CAPACITOR_SWITCHING
from faultloc.inference.hypotheses.cross_country import CROSS_COUNTRY, CROSS_COUNTRY_ON_ONE_FEEDER
from faultloc.inference.hypotheses.high_impedance_fault import HIGH_IMPEDANCE_FAULT
from faultloc.inference.hypotheses.inrush import INRUSH
from faultloc.inference.hypotheses.line_fault import FAULT_ON_CIRCUIT_BEHIND, LINE_FAULT
from faultloc.inference.hypotheses.load_change import LOAD_CHANGE, POWER_SWING
from faultloc.inference.hypotheses.none_of_these import NONE_OF_THESE, NONE_OF_THESE_BUT_SMALL, NOTHING
from faultloc.inference.hypotheses.outside_fault import (
    EARTH_FAULT_BEHIND,
    FAULT_BEHIND,
    FAULT_BEYOND,
    SAG,
    TRIP_FOR_OUTSIDE_FAULT,
)
from faultloc.inference.hypotheses.vt_fuse import VT_FUSE
from faultloc.inference.hypotheses.wrong_setup import WRONG_SETUP
from faultloc.inference.hypothesis import Hypothesis

# How many of a hundred records each one causes. These are orders of magnitude by judgement, and no statistics.
BASE_RATES: dict[Hypothesis, float] = {
    NOTHING: 25,  # a manual or periodic trigger, or another recorder's
    LOAD_CHANGE: 25,
    BREAKER_OPERATION: 8,
    SAG: 8,
    ENERGISING: 6,
    CAPACITOR_SWITCHING: 6,
    FAULT_BEHIND: 5,
    FAULT_BEYOND: 5,
    INRUSH: 5,
    LINE_FAULT: 3,
    EARTH_FAULT_BEHIND: 2,
    WRONG_SETUP: 2,  # once the records point to an error in it
    CROSS_COUNTRY_ON_ONE_FEEDER: 2,  # once an earth fault has turned into a short circuit of two phases
    POWER_SWING: 1,
    BAD_DATA: 1,
    NONE_OF_THESE: 0.5,
    NONE_OF_THESE_BUT_SMALL: 0.5,
    VT_FUSE: 0.2,
    CROSS_COUNTRY: 0.15,  # one in twenty earth faults, where the neutral lets them stand
    HIGH_IMPEDANCE_FAULT: 0.2,  # five to ten in a hundred faults on a feeder
    BETWEEN_CIRCUITS: 0.055,  # two in a hundred faults on a double circuit
    TRIP_FOR_OUTSIDE_FAULT: 0.05,  # one in a hundred faults outside the line
    OPEN_POLE: 0.02,  # under load, and with no fault before it
    FAULT_ON_CIRCUIT_BEHIND: 0.03,  # a line that is in the circuit mostly has a recorder that sees its faults ahead
    BROKEN_CONDUCTOR: 0.02,
}
