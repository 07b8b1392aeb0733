"""The analysis's results in the published form."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from faultloc import event
from faultloc.arrays import Complexes
from faultloc.inference.decide import Verdict
from faultloc.inference.hypothesis import Fault
from faultloc.location.answer import Break, Place, likelihoods
from faultloc.location.estimate import Estimate
from faultloc.location.measurement import LineEnd, Measurement
from faultloc.location.phasors.confirm import Unfitted
from faultloc.location.route import same_voltage
from faultloc.network.cables import section_at
from faultloc.network.circuit import Circuit
from faultloc.network.geography.stretch import stretch_path
from faultloc.network.geography.towers import TowerTable, on_the_globe
from faultloc.network.topology import Leg
from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import NS, instant
from faultloc.pipeline.conclusion import Conclusion
from faultloc.pipeline.shots import published_precursor, published_shot
from faultloc.waveforms.fault_type import relabelled
from faultloc.waveforms.phasors import Window

# Of the distance to the line's end. Zone 2 of a distance relay overreaches by this much to cover the errors of line
# data and instruments. A reading further out comes from fault resistance, infeed or load, and is no distance.
MAX_OFF_LINE_RATIO = 0.25


def locations(
    places: Sequence[Place], origin: LineEnd, circuit: Circuit, towers: dict[str, TowerTable]
) -> list[event.Location]:
    pairs = zip(places, likelihoods(places), strict=True)
    return [_location(place, likelihood, origin, circuit, towers) for place, likelihood in pairs]


def _location(
    place: Place, likelihood: float, origin: LineEnd, circuit: Circuit, tables: dict[str, TowerTable]
) -> event.Location:
    line, fraction = circuit.network.lines[place.point.line], place.point.fraction
    legs = circuit.topology.route(origin.line, origin.bus, place.point)
    route = legs or [Leg(line, line.from_bus, 0.0)]
    start_m, end_m = _interval_m(place, route, circuit)
    along_m, towers = fraction * line.length_m, tables.get(line.name)
    latitude, longitude = on_the_globe(circuit.network, line, towers, fraction) or (None, None)
    named = None
    if towers:
        first_m, last_m = sorted(route[-1].point(at_m).fraction * line.length_m for at_m in (start_m, end_m))
        named = event.Towers(
            before=towers.before(along_m),
            after=towers.after(along_m),
            nearest=towers.nearest(along_m),
            patrol_from=towers.before(first_m),
            patrol_to=towers.after(last_m),
        )
    return event.Location(
        line=line.name,
        fraction=fraction,
        distance_km=route[-1].distance_m(place.point) / 1000,
        uncertainty_km=place.half_width_m / 1000,
        resistance_ohm=place.ohms,
        method=place.method,
        measured_from=origin.bus if legs else line.from_bus,
        ends=(
            event.EndDistance(bus=line.from_bus, distance_km=along_m / 1000),
            event.EndDistance(bus=line.to_bus, distance_km=(line.length_m - along_m) / 1000),
        ),
        route=tuple(leg.line.name for leg in legs if leg.line.faultable),
        likelihood=likelihood,
        towers=named,
        latitude=latitude,
        longitude=longitude,
        patrol_path=tuple(stretch_path(route, start_m, end_m, circuit.network, circuit.topology, tables)),
        reasons=place.reasons,
        length_estimated=line.length_estimated,
        interval_start_km=start_m / 1000,
        interval_end_km=end_m / 1000,
        entry_bus=route[-1].entry_bus,
        section=section.name if (section := section_at(line, fraction)) else None,
    )


def _interval_m(place: Place, route: Sequence[Leg], circuit: Circuit) -> tuple[float, float]:
    """Return the interval's ends along the route. It holds the place, and is cut where the route or the lines end."""
    last = route[-1]
    at_m = last.distance_m(place.point)
    middle_m = at_m + (place.skew_m if last.entry_bus == last.line.from_bus else -place.skew_m)
    start_m, end_m = min(middle_m - place.half_width_m, at_m), max(middle_m + place.half_width_m, at_m)
    exit_bus, passed = last.line.other_end(last.entry_bus), {leg.line.name for leg in route}
    beyond = circuit.topology.spread({exit_bus: last.end_m}, limit_m=end_m, barred=passed)
    line_ends_m = [
        bus_m + line.length_m
        for bus, (bus_m, _, via) in beyond.items()
        if same_voltage(circuit.network, bus, exit_bus)  # A fault behind a transformer would look quite different.
        for _, line in circuit.topology.edges[bus]
        if line and line.faultable and line is not via and line.name not in passed
    ]
    return max(start_m, 0.0), min(end_m, max(line_ends_m, default=last.end_m))


