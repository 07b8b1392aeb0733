"""An event as it is stored and published. These models are the JSON schema: fields may be added, never changed."""

import math
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer

from faultloc.findings import Audience, Severity
from faultloc.kinds import FaultType, Kind

SCHEMA = 1
Number = Annotated[float, AfterValidator(lambda value: round(value, 6))]
Instant = Annotated[datetime, PlainSerializer(lambda time: time.isoformat(timespec="microseconds"), when_used="json")]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class EndDistance(_Model):
    bus: str
    distance_km: Number


class Towers(_Model):
    before: str
    after: str
    nearest: str
    patrol_from: str
    """The last structure before the 90 % interval."""
    patrol_to: str


class Location(_Model):
    line: str
    fraction: Number
    """Of the line's length, from its from bus."""
    distance_km: Number
    """Along the route from the reporting recorder."""
    uncertainty_km: Number
    """Half the width of the 90 % interval."""
    resistance_ohm: Number | None
    """Of the earth leg for a ground fault, else between the phases. Null where the method gives none."""
    method: str
    """model, grid, time_domain, charge_transient, travelling_wave, or a classic formula when the circuit failed."""
    measured_from: str = ""
    """The reporting recorder's bus."""
    ends: tuple[EndDistance, ...] = ()
    """From the line's from bus and its to bus."""
    route: tuple[str, ...] = ()
    """The lines from the reporting recorder to the fault."""
    likelihood: Number = 1
    """This place's share among the places given."""
    towers: Towers | None = None
    latitude: Number | None = None
    longitude: Number | None = None
    patrol_path: tuple[tuple[Number, Number], ...] = ()
    """Latitudes and longitudes along the 90 % interval, from the reporting recorder's side."""
    reasons: tuple[str, ...] = ()
    """What speaks for or against this place besides the fit."""
    length_estimated: bool = False
    """The line's length is only estimated, so `fraction` is surer than any distance."""
    interval_start_km: Number | None = None
    """Where the 90 % interval begins, measured as `distance_km` is. Earlier releases stored none."""
    interval_end_km: Number | None = None
    """Where it ends. That is past the line's end only where the circuit has more lines there."""
    entry_bus: str = ""
    """The end of the line at which the route enters it."""
    section: str | None = None
    """The name that the circuit gives to the line's section at this place."""

    @property
    def interval_km(self) -> tuple[float, float]:
        """The interval's start and end, also for an event that was stored without them."""
        if self.interval_start_km is not None and self.interval_end_km is not None:
            return self.interval_start_km, self.interval_end_km
        # Such an event tells where its line ends only if that is the recorder's own line.
        line_km = sum(end.distance_km for end in self.ends) if self.ends and len(self.route) <= 1 else math.inf
        end_km = min(self.distance_km + self.uncertainty_km, max(line_km, self.distance_km))
        return max(self.distance_km - self.uncertainty_km, 0.0), end_km

    @property
    def margins_km(self) -> tuple[float, float]:
        """How far the interval reaches from the place toward each of `ends`."""
        start_km, end_km = self.interval_km
        back_km, ahead_km = self.distance_km - start_km, end_km - self.distance_km
        enters_at_to_bus = self.ends and self.ends[-1].bus == (self.entry_bus or self.measured_from)
        return (ahead_km, back_km) if enters_at_to_bus else (back_km, ahead_km)


class Shot(_Model):
    """One spell of one type of fault. Times are from the start of the first."""

    start_ms: Number
    duration_ms: Number
    fault_type: str | None
    current_a: Number
    cleared: bool
    poles_opened: str = ""
    dead_time_ms: Number | None = None
    trip_ms: Number | None = None
    breaker_ms: Number | None = None


class Phasor(_Model):
    magnitude: Number
    """RMS, primary amperes or volts."""
    angle_degrees: Number


class Reading(_Model):
    channel: str
    unit: str
    prefault: Phasor | None
    measured: Phasor
    simulated: Phasor | None = None
    """By OpenDSS, after the fit has adjusted the sources and the line within their uncertainties."""
    unfitted: Phasor | None = None
    """For the same fault, with the sources and the lines as the circuit gives them."""


class Precursor(_Model):
    """Faint current before the fault: a sign of a part that was failing."""

    before_ms: Number
    channel: str
    peak_a: Number


class Observation(_Model):
    """What one record shows. Times in seconds are from its first sample."""

    record: str
    files: tuple[str, ...]
    recorder: str | None
    station: str
    device: str
    time: Instant
    kind: Kind
    fault_type: str | None = None
    line: str | None = None
    bus: str | None = None
    outcome: str = "unknown"
    """in_service, reclosed, open, pole_open, locked_out, not_cleared or unknown."""
    frequency_hz: Number | None = None
    onset_s: Number | None = None
    prefault_s: tuple[Number, Number] | None = None
    window_s: tuple[Number, Number] | None = None
    settled_s: Number | None = None
    settled: bool = False
    shots: tuple[Shot, ...] = ()
    readings: tuple[Reading, ...] = ()
    repairs: tuple[str, ...] = ()
    precursor: Precursor | None = None
    wave_arrival: str | None = None
    """The first travelling wave's time in UTC, as ISO 8601 with nanoseconds."""


class Opinion(_Model):
    """Another method's answer, along the route to the location."""

    method: str
    distance_km: Number | None
    recorder: str
    note: str = ""
    off_line: bool = False
    """The distance lies so far behind the recorder or past the line's end that it says nothing of the place."""
    from_relay: EndDistance | None = None
    """For a relay's own location, its bus and the distance from there."""


class Arc(_Model):
    voltage_v: Number
    length_m: Number
    energy_kj: Number


