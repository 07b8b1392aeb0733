"""Answers the questions that follow a trip, once the fault has been located."""

from collections.abc import Sequence

from faultloc.event import Event
from faultloc.findings import Finding
from faultloc.network.circuit import Circuit
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.conclusion import Conclusion


def after_the_trip(
    event: Event, result: Conclusion, circuit: Circuit, records: Sequence[AnalysedRecord]
) -> tuple[Event, list[Finding]]:
    return event, []
