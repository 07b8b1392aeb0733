"""Two earth faults on different phases and feeders. The first raises the voltage that breaks down the second."""

from dataclasses import replace

from faultloc.inference.costs import never
from faultloc.inference.hypotheses.line_fault import LINE_FAULT, short_circuit
from faultloc.inference.signs import Signs


def _two_feeders(signs: Signs) -> float:
    return never(not signs.found.is_cross_country) + short_circuit(signs)


# Each feeder is fitted by itself, since the voltages at the bus hold all that the other fault does to it.
CROSS_COUNTRY = replace(
    LINE_FAULT,
    name="cross_country",
    waveforms=_two_feeders,
    steady=lambda _: never(True),
    applies=lambda case: any(own.disturbance.is_cross_country for own in case.recordings),
)
