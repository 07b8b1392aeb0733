"""Which of a recorder's sets of currents are lines, and the voltages and the trip channel of each."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np

from faultloc.pipeline.signature import LEAST_LOAD_A
from faultloc.studies.drafting.levels import MIN_PRIMARY_VOLTS, nominal_frequency, nominal_kv, one_level
from faultloc.studies.drafting.names import named_kv, telling_words
from faultloc.studies.drafting.record_summary import Channels, Phasors, RecordSummary, Residual
from faultloc.studies.drafting.recorders import Recorder, best_of
from faultloc.waveforms.guess import words_of

IDLE = 0.01  # of the recorder's largest current: an unused input's noise and crosstalk
DEAD_KV = 0.05  # below even a VT's secondary voltage
SHUNT_POWER_FACTOR = 0.05  # a reactor's or a capacitor's losses, and the angle error of its CT
# A reactor's apparent power factor against the VTs of another bus, whose angle differs by up to about 10 degrees.
REMOTE_SHUNT_POWER_FACTOR = 0.2
SHUNT_CURRENT_ERROR = 0.3  # of its normal current: the DC offset that a sag leaves in it, and what its neutral adds
DEEPER = 1.25  # a bus beyond a transformer or an open coupler sags less than the faulted line's own, by this at least
_NOT_A_LINE = {
    "a spare input": r"spare|unused|not used|reserv[ae]|резерв|备用",
    "a reactor or a capacitor": r"reac?t(or)?|shr|drossel|shunt|capacitor|cap ?bank|реактор|电抗器?|电容器?",
    "a transformer": r"(auto)?(transformer|transformador|trafo)|a?tr|xfmr|xfr|трансформатор|.*主变.*",
    "a bus coupler": r"coupler|bus ?tie|kupplung|шсв|.*母联.*",
    "the far end's current": r"rem|remote|.*对侧.*",
}
_PART_OF_A_TRIP = re.compile(r"(?i)(?<![a-z])([abc]|l[123]|bf|re?bf|fail\w*|block\w*|coil|circuit)(?![a-z])|[abc]相")


@dataclass(frozen=True, eq=False)
class Reading:
    """One line end's phasors in one record."""

    record: RecordSummary
    amps: Phasors
    volts: Phasors | None
    tripped: bool
    has_zero_sequence: bool  # which VTs between phases lack, and so do two CTs with no residual

    @property
    def time_s(self) -> float:
        return self.record.time_s

    @cached_property
    def power(self) -> complex:
        return 3 * self.volts.normal * self.amps.normal.conjugate() if self.volts else 0j


@dataclass(frozen=True, eq=False)
class LineEnd:
    recorder: Recorder
    label: str
    currents: Channels
    voltages: Channels
    trip: str | None
    readings: tuple[Reading, ...]
    voltages_guessed: bool = False
    ct_phases: tuple[int, ...] = (0, 1, 2)
    residual: Residual | None = None
    residual_voltage: Residual | None = None

    @property
    def title(self) -> str:
        return f"{self.recorder.name} ({self.label or ', '.join(self.currents or self.voltages)})"

    @cached_property
    def best_record(self) -> RecordSummary:
        return best_of([reading.record for reading in self.readings])

    @property
    def waves_only(self) -> bool:
        return self.best_record.waves_only

    @cached_property
    def line_words(self) -> set[str]:
        """What the channels, the file's name or the relay's ID call the line, less the recorder's own names."""
        best = self.best_record
        in_file_name = telling_words(best.line_name) - telling_words(best.device)
        words = telling_words(f"{self.label} {best.relay_id}") | in_file_name
        return words - telling_words(self.recorder.station)

    @cached_property
    def frequency_hz(self) -> float:
        """0 where none of the recorder's records shows it."""
        measured = [item.frequency_hz for item in self.recorder.records if item.frequency_hz]
        return nominal_frequency(median(measured)) if measured else 0

    @cached_property
    def measured_kv(self) -> float | None:
        """Of the records in which the line was live."""
        sizes = [3**0.5 * abs(reading.volts.normal) / 1000 for reading in self.readings if reading.volts]
        live = [size for size in sizes if size > max(0.5 * max(sizes), DEAD_KV)]
        return median(live) if live else None

    @cached_property
    def kv(self) -> float | None:
        named = named_kv(" ".join((*self.currents, *self.voltages, *self.best_record.identity)))
        return nominal_kv(self.measured_kv, self.frequency_hz, named) if self.measured_kv else None

    def has_largest_wave(self, reading: Reading) -> bool:
        """Whether no other line of the record shows the disturbance more. A line relay has no other line."""
        return reading.record.main == self.currents or reading.record.of_line_relay

    def channels(self) -> dict[str, object]:
        """As the keys of a terminal."""
        between = any(self.voltages in item.line_to_line for item in self.recorder.records)
        cts, current, voltage = (
            dict(zip(self.ct_phases, self.currents, strict=False)),
            self.residual,
            self.residual_voltage,
        )
        found: dict[str, object] = {
            "currents": cts and [_typed(cts[phase]) if phase in cts else None for phase in range(3)],
            "residual": current and _typed(current.name),
            "reversed": current and current.scale < 0 and ["residual"],
            "line_voltages" if between else "voltages": [_typed(name) for name in self.voltages],
            "residual_voltage": voltage and _typed(voltage.name),
            "residual_voltage_scale": voltage and voltage.scale,
            "trip": self.trip and _typed(self.trip),
        }
        return {key: value for key, value in found.items() if value}


