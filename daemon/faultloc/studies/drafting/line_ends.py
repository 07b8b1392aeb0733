"""Which of a recorder's sets of currents are lines, and the voltages and the trip channel of each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median

import numpy as np

from faultloc.kinds import FAULTED
from faultloc.pipeline.signature import LEAST_LOAD_A
from faultloc.studies.drafting.levels import nominal_frequency, nominal_kv
from faultloc.studies.drafting.record_summary import Channels, Phasors, RecordSummary, Residual
from faultloc.studies.drafting.recorders import Recorder
from faultloc.waveforms.guess import words_of

IDLE = 0.01  # of the recorder's largest current: an unused input's noise and crosstalk
DEAD_KV = 0.05  # below even a VT's secondary voltage
SHUNT_POWER_FACTOR = 0.05  # a reactor's or a capacitor's losses, and the angle error of its CT
DEEPER = 1.25  # a bus beyond a transformer or an open coupler sags less than the faulted line's own, by this at least
_NOT_A_LINE = {
    "a spare input": r"spare|unused|not used|reserv[ae]|резерв|备用",
    "a reactor or a capacitor": r"reac?tor|drossel|shunt|capacitor|cap ?bank|реактор|电抗器?|电容器?",
    "a transformer": r"transformer|transformador|trafo|xfmr|xfr|трансформатор|.*主变.*",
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

    @property
    def is_fault(self) -> bool:
        return self.record.signature.kind in FAULTED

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
    aliases: dict[str, list[str]] = field(default_factory=dict)
    ct_phases: tuple[int, ...] = (0, 1, 2)
    residual: Residual | None = None
    residual_voltage: Residual | None = None

    @property
    def title(self) -> str:
        return f"{self.recorder.name} ({self.label or ', '.join(self.currents or self.voltages)})"

    @cached_property
    def frequency_hz(self) -> float:
        return nominal_frequency(median(item.frequency_hz for item in self.recorder.records))

    @cached_property
    def measured_kv(self) -> float | None:
        """Of the records in which the line was live."""
        sizes = [3**0.5 * abs(reading.volts.normal) / 1000 for reading in self.readings if reading.volts]
        live = [size for size in sizes if size > max(0.5 * max(sizes), DEAD_KV)]
        return median(live) if live else None

    @cached_property
    def kv(self) -> float | None:
        return nominal_kv(self.measured_kv, self.frequency_hz) if self.measured_kv else None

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
    """The line ends, and what each other set of currents seems to be."""
    best = recorder.best_record
    reasons = {currents: _not_a_line(recorder, currents) for currents in best.currents}
    kept = [currents for currents, reason in reasons.items() if not reason]
    if best.settings and best.settings.z1_secondary_ohms and len(kept) > 1:
        own = kept[best.line_inputs == "IX"]  # a line relay has one line
        reasons |= {currents: "not the relay's own line" for currents in kept if currents != own}
        kept = [own]
    others = {best.currents[key].label or ", ".join(key): why for key, why in reasons.items() if why}
    return [line_end(recorder, currents, alone=len(kept) == 1) for currents in kept], others


def line_end(recorder: Recorder, currents: Channels, *, alone: bool) -> LineEnd:
    best = recorder.best_record
    first, voltages = best.currents[currents], _voltages(recorder, currents)
    readings, aliases = [], dict[str, list[str]]()
    residuals, residual_voltages = [], []
    for item in recorder.records:
        amps, volts = currents, voltages
        if currents not in item.currents:
            # Another format of a one-line relay's records, in which its line comes first.
            if not alone or not item.settings:
                continue
            amps = next(iter(item.currents))
            volts = item.currents[amps].voltages
            for name, other in (*zip(currents, amps, strict=False), *zip(voltages, volts, strict=False)):
                if other != name and other not in aliases.get(name, []):
                    aliases.setdefault(name, []).append(other)
        own = item.currents[amps]
        residuals.append(own.residual)
        residual_voltages.append(item.residual_voltages.get(volts))
        if own.amps:
            whole = volts not in item.line_to_line and (len(amps) == 3 or own.residual is not None)
            readings.append(Reading(item, own.amps, item.volts.get(volts), own.tripped, whole))
    return LineEnd(
        recorder=recorder,
        label=first.label,
        currents=currents,
        voltages=voltages,
        trip=_trip(recorder, currents, alone),
        readings=tuple(readings),
        voltages_guessed=len(_live(best)) > 1 and not first.voltages_named and not best.settings,
        aliases=aliases,
        ct_phases=first.ct_phases,
        residual=_agreed(residuals),
        residual_voltage=_agreed(residual_voltages),
    )


def _agreed(seen: Sequence[Residual | None]) -> Residual | None:
    """What most of the records that could measure it show. A record that lacks the channel could not be located."""
    present = [item for item in seen if item]
    if len(present) < len(seen) or len({item.name for item in present}) != 1:
        return None
    [(usual, _)] = Counter([item for item in present if item.measured] or present).most_common(1)
    return usual if usual.scale else None


def _not_a_line(recorder: Recorder, currents: Channels) -> str | None:
    if not currents:
        return "voltages alone"
    name = " ".join(re.findall(r"[^\W\d_]+", currents[0]))
    for reason, pattern in _NOT_A_LINE.items():
        if re.search(rf"(?i)\b({pattern})\b", name):
            return reason
    windings = [words_of(key[0]) & {"hv", "lv"} for key in recorder.best_record.currents if key]
    if words_of(currents[0]) & {"hv", "lv"} and {"hv"} in windings and {"lv"} in windings:
        return "a transformer"
    readings = line_end(recorder, currents, alone=False).readings
    largest = max(own.peak_amps for item in recorder.records for own in item.currents.values())
    peaks = [item.currents[currents].peak_amps for item in recorder.records if currents in item.currents]
    if max([_largest(reading.amps) for reading in readings] or peaks) < min(LEAST_LOAD_A, IDLE * largest):
        return "a spare input"
    loaded = [reading for reading in readings if _largest(reading.amps) > LEAST_LOAD_A]
    # An open line takes vars too, but leading ones, so only a sag that the current follows shows a capacitor.
    shown = any(reading.power.imag > 0 or reading.record.has_fault_phasors for reading in loaded)
    return "a reactor or a capacitor" if shown and all(map(_is_shunt, loaded)) else None


def _largest(amps: Phasors) -> float:
    return float(max(np.abs(amps.before).max(), np.abs(amps.during).max()))


def _is_shunt(reading: Reading) -> bool:
    """It takes no watts, and its current follows the voltage."""
    if not reading.volts or not abs(reading.power.real) < SHUNT_POWER_FACTOR * abs(reading.power):
        return False
    followed = reading.volts.during * reading.amps.normal / reading.volts.normal
    return bool(np.abs(reading.amps.during - followed).max() < 0.3 * abs(reading.amps.normal))


def _live(item: RecordSummary) -> dict[Channels, Phasors]:
    """Balanced, and more than a dead input's noise."""
    highest = max((abs(volts.normal) for volts in item.volts.values()), default=0)
    return {
        names: volts
        for names, volts in item.volts.items()
        if abs(volts.normal) > max(0.9 * float(np.abs(volts.before).max()), IDLE * highest)
    }


