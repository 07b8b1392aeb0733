"""Collects what the classic methods and the relays say about a located fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.config import CircuitConfig
from faultloc.event import Arc, EndDistance, Opinion
from faultloc.location.estimate import Estimate
from faultloc.location.formulas.abb.opinions import abb_opinions
from faultloc.location.formulas.case import FeederCase, feeder_case
from faultloc.location.formulas.epri.opinions import arc_opinion, epri_opinions, with_k_factor
from faultloc.location.formulas.feeder import to_feeder_end
from faultloc.location.formulas.opinions import line_opinions, whole_line_opinions
from faultloc.location.measurement import Recording
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.location.route import Route, route_along
from faultloc.location.samples.arc import fit_arc
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg, Point
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.conclusion import Conclusion
from faultloc.pipeline.describe import opinion
from faultloc.records.relay_figure import relay_figure


@dataclass(frozen=True)
class SecondOpinions:
    opinions: tuple[Opinion, ...] = ()
    arc: Arc | None = None


def second_opinions(
    result: Conclusion, analysed_records: Sequence[AnalysedRecord], circuit: Circuit, settings: CircuitConfig
) -> SecondOpinions:
    """Every distance is from the reporting recorder, so that they can be compared."""
    legs = _legs(result, circuit)
    route = route_along(circuit.network, legs)
    recording, fault_type = _reporting_recording(result, analysed_records), result.verdict.fault_type
    on_feeder = bool(legs) and circuit.network.bus_volts[legs[0].entry_bus] < FEEDER_VOLTS
    whole = to_feeder_end(circuit, legs, fault_type) if on_feeder and fault_type else legs
    line_end_m = whole[-1].end_m if whole else math.inf
    estimates: list[Estimate] = []
    arc = None
    if legs and recording and fault_type:
        if not on_feeder:
            if route and not recording.disturbance.brief:
                estimates += line_opinions(circuit, result.recordings, route, fault_type)
        elif case := feeder_case(circuit, recording, legs, fault_type):
            estimates, arc = _on_feeder(case, settings, filtered=_is_filtered(recording, analysed_records))
            if route and case.solid and not recording.disturbance.brief:
                others = whole_line_opinions(circuit, result.recordings, route, fault_type)
                # On a radial line, Modified Takagi is ABB's load compensation under another name.
                estimates += [found for found in others if found.method != "Modified Takagi"]
    opinions = [opinion(found, analysed_records[0].title, line_end_m) for found in result.extra_opinions]
    opinions += [opinion(found, recording.recorder, line_end_m) for found in estimates if recording]
    with_header = [item for item in analysed_records if item.record.header]
    for title in dict.fromkeys(item.title for item in with_header):
        analysed = next(item for item in with_header if item.title == title)
        if route and (found_by_relay := _relay(analysed, circuit, route, line_end_m)):
            opinions.append(found_by_relay)
    return SecondOpinions(tuple(opinions), arc)


def _legs(result: Conclusion, circuit: Circuit) -> list[Leg]:
    if result.origin is None or result.verdict.kind != "fault":
        return []
    origin, verdict = result.origin, result.verdict
    target = verdict.places[0].point if verdict.places else Point(verdict.line or origin.line, 0.5)
    legs = circuit.topology.route(origin.line, origin.bus, target)
    return legs if legs and legs[0].line.name == origin.line else []


def _reporting_recording(result: Conclusion, analysed_records: Sequence[AnalysedRecord]) -> Recording | None:
    """A brief fault has no phasors, so its recording is not among those that were fitted."""
    brief = [item.recording for item in analysed_records if item.has_phasors and item.disturbance.brief]
    return next(
        (recording for recording in (*result.recordings[:1], *brief) if recording.main_end == result.origin), None
    )


def _is_filtered(recording: Recording, analysed_records: Sequence[AnalysedRecord]) -> bool:
    return any(item.record.filtered for item in analysed_records if item.title == recording.recorder)


def _on_feeder(case: FeederCase, settings: CircuitConfig, *, filtered: bool) -> tuple[list[Estimate], Arc | None]:
    lasting = not case.recording.disturbance.brief
    epri = list(epri_opinions(case, settings.filter)) if lasting else []
    # A relay's filter leaves nothing of the square wave by which an arc is known.
    fit = fit_arc(case.recording.disturbance, case.fault_type) if case.solid and not filtered else None
    by_arc = arc_opinion(case, fit.henries, fit.arc_volts if fit.arcing else None) if fit else None
    estimates = [with_k_factor(found, settings.k_factor) for found in (*epri, by_arc) if found]
    estimates += abb_opinions(case) if lasting else ()
    if fit is None or not fit.arcing:
        return estimates, None
    return estimates, Arc(voltage_v=fit.arc_volts, length_m=fit.length_m, energy_kj=fit.energy_j / 1000)


def _relay(analysed: AnalysedRecord, circuit: Circuit, route: Route, line_end_m: float) -> Opinion | None:
    figure = relay_figure(analysed.record.header)
    if figure is None or not analysed.ends:
        return None
    end = analysed.main_end
    own_m = figure.distance_m
    if own_m is None and figure.share is not None:
        own_m = figure.share * circuit.network.lines[end.line].length_m
    leg = next((leg for leg in route.legs if leg.line.name == end.line), None)
    distance_m = None
    if leg and own_m is not None:
        distance_m = leg.start_m + own_m if leg.entry_bus == end.bus else leg.end_m - own_m
    found = Estimate("The relay's own", distance_m, f"its header says {figure.text}, from {end.bus}")
    own = None if own_m is None else EndDistance(bus=end.bus, distance_km=own_m / 1000)
    return opinion(found, analysed.title, line_end_m).model_copy(update={"from_relay": own})