def _typed(name: str) -> str | int:
    return int(name) if name.isdecimal() else name


def line_ends(recorder: Recorder) -> tuple[list[LineEnd], dict[str, str]]:
    """The line ends in all the recorder's kinds of file, and what each other set of currents seems to be."""
    sets = dict.fromkeys(key for item in (recorder.best_record, *recorder.records) for key in item.currents)
    ends = {currents: line_end(recorder, currents, alone=False) for currents in sets}
    reasons = {currents: _not_a_line(end) for currents, end in ends.items()}
    found = []
    for currents, end in ends.items():
        best = end.best_record
        beside = [other for other in best.currents if not reasons[other]]
        if reasons[currents]:
            continue
        if best.of_line_relay and len(beside) > 1 and currents != beside[best.line_inputs == "IX"]:
            reasons[currents] = "not the relay's own line"
        else:
            records, alone = [reading.record for reading in end.readings], best.of_line_relay or len(beside) == 1
            found.append(replace(end, trip=_trip(records, currents, alone)))
    return found, {ends[key].label or ", ".join(key): why for key, why in reasons.items() if why}


def line_end(recorder: Recorder, currents: Channels, *, alone: bool) -> LineEnd:
    """`alone` says that its records have no other line."""
    records = [item for item in recorder.records if currents in item.currents]
    best, voltages = best_of(records), _voltages(records, currents)
    first, readings = best.currents[currents], []
    for item in records:
        own = item.currents[currents]
        whole = voltages not in item.line_to_line and (len(currents) == 3 or own.residual is not None)
        readings.append(Reading(item, own.amps, item.volts.get(voltages), own.tripped, whole))
    return LineEnd(
        recorder=recorder,
        label=first.label if telling_words(first.label) or not best.waves_only else "",
        currents=currents,
        voltages=voltages,
        trip=_trip(records, currents, alone),
        readings=tuple(readings),
        voltages_guessed=len(_live(best)) > 1 and not first.voltages_named and not best.settings,
        ct_phases=first.ct_phases,
        residual=None if best.waves_only else _agreed([item.currents[currents].residual for item in records]),
        residual_voltage=_agreed([item.residual_voltages.get(voltages) for item in records]),
    )


def _agreed(seen: Sequence[Residual | None]) -> Residual | None:
    """What most of the records that could measure it show. A record that lacks the channel could not be located."""
    present = [item for item in seen if item]
    if len(present) < len(seen) or len({item.name for item in present}) != 1:
        return None
    [(usual, _)] = Counter([item for item in present if item.measured] or present).most_common(1)
    return usual if usual.scale else None


def _not_a_line(end: LineEnd) -> str | None:
    if not (currents := end.currents):
        return "voltages alone"
    name = " ".join(re.findall(r"[^\W\d_]+", currents[0]))
    for reason, pattern in _NOT_A_LINE.items():
        if re.search(rf"(?i)\b({pattern})\b", name):
            return reason
    windings = [words_of(key[0]) & {"hv", "lv"} for key in end.best_record.currents if key]
    if words_of(currents[0]) & {"hv", "lv"} and {"hv"} in windings and {"lv"} in windings:
        return "a transformer"
    readings = end.readings
    largest = max(own.peak_amps for reading in readings for own in reading.record.currents.values())
    # A record with no phasors gives only its peak, which a travelling-wave recorder may write in any unit.
    sizes = [_largest(reading.amps) or reading.record.currents[currents].peak_amps for reading in readings]
    if max(sizes) < min(math.inf if end.waves_only else LEAST_LOAD_A, IDLE * largest):
        return "a spare input"
    loaded = [reading for reading in readings if _largest(reading.amps) > LEAST_LOAD_A]
    # An open line takes vars too, but leading ones, so only a sag that the current follows shows a capacitor.
    shown = any(reading.power.imag > 0 or reading.record.has_fault_phasors for reading in loaded)
    return "a reactor or a capacitor" if shown and all(map(_is_shunt, loaded)) else None


