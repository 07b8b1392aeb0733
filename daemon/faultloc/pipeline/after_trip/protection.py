"""Judges the protection of each recorded line end: its speed, its breaker, and whether it should have tripped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.decide import SURE, Verdict
from faultloc.location.answer import likelihoods
from faultloc.location.measurement import LineEnd
from faultloc.location.response.stations import Stations
from faultloc.location.route import route_along
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.describe import is_acb, line_and_bus, phase_letters
from faultloc.waveforms.clearing import Spell, fault_current_spells, stuck_poles
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shots import trip_time

EHV_VOLTS = 200_000 / 3**0.5  # From here on, the grid's stability calls for faster relays and breakers.
# An instantaneous trip takes at most: two cycles in the relay, three in the breaker, and a margin for the DC offset.
# Below EHV, the relay may take three cycles and the breaker five. The shortest delay of a zone 2 gives a longer time.
EHV_INSTANT_S, INSTANT_S = 0.15, 0.2
# A zone 2 is delayed by up to 0.5 s, and the relay and the breaker add their own time.
DELAYED_S = 0.7
# Graded overcurrent and earth-fault relays are slow by design. Switchgear is rated to carry a fault for this long.
GRADED_S = 3.0
ZONE_1_SURE_REACH = 0.7  # Of the line's reactance. A zone 1 is set to 80 % or more, and may reach a tenth less.
# A distance relay is set to see an arc and a tower's footing. A fault with more resistance is left to graded relays.
MAX_DISTANCE_FAULT_OHM = 20
MIN_STRONG_INFEED_RATIO = 2  # Of the load. With less current, a distance relay may have to wait for the other end.
# From the trip signal. Breakers are rated for 2 to 5 cycles, and old ones on feeders for 8. A tripping relay and the
# DC offset add up to two. A breaker-failure scheme needs longer than this to clear the fault.
MAX_INTERRUPTING_CYCLES, MAX_FEEDER_INTERRUPTING_CYCLES = 7, 10


def protection_findings(
    verdict: Verdict, stations: Stations | None, records: Sequence[AnalysedRecord]
) -> list[Finding]:
    """Return the findings of each line end once, though several records may show that end."""
    found: dict[tuple[object, ...], Finding] = {}
    for record in records:
        end = _RecordedEnd(record, verdict, stations if record.ends else None)
        for item in (*end.breaker_failure(), *end.slow_clearing(), *end.needless_trips()):
            found.setdefault((item.code, item.values["line"], item.values["bus"]), item)
    # Where a breaker fails, the others at its bus and behind it are meant to trip.
    backup_needed = any(item.code == "breaker_failure" for item in found.values())
    return [item for item in found.values() if not (backup_needed and item.code == "tripped_for_outside_fault")]


@dataclass(frozen=True)
class _RecordedEnd:
    record: AnalysedRecord
    verdict: Verdict
    stations: Stations | None  # None where the record is not tied to a circuit

    @property
    def _on_feeder(self) -> bool:
        """Without a circuit, the feeder's wider limits apply."""
        return not self.stations or self.stations.on_feeder(self.record.main_end.bus)

    def breaker_failure(self) -> Iterator[Finding]:
        cycles = MAX_FEEDER_INTERRUPTING_CYCLES if self._on_feeder else MAX_INTERRUPTING_CYCLES
        stations = None if self._on_feeder else self.stations
        charging_amps = stations.least_charging_amps(self.record.main_end) if stations else 0.0
        if stuck := stuck_poles(self.record.disturbance, cycles, charging_amps):
            yield finding(
                "breaker_failure",
                **line_and_bus(self.record),
                case=stuck.shown_by,
                phases=list(phase_letters(stuck.phases, is_acb(self.record))),
                duration_ms=1000 * stuck.duration_s,
            )

    def slow_clearing(self) -> Iterator[Finding]:
        found = self.record.disturbance
        spells = fault_current_spells(found)
        if self.verdict.kind != "fault" or not spells or found.main_change.forward is False:
            return
        spell = max(spells, key=lambda own: own.span.length_s)
        limit_s, basis = self._clearing_limit(spell)
        if spell.span.length_s > limit_s:
            yield finding(
                "slow_clearing",
                **line_and_bus(self.record),
                case=basis,
                duration_ms=1000 * spell.span.length_s,
                limit_ms=1000 * limit_s,
                ended=spell.last_shot.cleared,
            )

    def _clearing_limit(self, spell: Spell) -> tuple[float, str]:
        """Return the longest time that this end may take, and the name of the reason for it."""
        record, places = self.record, self.verdict.places
        if not (self.stations and record.recorder):
            return GRADED_S, "graded"
        own_lines = {leg.line.name for leg in self.stations.own_line(record.main_end)}
        stated_ms = record.recorder.terminals[record.disturbance.main_terminal].max_clearing_ms
        if stated_ms and (self._on_feeder or spell.last_shot.opened or self.verdict.line in own_lines):
            return stated_ms / 1000, "stated"
        ohms = next((place.ohms for place in places if place.ohms is not None), None)
        if self._on_feeder or ohms is None or ohms > MAX_DISTANCE_FAULT_OHM:
            return GRADED_S, "graded"
        change = record.disturbance.main_change
        strong = np.abs(change.amps).max() > MIN_STRONG_INFEED_RATIO * change.load_amps and not change.not_a_machine
        if not (strong and self._in_zone_1(self.stations)):
            return DELAYED_S, "delayed"
        volts = self.stations.circuit.network.bus_volts[record.main_end.bus]
        return EHV_INSTANT_S if volts >= EHV_VOLTS else INSTANT_S, "instant"

    def _in_zone_1(self, stations: Stations) -> bool:
        legs, places = stations.own_line(self.record.main_end), self.verdict.places
        if self.verdict.doubt or not (route := route_along(stations.circuit.network, legs)):
            return False
        reach_ohm, chance = ZONE_1_SURE_REACH * route.impedances(route.length_m)[0].imag, 0.0
        for place, likelihood in zip(places, likelihoods(places), strict=True):
            furthest_m = [
                leg.distance_m(place.point) + place.half_width_m for leg in legs if leg.line.name == place.point.line
            ]
            chance += likelihood * any(route.impedances(far_m)[0].imag < reach_ohm for far_m in furthest_m)
        return chance >= SURE

    def needless_trips(self) -> Iterator[Finding]:
        """Yield the record's line ends that tripped, though the fault is surely on another line of the circuit.

        A line also loses its current when a breaker opens elsewhere, so only a trip signal shows that its own opened.
        """
        verdict, found, record = self.verdict, self.record.disturbance, self.record.record
        single = not verdict.other and not any(fault.line for fault in verdict.faults)
        if not (self.stations and verdict.places and single) or verdict.doubt or self._on_feeder:
            return
        during = Window(found.shots[0].start_s, float(record.times_s[-1]))
        for end, change, opened in zip(self.record.ends, found.changes, found.tripped, strict=True):
            trip = change.terminal.trip
            signalled = trip is not None and trip_time(record.times_s, record.status[trip].states, during) is not None
            if opened and signalled and self._is_outside(self.stations, end):
                yield finding(
                    "tripped_for_outside_fault",
                    case="other_line",
                    line=end.line,
                    bus=end.bus,
                    faulted_line=verdict.line,
                )

    def _is_outside(self, stations: Stations, end: LineEnd) -> bool:
        """Whether the fault lies behind this end, or beyond a station that has a source or a recorder."""
        topology, places = stations.circuit.topology, self.verdict.places
        with_breakers = {*stations.circuit.network.source_buses, *stations.recorded_buses}
        chance = 0.0
        for place, likelihood in zip(places, likelihoods(places), strict=True):
            legs = topology.route(end.line, end.bus, place.point)
            passed = [leg for leg in legs if leg.entry_bus in with_breakers and leg.line.name != end.line]
            chance += likelihood * any(
                legs[-1].distance_m(place.point) - leg.start_m > place.half_width_m for leg in passed
            )
        return chance >= SURE
