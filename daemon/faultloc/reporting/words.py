"""An event in the words that a dispatcher reads, shared by mail, reports, the index and the terminal."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

from faultloc.event import EndDistance, Event, Location, Opinion
from faultloc.findings import REVIEW_CODES
from faultloc.reporting.cause_words import cause_facts
from faultloc.reporting.event_findings import broken_conductor_finding
from faultloc.reporting.faults import each_fault, feeder_is_unsure
from faultloc.reporting.finding_text import bus, crew_text
from faultloc.reporting.reclosing import cable_in_subject, is_told_whole, reasons_not_to_reclose
from faultloc.units import METRES

LIKELY = 0.05  # a place less likely than this sends no crew
MAX_SKEW_RATIO = 0.2  # Of the half width. Beyond it, one side of the interval is over 1.5 times as long as the other.
ROUNDING_KM = 0.001  # Distances that differ by less are the same: no text gives them more finely.
KINDS = {
    "fault": "fault",
    "external_fault": "fault outside the circuit",
    "sag": "voltage sag",
    "inrush": "transformer inrush",
    "switching": "switching",
    "quiet": "quiet record",
    "unknown": "unexplained disturbance",
}
# What a record can show ends with the record, so "open" may yet be followed by a reclose.
OUTCOMES = {
    "locked_out": ("LOCKED OUT", "The breaker reclosed onto the fault and tripped again: the line is locked out."),
    "open": ("tripped", "The breaker tripped and was still open when the record ended."),
    "pole_open": ("pole open", "The breaker opened one or two poles, which were still open when the record ended."),
    "reclosed": ("reclosed", "The breaker tripped and reclosed: the line is back in service."),
    "in_service": ("no trip", "The fault ended and this breaker stayed closed."),
    "not_cleared": ("not seen to clear", "The record ended before the fault did."),
    "unknown": ("", "The record does not show what the breaker did."),
}
METHODS = {
    "model": "simulated faults fitted to the measured phasors",
    "grid": "the closest current on a grid of simulated faults",
    "time_domain": "a fit to the waveforms, sample by sample",
    "charge_transient": "a fit to the transient in which the earth fault charged the network",
    "travelling_wave": "the arrival times of travelling waves",
    "takagi": "Takagi's formula",
    "fault_current": "comparing the reported current with those of simulated faults",
    "reported_reactance": "comparing the relay's reading with those of simulated faults",
}
NO_DISTANCE = {
    "feeder_not_measured": "feeder not known",
    "distance_unresolved": "may be anywhere on the line",
    "neutral_not_earthed": "too little earth-fault current",
}
DANGERS = {
    "possible_broken_conductor": "POSSIBLE BROKEN CONDUCTOR",
    "earth_fault_standing": "EARTH FAULT STILL STANDING, FEEDER LIVE",
}


def length(km: float, unit: str, to_within_km: float = 0.1) -> str:
    """The number alone, with no more digits than its uncertainty earns."""
    scale = 1000 / METRES[unit]
    decimals = min(max(math.ceil(-math.log10(max(to_within_km * scale, 1e-9) / 2)), int(scale <= 1)), 3)
    return f"{km * scale:,.{decimals}f}"


def local_time(time: datetime, zone: tzinfo) -> str:
    local = time.astimezone(zone)
    return f"{local:%Y-%m-%d %H:%M:%S}.{local.microsecond // 1000:03d} {local:%Z}"


def _percent(km: float, place: Location) -> float:
    return 100 * km / sum(end.distance_km for end in place.ends)


def _is_even(place: Location) -> bool:
    """Whether "±" describes the interval: it is not cut short, and the place is near its middle."""
    first_km, second_km = place.margins_km
    is_whole = first_km + second_km > 2 * place.uncertainty_km - ROUNDING_KM
    return is_whole and abs(first_km - second_km) / 2 <= MAX_SKEW_RATIO * place.uncertainty_km


def _nearer_end(place: Location) -> EndDistance:
    """The reporting recorder's end of the faulted line, or else the line's from bus."""
    return next((end for end in place.ends if end.bus == place.measured_from), place.ends[0])


@dataclass(frozen=True)
class Words:
    event: Event
    zone: tzinfo

    @property
    def unit(self) -> str:
        return self.event.length_unit

    @cached_property
    def faults(self) -> list["Words"]:
        """The words of each fault alone. Only a cross-country fault has more than one."""
        if not self.event.other_faults:
            return [self]
        return [_OneOfSeveral(fault, self.zone) for fault in each_fault(self.event)]

    def _has(self, code: str) -> bool:
        return any(item.code == code for item in self.event.findings)

    @property
    def what(self) -> str:
        event, dangers = self.event, [text for code, text in DANGERS.items() if self._has(code)]
        if event.broken_conductor:
            dangers, text = ["CONDUCTOR MAY BE DOWN", *dangers], f"phase {event.broken_conductor.phase} broken"
        elif event.other_faults:
            text = "cross-country fault"
        else:
            manner = "restriking" if self._has("restriking_earth_fault") else event.self_clearing and "self-clearing"
            text = " ".join(filter(None, (manner or "", event.fault_type, KINDS[event.kind])))
        return f"{', '.join(dangers)}: {text}" if dangers else text[0].upper() + text[1:]

    @property
    def title(self) -> str:
        event, first = self.event, self.event.observations[0]
        if event.faulted_circuits:
            return f"{self.what} on both {' and '.join(item.line for item in event.faulted_circuits)}"
        if event.other_faults:
            return f"{self.what}, {' and '.join(fault.name for fault in self.faults)}"
        if feeder_is_unsure(event):
            perhaps = f", perhaps {event.line}" if event.line else ""
            return f"{self.what} on a feeder of {bus(first.bus or first.station)}{perhaps}"
        if event.line:
            return f"{self.what} on {event.line}"
        seen = "at" if event.kind in ("sag", "quiet", "switching", "inrush") else "seen at"
        return f"{self.what} {seen} {first.bus or first.station or first.files[0]}"

    @property
    def name(self) -> str:
        """What tells one fault of a cross-country fault from the other."""
        return f"{self.event.fault_type} on {self.event.line or 'an unknown feeder'}"

    @property
    def name_and_place(self) -> str:
        place = self.event.location
        if place is None:
            return f"{self.name}, not located"
        return f"{self.event.fault_type} on {self.place(place)} ({self.margin(place)})"

    @property
    def undated(self) -> bool:
        """No record has a valid date, so the event's time is only that at which its file was received."""
        return any(finding.code == "no_date" for finding in self.event.findings)

    @property
    def when(self) -> str:
        return self._dated(local_time(self.event.time, self.zone))

    def _dated(self, time: str) -> str:
        return f"Undated, received {time}" if self.undated else time

    @property
    def outcome(self) -> str:
        if len({fault.event.outcome for fault in self.faults}) > 1:  # "tripped" alone would hide that a feeder is live
            return ", ".join(f"{fault.event.fault_type} {fault.outcome}" for fault in self.faults if fault.outcome)
        return OUTCOMES[self.event.outcome][0] if self.faulted else ""

    @property
    def outcome_sentence(self) -> str:
        if self.event.outcome == "open" and self._has("breaker_failure"):
            return "The current had stopped when the record ended, but the breaker that failed may still be closed."
        return OUTCOMES[self.event.outcome][1] if self.faulted and not self.event.reported else ""

    @property
    def faulted(self) -> bool:
        return self.event.kind in ("fault", "unknown")

    @property
    def danger(self) -> str:
        texts = {item.code: item.text for item in self.event.findings if item.severity == "danger"}
        if broken := self.event.broken_conductor:  # An event that was stored without findings has only this field.
            texts["broken_conductor"] = crew_text(broken_conductor_finding(broken))
        return " ".join(texts.values())

    @property
    def not_to_reclose(self) -> str:
        """The reasons not to reclose. If there are none, that does not mean that reclosing is safe."""
        return reasons_not_to_reclose(self.event)

    @property
    def circuits(self) -> str:
        parts = [f"phase {' and '.join(item.phases)} of {item.line}" for item in self.event.faulted_circuits]
        return f"The fault joins {' and '.join(parts)}, on the same tower." if parts else ""

    @property
    def method(self) -> str:
        location = self.event.location
        return METHODS.get(location.method, location.method) if location else ""

    @property
    def _current_sentence(self) -> str:
        shots = next((seen.shots for seen in self.event.observations if seen.shots), ())
        if not shots or not shots[0].current_a:
            return ""
        # An earth fault has a further shot each time that a neutral resistor or a second fault changes its current.
        stages = [shots[0]]
        for shot in shots[1:]:
            if stages[-1].cleared or shot.fault_type != stages[-1].fault_type:
                break
            stages.append(shot)
        currents = [f"{shot.current_a:,.0f} A" for shot in stages]
        durations = [f"{shot.duration_ms:.0f} ms" for shot in stages]
        currents[0] += " flowed on and off" if self._has("restriking_earth_fault") else " flowed"
        if self._has("earth_fault_standing") and not stages[-1].cleared:
            durations[-1] = f"at least {durations[-1]}"
        return ", then ".join(map(" for ".join, zip(currents, durations, strict=True))) + "."

    @property
    def why(self) -> str:
        event, sentences = self.event, [self._current_sentence]
        if place := event.location:
            used = [seen for seen in event.observations if seen.wave_arrival or place.method != "travelling_wave"]
            *others, last = dict.fromkeys(seen.recorder for seen in used if seen.recorder) or ["the record"]
            recorders = " and ".join(filter(None, (", ".join(others), last)))
            source = "" if event.reported else f", from {recorders}"
            sentences += [f"Found by {self.method}{source}.", *place.reasons]
        return " ".join(filter(None, sentences))

    def distance(self, km: float, place: Location | None = None) -> str:
        place = place or self.event.location
        return f"{length(km, self.unit, place.uncertainty_km if place else 0.1)} {self.unit}"

    def _interval_ends(self, place: Location) -> tuple[str, str]:
        """The start as a number alone, and the end with the unit and the bus that both are measured from."""
        if place.length_estimated:
            start = _nearer_end(place)
            back_km, ahead_km = place.margins_km[:: 1 if start is place.ends[0] else -1]
            low, high = _percent(start.distance_km - back_km, place), _percent(start.distance_km + ahead_km, place)
            return f"{max(low, 0):.1f}", f"{min(high, 100):.1f} % of the line from {bus(start.bus)}"
        start_km, end_km = place.interval_km
        end = f"{self.distance(end_km, place)} from {bus(place.measured_from)}"
        return length(start_km, self.unit, place.uncertainty_km), end

    def margin(self, place: Location) -> str:
        if not _is_even(place):
            return f"between {' and '.join(self._interval_ends(place))}"
        if place.length_estimated:
            return f"±{max(_percent(place.uncertainty_km, place), 0.1):.1f} %"
        return f"±{self.distance(place.uncertainty_km, place)}"

    def _share(self, place: Location) -> str:
        start = _nearer_end(place)
        percent, about = _percent(start.distance_km, place), length(start.distance_km, self.unit, 5)
        return f"{percent:.1f} % of the line from {bus(start.bus)} (roughly {about} {self.unit})"

    @property
    def sureness(self) -> str:
        place = self.event.location
        if place is None:
            return ""
        if not self.rivals:
            return f"{self.margin(place)}, 90 % sure" if not self.event.doubt else f"{self.margin(place)}, in doubt"
        return f"{self.margin(place)}; one of {len(self.rivals) + 1} places, {place.likelihood:.0%} likely"

    def where(self, place: Location) -> str:
        if place.length_estimated:
            return self._share(place)
        text = f"{self.distance(place.distance_km, place)} from {bus(place.measured_from)}"
        if len(place.route) == 1 and (far := [end for end in place.ends if end.bus != place.measured_from][-1:]):
            text += f", {self.distance(far[0].distance_km, place)} from {bus(far[0].bus)}"
        return text

    def where_with_margin(self, place: Location) -> str:
        return f"{self.where(place)}{' ' if _is_even(place) else ', '}{self.margin(place)}"

    def on_segment(self, place: Location) -> str:
        """For a place beyond the recorder's own line, the distances from the ends of the line that it is on."""
        if len(place.route) <= 1:
            return ""
        return " and ".join(f"{self.distance(end.distance_km, place)} from {bus(end.bus)}" for end in place.ends)

    def towers(self, place: Location) -> str:
        named = place.towers
        if not named:
            return ""
        between = f"between towers {named.before} and {named.after}, " if named.before != named.after else ""
        return f"{between}nearest {'' if between else 'tower '}{named.nearest}"

    def patrol(self, place: Location) -> str:
        text = " to ".join(self._interval_ends(place))
        if place.towers:
            text += f", towers {place.towers.patrol_from} to {place.towers.patrol_to}"
        for end, margin_km in zip(place.ends, place.margins_km, strict=False):
            if len(place.route) == 1 and (past_km := margin_km - end.distance_km) > ROUNDING_KM:
                past = f"{length(past_km, self.unit, min(past_km, place.uncertainty_km))} {self.unit}"
                text += f"; this runs {past} past {bus(end.bus)}, into the next lines"
        return text

    def coordinates(self, place: Location) -> str:
        return "" if place.latitude is None else f"{place.latitude:.5f}, {place.longitude:.5f}"

    def place(self, place: Location) -> str:
        tower = f", tower {place.towers.nearest}" if place.towers else ""
        if place.length_estimated:
            return f"{place.line}, {self._share(place)}{tower}"
        return f"{place.line}, {self.distance(place.distance_km, place)} from {bus(place.measured_from)}{tower}"

    def reading(self, opinion: Opinion) -> str:
        """What a second opinion says of the distance. Empty where it has none."""
        if opinion.distance_km is None:
            return ""
        return "reads off the line" if opinion.off_line else self.distance(opinion.distance_km)

    @property
    def other_opinions(self) -> str:
        """What the methods other than the relays' own say of the distance."""
        others = (item for item in self.event.opinions if not item.from_relay)
        return "; ".join(f"{item.method} {text}" for item in others if (text := self.reading(item)))

    @property
    def relay_locations(self) -> str:
        """Each relay's name with its own distance, from its own bus."""
        located = [(item.recorder, own) for item in self.event.opinions if (own := item.from_relay)]
        return "; ".join(
            f"{name}: {length(own.distance_km, self.unit)} {self.unit} from {bus(own.bus)}" for name, own in located
        )

    @property
    def not_located(self) -> str:
        """For a subject or a list, with the reason where that is a limit of the records and has no cure."""
        doubts = {item.code for item in self.event.findings if item.in_doubt}
        return next((f"not located: {text}" for code, text in NO_DISTANCE.items() if code in doubts), "not located")

    @property
    def rivals(self) -> list[Location]:
        """The alternatives that are likely enough to change where a crew goes."""
        return [place for place in self.event.alternatives if place.likelihood >= LIKELY]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """The whole answer, as labels and sentences."""
        event, place = self.event, self.event.location
        rows = [("DANGER", self.danger), ("Reasons not to reclose", self.not_to_reclose), ("Circuits", self.circuits)]
        shared = [("Doubt" if place else "No location", event.doubt or ""), ("When", self.when)]
        if event.other_faults:
            # No row is called "Where", since templates leave that one out and show the event's own location instead.
            for number, fault in enumerate(self.faults, start=1):
                rows += [(f"Fault {number}", f"{fault.name}, {fault.answer}"), *fault.details]
            rows += shared
        else:
            rows += [("Where", self.answer if place else ""), *self._place_facts, *shared, *self._other_facts]
        return [(label, text) for label, text in rows if text]

    @property
    def answer(self) -> str:
        place = self.event.location
        return f"{self.where(place)}, {self.sureness}" if place else self.not_located

    @property
    def details(self) -> list[tuple[str, str]]:
        """The facts of the fault itself besides its `answer`, without those that two faults of an event share."""
        return [(label, text) for label, text in (*self._place_facts, *self._other_facts) if text]

    @property
    def _place_facts(self) -> list[tuple[str, str]]:
        if not (place := self.event.location):
            return []
        return [
            ("On the line", self.on_segment(place)),
            ("Section", place.section or ""),
            ("Towers", self.towers(place)),
            ("Patrol", self.patrol(place)),
            ("Map", self.coordinates(place)),
            *(("Or", f"{self.place(other)} ({other.likelihood:.0%} likely)") for other in self.rivals[:4]),
            ("Or", f"{len(self.rivals) - 4} more, in the report" if len(self.rivals) > 4 else ""),
        ]

    @property
    def _other_facts(self) -> list[tuple[str, str]]:
        causes = cause_facts(self.event, lambda km: f"{length(km, self.unit)} {self.unit}")
        return [("Relays say", self.relay_locations), ("Breaker", self.outcome_sentence), *causes]

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that are not shown already as a danger, a reason not to reclose, the doubt or a suspect."""
        event = self.event
        said = {event.doubt, *(suspect.text for suspect in event.suspects)}
        said |= {item.text for item in event.findings if item.in_doubt or item.in_suspects or item.severity == "danger"}
        said |= {item.text for item in event.findings if is_told_whole(item) and self.not_to_reclose}
        return [text for text in event.warnings if text not in said]

    @property
    def report_warnings(self) -> list[str]:
        """The report has sections of their own for the protection and for an engineer's choices."""
        shown = {item.text for item in self.event.findings if item.code in (*REVIEW_CODES, "revised")}
        return [text for text in self.other_warnings if text not in shown]

    @property
    def subject(self) -> str:
        return "; ".join(self.subject_parts)

    @property
    def subject_parts(self) -> list[str]:
        event, place = self.event, self.event.location
        parts = [self.title]
        if event.other_faults:
            parts = [self.what, *(fault.name_and_place for fault in self.faults)]
        elif place:
            parts += [
                self.where_with_margin(place),
                f"tower {place.towers.nearest}" if place.towers else "",
            ]
        parts.insert(1, cable_in_subject(event))
        parts += [self._dated(f"{event.time.astimezone(self.zone):%d %b %H:%M %Z}"), self.outcome]
        if place:
            count = len(self.rivals)
            parts += [
                "IN DOUBT" if event.doubt else "",
                f"or {count} other place{'s' if count > 1 else ''}" if count else "",
            ]
        elif self.faulted and not event.other_faults:
            parts.append(self.not_located)
        return list(filter(None, parts))


class _OneOfSeveral(Words):
    """One fault of a cross-country fault."""

    @property
    def title(self) -> str:
        return f"{self.what} on {self.event.line or 'an unknown feeder'}"

    @property
    def outcome_sentence(self) -> str:
        # The large current ends when the other fault is switched off, which does not show that this one has gone.
        if self.event.outcome == "in_service":
            return "This breaker stayed closed, so the feeder is still live."
        return super().outcome_sentence