def _largest(amps: Phasors) -> float:
    return float(max(np.abs(amps.before).max(), np.abs(amps.during).max()))


def _is_shunt(reading: Reading) -> bool:
    """It takes no watts, and its current follows the voltage. The VTs that it was given may not be its own."""
    amps = reading.amps
    for volts in _live(reading.record).values() if amps.normal else ():
        power_factor = abs(np.cos(np.angle(volts.normal / amps.normal)))
        if power_factor < SHUNT_POWER_FACTOR and np.abs(amps.per_unit - volts.per_unit).max() < SHUNT_CURRENT_ERROR:
            return True
        # In a fault a line's current rises. A reactor's falls, and by more than the voltage of another level does.
        sizes = np.abs(amps.per_unit)
        fell = sizes.min() < 1 - SHUNT_CURRENT_ERROR and sizes.max() < 1 + SHUNT_CURRENT_ERROR
        if power_factor < REMOTE_SHUNT_POWER_FACTOR and fell:
            return True
    return False


def _live(item: RecordSummary) -> dict[Channels, Phasors]:
    """Balanced, and more than a dead input's noise."""
    highest = max((abs(volts.normal) for volts in item.volts.values()), default=0)
    return {
        names: volts for names, volts in item.volts.items() if volts.balanced and abs(volts.normal) > IDLE * highest
    }


def _voltages(own: list[RecordSummary], currents: Channels) -> Channels:
    """By name; or else those that sag most in this line's own faults; or else by the order of the file.

    Voltages of another level than the currents' names give are never taken.
    """
    sagged, listed = Counter[Channels](), Counter[Channels]()
    for item in own:
        found, live = item.currents[currents], _live(item)
        fitting = {names: volts for names, volts in live.items() if not _of_other_level(currents, names, volts)}
        voltages = found.voltages
        if voltages in live.keys() - fitting.keys():
            voltages = next(iter(fitting), ())
        votes = 1 + len(own) if found.voltages_named else 1  # a name outvotes the order of every file
        listed[voltages] += votes if voltages else 0
        dips = {names: volts.step / abs(volts.normal) for names, volts in fitting.items()}
        if dips and item.main == currents and item.signature.kind == "fault" and not found.voltages_named:
            deepest = max(dips, key=lambda names: dips[names])
            sagged[deepest if dips[deepest] > DEEPER * dips.get(voltages, 0) else voltages] += 1
    named = any(item.currents[currents].voltages_named for item in own)
    return (listed if named or not sagged else sagged).most_common(1)[0][0]


def _of_other_level(currents: Channels, voltages: Channels, volts: Phasors) -> bool:
    ours, size = named_kv("".join(currents[:1])), abs(volts.normal)
    theirs = named_kv(voltages[0]) or ([3**0.5 * size / 1000] if size > MIN_PRIMARY_VOLTS else [])
    return bool(ours and theirs) and not one_level(ours[0], theirs[0])


def _trip(records: list[RecordSummary], currents: Channels, alone: bool) -> str | None:
    """A general trip that bears the line's name, or that rises in this line's faults and no others."""
    best = best_of(records)
    label = words_of(best.currents[currents].label)
    rose = {
        name: [item.main == currents for item in records if item.trips.get(name)]
        for name in best.trips
        if not _PART_OF_A_TRIP.search(name)
    }
    # One that never rose may be any function's, unless it is called nothing but trip.
    rose = {name: own for name, own in rose.items() if own or words_of(name) - label <= {"trip", "general", "gen"}}
    named = [name for name in rose if label and label <= words_of(name)]
    fitting = named or [name for name, own in rose.items() if alone or (own and all(own))]
    return min(fitting, key=lambda name: (-len(rose[name]), len(name)), default=None)
