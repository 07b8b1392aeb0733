"""Two earth faults on different phases and at different places. The first raises the voltage that starts the second."""

from dataclasses import replace

from faultloc.inference.case import Case
from faultloc.inference.costs import RULED_OUT
from faultloc.inference.hypotheses.line_fault import LINE_FAULT, short_circuit
from faultloc.inference.hypothesis import Fault, Fitted
from faultloc.inference.signs import Signs
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.location.phasors.two_places import at_two_places


def _two_feeders(signs: Signs) -> float:
    return short_circuit(signs) if signs.found.is_cross_country else RULED_OUT


def _on_one_feeder(fits: ShuntFaultFits) -> Fitted | None:
    if not (found := at_two_places(fits)):
        return None
    first, second = found
    return Fitted(max(first.cost, second.cost), first, Fault.of_type(first.model.fault_type), other=second)


def _grew_out_of_earth_fault(case: Case) -> bool:
    return bool(case.circuit and case.recordings[0].disturbance.earlier_earth_fault)


# Each feeder is fitted by itself, since the voltages at the bus hold all that the other fault does to it.
CROSS_COUNTRY = replace(
    LINE_FAULT,
    name="cross_country",
    waveforms=_two_feeders,
    steady=lambda _: RULED_OUT,
    applies=lambda case: any(own.disturbance.is_cross_country for own in case.recordings),
)
CROSS_COUNTRY_ON_ONE_FEEDER = replace(
    LINE_FAULT,
    name="cross_country_on_one_feeder",
    applies=_grew_out_of_earth_fault,
    model=_on_one_feeder,
    needs_model=True,
)