def opinion(found: Estimate, recorder: str, line_end_m: float = math.inf) -> event.Opinion:
    """`line_end_m` is the distance from the recorder to the end of the faulted line or feeder."""
    at_m, margin_m = found.distance_m, MAX_OFF_LINE_RATIO * line_end_m
    return event.Opinion(
        method=found.method,
        distance_km=None if at_m is None else at_m / 1000,
        recorder=recorder,
        note=found.note,
        off_line=at_m is not None and not -margin_m <= at_m <= line_end_m + margin_m,
    )


def observation(analysed: AnalysedRecord, result: Conclusion) -> event.Observation:
    measurement = result.candidates.measurement if result.candidates else None
    found, trace = analysed.disturbance, analysed.disturbance.trace
    acb, end = is_acb(analysed), analysed.main_end if analysed.ends else None
    fitted = [item.disturbance.trace for item in measurement.recordings] if measurement else []
    recording = next((n for n, other in enumerate(fitted) if trace and other and other.signals is trace.signals), None)
    return event.Observation(
        record=analysed.source,
        files=analysed.files,
        recorder=analysed.name,
        station=analysed.record.station,
        device=analysed.record.device,
        time=instant(analysed.onset_ns),
        kind=found.kind,
        fault_type=relabelled(found.fault_type, acb),
        line=end.line if end else None,
        bus=end.bus if end else None,
        outcome=found.outcome,
        frequency_hz=trace.frequency_hz if trace else None,
        onset_s=analysed.onset_s,
        prefault_s=_pair(trace.prefault if trace else None),
        window_s=_pair(measurement.windows[recording] if measurement and recording is not None else found.window),
        settled_s=found.settled_s,
        settled=found.settled,
        shots=tuple(published_shot(shot, analysed.onset_s, acb) for shot in found.shots),
        readings=_fitted(measurement, recording, result)
        if measurement and recording is not None
        else _measured_only(analysed),
        repairs=found.repairs,
        precursor=published_precursor(found.precursor, analysed.onset_s),
        wave_arrival=_wave_arrival(analysed),
    )


def _wave_arrival(analysed: AnalysedRecord) -> str | None:
    if not (fronts := analysed.fronts):
        return None
    time_ns = analysed.start_ns + round(fronts.foot.time_s * NS)
    return f"{instant(time_ns):%Y-%m-%dT%H:%M:%S}.{time_ns % NS:09d}+00:00"


def line_and_bus(analysed: AnalysedRecord) -> dict[str, str]:
    """Return the names of the record's main line end. Without a circuit, they are the channels' and the recorder's."""
    if analysed.ends:
        return {"line": analysed.main_end.line, "bus": analysed.main_end.bus}
    return {"line": analysed.disturbance.main_change.terminal.label, "bus": analysed.recorder_title}


def is_acb(analysed: AnalysedRecord) -> bool:
    return any(item.acb for item in analysed.maps)


def _pair(window: Window | None) -> tuple[float, float] | None:
    return (window.start_s, window.end_s) if window else None