def _voltages(recorder: Recorder, currents: Channels) -> Channels:
    """By name; or else those that sag most in this line's own faults; or else by the order of the file."""
    own = [item for item in recorder.records if currents in item.currents]
    sagged, listed = Counter[Channels](), Counter[Channels]()
    for item in own:
        found = item.currents[currents]
        votes = 1 + len(own) if found.voltages_named else 1  # a name outvotes the order of every file
        listed[found.voltages] += votes if found.voltages else 0
        dips = {names: volts.step / abs(volts.normal) for names, volts in _live(item).items()}
        if dips and item.main == currents and item.signature.kind == "fault" and not found.voltages_named:
            deepest = max(dips, key=lambda names: dips[names])
            sagged[deepest if dips[deepest] > DEEPER * dips.get(found.voltages, 0) else found.voltages] += 1
    named = any(item.currents[currents].voltages_named for item in own)
    return (listed if named or not sagged else sagged).most_common(1)[0][0]


def _trip(recorder: Recorder, currents: Channels, alone: bool) -> str | None:
    """A general trip that bears the line's name, or that rises in this line's faults and no others."""
    label = words_of(recorder.best_record.currents[currents].label)
    rose = {
        name: [item.main == currents for item in recorder.records if item.trips.get(name)]
        for name in recorder.best_record.trips
        if not _PART_OF_A_TRIP.search(name)
    }
    # One that never rose may be any function's, unless it is called nothing but trip.
    rose = {name: own for name, own in rose.items() if own or words_of(name) - label <= {"trip", "general", "gen"}}
    named = [name for name in rose if label and label <= words_of(name)]
    fitting = named or [name for name, own in rose.items() if alone or (own and all(own))]
    return min(fitting, key=lambda name: (-len(rose[name]), len(name)), default=None)