class BrokenConductor(_Model):
    phase: str
    on_ground: bool
    """False where it hangs free, or touches too lightly to draw current."""
    down_toward: str | None = None
    """The bus on whose side of the break it touches the ground."""


class FaultedCircuit(_Model):
    line: str
    phases: str


class OtherFault(_Model):
    """A further fault of the same event, at another place."""

    fault_type: str
    location: Location | None
    line: str | None = None
    """The faulted line or feeder. Null where the fault is on a feeder that has no recorder."""
    outcome: str = "unknown"
    """What the breaker of its own feeder did."""


class Suspect(_Model):
    """A slip in the set-up that the records point to."""

    code: str
    """Such as impedance_scale, ct_polarity or clock."""
    text: str
    """The evidence, and the key and value that cure it."""


class PublishedFinding(_Model):
    """One thing that the event has to tell besides its place."""

    code: str
    severity: Severity
    audience: Audience
    """Who has to act on it."""
    text: str
    """The cause and the cure."""
    values: dict[str, Any] = Field(default_factory=dict)
    """The numbers and names that the text is made from."""
    in_doubt: bool = False
    """It is the event's `doubt`, or a part of it."""
    in_suspects: bool = False

    def __hash__(self) -> int:
        return hash((self.code, self.text))  # an event can be hashed, although the values cannot


class Stroke(_Model):
    """The lightning stroke that matches a fault."""

    time: Instant
    latitude: Number
    longitude: Number
    peak_ka: Number | None
    line: str
    """That of the location, or of the alternative, that it lies beside."""
    tower: str | None = None
    distance_km: Number
    """From the stretch to patrol."""
    before_fault_s: Number
    """By the recorder's clock. Negative where that dates the fault first."""
    coincidence: Number
    """The chance that the storm would give a stroke so near in time and place to a fault of another cause."""


class CauseHint(_Model):
    """What may have caused a fault. A hint, and no finding."""

    cause: str
    """lightning, broken_conductor, vegetation_or_fire, contamination, cable, splice or repeat_spot."""
    evidence: str


class Confirmation(_Model):
    """Where the crew found the fault."""

    line: str
    fraction: Number
    distance_km: Number
    cause: str = ""
    error_km: Number | None = None
    """Along the lines, from the location to here."""


class ReportedValue(_Model):
    """What a fault with no record was located from. One of the three values is given."""

    line: str
    bus: str
    """The end of the line at which it was measured."""
    current_a: Number | None = None
    reactance_ohm: Number | None = None
    distance_km: Number | None = None
    """The distance that a relay showed."""


class LeftOutChannel(_Model):
    record: str
    number: int
    """Among the record's analog channels, from 1."""
    name: str


class Choice(_Model):
    """What an engineer decided in one `faultloc revise`. What is null or empty was left as it was."""

    user: str
    time: Instant
    note: str = ""
    without_records: tuple[str, ...] = ()
    """Each one's path. For a record in a file of several, its name follows in brackets."""
    without_channels: tuple[LeftOutChannel, ...] = ()
    window_ms: tuple[Number, Number] | None = None
    """Where the fault phasors are taken, from the start of the disturbance."""
    fault_type: FaultType | None = None
    line: str | None = None
    kind: Kind | None = None

    @property
    def overrules(self) -> bool:
        """Whether it holds more than a note."""
        return any(value for name, value in self if name not in ("user", "time", "note"))


class Event(_Model):
    """One disturbance, from all its records. The attributes are the JSON's fields, with their units in their names."""

    id: str
    time: Instant
    """The fault's start, in UTC."""
    records: tuple[str, ...]
    kind: Kind
    fault_type: str | None
    """AG, BG, CG, AB, BC, CA, ABG, BCG, CAG, ABC or null."""
    location: Location | None
    alternatives: tuple[Location, ...] = ()
    warnings: tuple[str, ...] = ()
    doubt: str | None = None
    """Why there is no location, or the chief reason to distrust it."""
    suspects: tuple[Suspect, ...] = ()
    """The likeliest first."""
    findings: tuple[PublishedFinding, ...] = ()
    """The gravest first. `doubt`, `warnings` and `suspects` are made from them. Earlier releases stored none."""
    lightning: Stroke | None = None
    cause_hints: tuple[CauseHint, ...] = ()
    """The strongest evidence first."""
    line: str | None = None
    """The faulted line or feeder, known at times when the place on it is not."""
    outcome: str = "unknown"
    self_clearing: bool = False
    observations: tuple[Observation, ...] = ()
    opinions: tuple[Opinion, ...] = ()
    arc: Arc | None = None
    broken_conductor: BrokenConductor | None = None
    """A conductor may be down, which is a danger to the public."""
    faulted_circuits: tuple[FaultedCircuit, ...] = ()
    """For a fault between circuits on one tower, each of them."""
    other_faults: tuple[OtherFault, ...] = ()
    """In a cross-country fault, the other earth fault. `fault_type` and `location` are then those of one alone."""
    circuit: str | None = None
    circuit_version: str | None = None
    calibration: str | None = None
    """The name of the calibration that was used."""
    outages: tuple[str, ...] = ()
    length_unit: str = "km"
    """The unit that reports use. The JSON is always in km."""
    software: str = ""
    revision: int = 1
    confirmed: Confirmation | None = None
    reported: ReportedValue | None = None
    """For an event from `faultloc estimate`, which has no records."""
    choices: tuple[Choice, ...] = ()
    """An engineer's, oldest first. A record that they leave out stays in `records`, and has no observation."""

    @property
    def overruled(self) -> bool:
        return any(choice.overrules for choice in self.choices)


class Listing(_Model):
    """The output of `faultloc locate --json` and `faultloc events --json`."""

    model_config = ConfigDict(serialize_by_alias=True)

    schema_version: int = Field(default=SCHEMA, alias="schema")
    events: tuple[Event, ...]
