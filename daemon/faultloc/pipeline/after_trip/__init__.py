"""Answers the questions that follow a trip. It reads the verdict, and never changes it."""

from collections.abc import Sequence

from faultloc.findings import Finding
from faultloc.location.response.stations import Stations
from faultloc.network.circuit import Circuit
from faultloc.pipeline.after_trip.protection import protection_findings
from faultloc.pipeline.after_trip.reclosing import reasons_from_breakers, reasons_from_place
from faultloc.pipeline.after_trip.sources import source_findings
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.conclusion import Conclusion

_WITH_FAULT_CURRENT = ("fault", "external_fault", "unknown")


def after_the_trip(result: Conclusion, circuit: Circuit | None, records: Sequence[AnalysedRecord]) -> list[Finding]:
    """Return the reasons not to reclose, and what is wrong with the protection or with the short-circuit model."""
    verdict = result.verdict
    stations = Stations(circuit, [end for item in records for end in item.ends]) if circuit else None
    shown = [item for item in records if item.disturbance.shots and item.disturbance.kind in _WITH_FAULT_CURRENT]
    findings = reasons_from_place(verdict, stations) if stations else []
    findings += reasons_from_breakers(shown, stations) if verdict.kind == "fault" else []
    findings += protection_findings(verdict, stations, shown) if verdict.kind in _WITH_FAULT_CURRENT else []
    return findings + source_findings(result)