def _fitted(measurement: Measurement, recording: int, result: Conclusion) -> tuple[event.Reading, ...]:
    change, missing = measurement.recordings[recording].change, np.full(len(measurement.channels), np.nan)
    rows = [row for row, channel in enumerate(measurement.channels) if channel.recording == recording]
    simulated = missing if result.simulated is None else result.simulated
    unfitted = _on_record_clock(result.unfitted, measurement, rows) if result.unfitted else missing
    zero = _reference(change.volts_before, change.volts, change.amps)
    return tuple(
        _reading(
            measurement.channels[row].name,
            measurement.channels[row].is_current,
            [measurement.before[row], measurement.during[row], simulated[row], unfitted[row]],
            zero,
        )
        for row in rows
    )


def _on_record_clock(unfitted: Unfitted, measurement: Measurement, rows: list[int]) -> Complexes:
    """Turn the model's phasors into step with a record, by its voltages before the fault where it has them."""
    volts = [row for row in rows if not measurement.channels[row].is_current and np.isfinite(measurement.before[row])]
    pair = (
        (unfitted.before[volts], measurement.before[volts])
        if volts
        else (unfitted.during[rows], measurement.during[rows])
    )
    return np.asarray(unfitted.during * np.exp(1j * np.angle(np.vdot(*pair))))


def _measured_only(analysed: AnalysedRecord) -> tuple[event.Reading, ...]:
    found, trace = analysed.disturbance, analysed.disturbance.trace
    if not trace or not found.window or found.brief or not found.changes:
        return ()
    change, during = found.changes[found.main_terminal], trace.during(found.window).values
    before = trace.before.values if trace.before else np.nan * during
    zero = _reference(change.volts_before, change.volts, change.amps)
    return tuple(
        _reading(
            trace.signals.names[row],
            bool(trace.signals.is_current[row]),
            [before[row], during[row], np.nan, np.nan],
            zero,
        )
        for row in (*change.terminal.current.rows, *change.terminal.voltage.rows)
    )


def _reference(*choices: Complexes) -> float:
    """Angles are given against the positive-sequence voltage before the fault, or failing that during it."""
    return next((cmath.phase(TO_SEQUENCE[1] @ values) for values in choices if np.abs(values).max() > 0), 0.0)


def _reading(name: str, is_current: bool, values: list[complex], zero_radians: float) -> event.Reading:
    before, during, simulated, unfitted = (
        event.Phasor(
            magnitude=abs(value), angle_degrees=math.degrees(cmath.phase(value * cmath.rect(1, -zero_radians)))
        )
        if cmath.isfinite(value)
        else None
        for value in values
    )
    measured = during or event.Phasor(magnitude=0, angle_degrees=0)
    return event.Reading(
        channel=name,
        unit="A" if is_current else "V",
        prefault=before,
        measured=measured,
        simulated=simulated,
        unfitted=unfitted,
    )


def broken_conductor(broken: Break | None, acb: bool) -> event.BrokenConductor | None:
    if broken is None:
        return None
    toward = broken.down_toward
    return event.BrokenConductor(
        phase=phase_letters([broken.phase], acb), on_ground=toward is not None, down_toward=toward
    )


def faulted_circuits(faults: Sequence[Fault], acb: bool) -> tuple[event.FaultedCircuit, ...]:
    return tuple(
        event.FaultedCircuit(line=own.line, phases=phase_letters(own.phases, acb)) for own in faults if own.line
    )


def other_faults(
    other: Verdict | None, circuit: Circuit | None, towers: dict[str, TowerTable], acb: bool
) -> tuple[event.OtherFault, ...]:
    if not (other and (fault_type := relabelled(other.fault_type, acb))):
        return ()
    places = locations(other.places, other.origin, circuit, towers) if other.origin and circuit else []
    return (
        event.OtherFault(
            fault_type=fault_type, location=next(iter(places), None), line=other.line, outcome=other.outcome
        ),
    )


def phase_letters(phases: Sequence[int], acb: bool) -> str:
    return "".join(sorted(("ACB" if acb else "ABC")[phase] for phase in phases))
