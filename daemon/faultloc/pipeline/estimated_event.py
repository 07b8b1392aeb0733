"""From one reported value to an event, for a fault that left no record."""

import hashlib
from datetime import UTC, datetime

from faultloc import __version__
from faultloc.errors import ConfigError, suggestion
from faultloc.event import Event, Observation, ReportedValue
from faultloc.findings import Finding, finding
from faultloc.inference.decide import Verdict
from faultloc.inference.hypotheses.line_fault import LINE_FAULT
from faultloc.kinds import FaultType
from faultloc.location.answer import Answer
from faultloc.location.formulas.epri.protected_lines import ProtectedLines, protected_lines
from faultloc.location.formulas.epri.reported_value import by_reported_value
from faultloc.location.measurement import LineEnd
from faultloc.location.response.stations import Stations
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.pipeline import describe
from faultloc.pipeline.after_trip.reclosing import reasons_from_place
from faultloc.pipeline.events import Located
from faultloc.pipeline.library import Library
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.evidence import Evidence
from faultloc.waveforms.fault_type import relabelled

NO_RECORD = "no record"  # It stands where users' templates expect a file's name.


def estimated_event(
    library: Library, name: str, reported: ReportedValue, fault_type: FaultType, time: datetime
) -> Located:
    """Locate a fault on the circuit of that name, as the circuit stood at that time."""
    config, end, time = library.config, LineEnd(reported.line, reported.bus), time.astimezone(UTC)
    _check_end(library, name, end, time)
    circuit, outages = library.circuit(name, [end], time)
    circuit = circuit.calibrated((), None)  # What a calibration has learnt is far less than an estimate's error.
    recorders = [recorder for recorder in config.recorders.values() if recorder.circuit == name]
    protected = protected_lines(circuit, end, {bus for recorder in recorders for _, bus in recorder.ends})
    if not protected.routes:
        raise ConfigError(f"Circuit {name}: no line lies beyond {end.line}, seen from {end.bus}. Check the bus.")
    acb = any(recorder.rotation == "ACB" for recorder in recorders)
    answer, basis = _answer(
        protected, reported, relabelled(fault_type, acb) or fault_type, config.circuits[name].uncertainty
    )
    entry = library.entry(name, time)
    places = describe.locations(answer.places, end, circuit, entry.towers)
    seen = Observation(
        record=NO_RECORD,
        files=(NO_RECORD,),
        recorder=None,
        station=end.bus,
        device="",
        time=time,
        kind="fault",
        fault_type=fault_type,
        line=end.line,
        bus=end.bus,
    )
    digest = hashlib.sha256(f"{name}\n{end.line}\n{end.bus}".encode()).hexdigest()[:8]
    event = Event(
        id=f"{time:%Y%m%d-%H%M%S}-{digest}",
        time=time,
        records=(),
        kind="fault",
        fault_type=fault_type,
        location=places[0] if places else None,
        alternatives=tuple(places[1:]),
        line=places[0].line if places else protected.branches[0][0],
        observations=(seen,),
        circuit=name,
        circuit_version=circuit.version,
        outages=tuple(map(str, outages)),
        length_unit=config.length_unit or circuit.length_unit,
        software=f"faultloc {__version__}",
        reported=reported,
    )
    verdict = Verdict("fault", LINE_FAULT, places=answer.places, doubt=answer.doubt, line=event.line, origin=end)
    not_to_reclose = reasons_from_place(verdict, Stations(circuit, [end]))
    warnings = (*not_to_reclose, basis, *entry.findings, *circuit.network.notes)
    event = with_findings(event, doubt=answer.doubt, warnings=warnings)
    return Located(event, Evidence((), circuit, (end,), entry.towers), ())


def _check_end(library: Library, name: str, end: LineEnd, time: datetime) -> None:
    lines = library.network(name, time).lines
    if (line := lines.get(end.line)) is None:
        raise ConfigError(f"Circuit {name} has no line {end.line} on {time:%Y-%m-%d}. {suggestion(end.line, lines)}")
    if end.bus not in (line.from_bus, line.to_bus):
        raise ConfigError(
            f"Line {line.name} does not end at {end.bus}. Its ends are {line.from_bus} and {line.to_bus}."
        )


def _answer(
    protected: ProtectedLines, reported: ReportedValue, fault_type: FaultType, uncertainty: ModelUncertainty
) -> tuple[Answer, Finding]:
    """Return the places, and the finding that says what they rest on."""
    basis = finding("estimated_without_record", bus=reported.bus)
    if (amps := reported.current_a) is not None:
        answer = by_reported_value(protected, fault_type, "current", amps, uncertainty)
        return answer, basis.with_values(case="current", current_a=amps)
    ohms, case = reported.reactance_ohm, "reactance"
    if ohms is None:
        assert reported.distance_km is not None
        route = protected.main_route
        ohms, case = reported.distance_km * 1000 * float(route.z1[-1].imag) / route.length_m, "distance"
    answer = by_reported_value(protected, fault_type, "reactance", ohms, uncertainty)
    return answer, basis.with_values(case=case, reactance_ohm=ohms)
