"""Puts each set of currents together with its voltages, its residual channels and its trip signal."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.records import Record
from faultloc.waveforms.fault_type import DEEP_SAG
from faultloc.waveforms.guess.connections import Connection, connections, current_connection, voltage_connection
from faultloc.waveforms.guess.labels import line_name
from faultloc.waveforms.guess.phase_sets import Channels, PhaseSet, Survey, phase_sets
from faultloc.waveforms.guess.remarks import contradicted_labels, unused_fault_currents
from faultloc.waveforms.guess.residual_channels import current_polarity, residual_channels, voltage_scale
from faultloc.waveforms.mapped_channels import mapped_channels
from faultloc.waveforms.residuals import Polarity
from faultloc.waveforms.signals import ChannelMap

_TRIP = re.compile(r"(?i)(?<![a-z])trip(?![a-z])")
_NAMED = "likest in name"
_RESIDUAL_REASONS: dict[Polarity, str] = {
    "same": "is their residual current, and agrees with them",
    "reversed": "is their residual current, and is reversed",
    "unknown": "is their residual current by its name and place, which this record cannot confirm",
    "unrelated": "is left out, since it is not their sum",
}

# The evidence that voltages go with a set of currents, as ln(odds).
LIKEST_IN_NAME = 4.0
NEXT_IN_FILE = 4.0  # Among those that are likest in name.
EACH_TENFOLD_DIP = 6.0  # A fault's current moves its own bus. The deepest dip may be that of the line's far end.
SAG_WITHOUT_RESPONSE = -5.0  # A load's current changes when its voltage sags.
NO_THREE_PHASE_VOLTAGE = -5.0  # Inputs that are never balanced may hold one phase of several buses, for synchronising.

# Shares of a voltage's size. A change below the first is noise, and one above the second is a clear response.
TELLING_DIPS = 0.001, 0.03
# A load's current changes by at least this share of what its voltage changes by.
MIN_LOAD_RESPONSE_SHARE = 0.2
# A set of voltages counts as live if its peak is at least this share of the highest set's.
MIN_LIVE_PEAK_SHARE = 0.2
# Three voltages are alike, as on a live bus, if the smallest is above this share of the largest.
MIN_LIKE_PHASES_SHARE = 0.8
# An RMS voltage below this share of the highest peak is taken for noise, and not for a lower voltage level.
MIN_LOWER_LEVEL_SHARE = 0.01


@dataclass(frozen=True)
class Guess:
    """One line end. `channels` has `line_voltages` for VTs between phases, and `ct_phases` for the phases with a CT."""

    channels: ChannelMap
    why: str
    voltages_named: bool = False  # their names tie them to the currents
    residual: int | None = None  # by its name and place. `channels` lacks it if the phases show it to be unrelated.
    residual_polarity: Polarity = "unknown"
    residual_voltage_measured: bool = False  # its scale comes from an earth fault, and not from its name


@dataclass(frozen=True)
class Layout:
    guesses: list[Guess]  # one for each set of currents, or one for the voltages of a record with no currents
    voltages: list[ChannelMap]  # one for each set of voltages, live or dead
    warnings: list[Finding]

    @property
    def maps(self) -> list[ChannelMap]:
        return [guess.channels for guess in self.guesses]


def guess_layout(record: Record) -> Layout:
    survey = Survey(record)
    sets = phase_sets(survey)
    currents = [item for item in sets if item.unit == "A"]
    # A differential current would pass for the faulted line, so it is used only where there is no other.
    currents = [item for item in currents if not survey.is_differential(item.channels)] or currents
    current_ways = [connections(survey, item) for item in currents]
    voltages = [
        voltage_connection(survey, connections(survey, item), current_ways) for item in sets if item.unit == "V"
    ]
    live = _live(survey, voltages)

    found: list[Guess] = []
    remarks: list[str] = []
    for item, ways in zip(currents, current_ways, strict=True):
        volts, how = _own_voltages(survey, item, currents, voltages, live)
        amps = current_connection(survey, ways, volts)
        why = f"The currents {amps.why}{_missing_ct(amps)}. {_about(volts)}"
        why += f" Of the live sets, they are the {how}." if how else ""
        found.append(Guess(_line_end(survey, amps, volts, sole=len(currents) == 1), why, voltages_named=how == _NAMED))
        remarks += contradicted_labels(survey, amps, "A")
    if live and not currents:
        why = f"There are no phase currents. {_about(live[0])}"
        found.append(Guess(_line_end(survey, None, live[0], sole=True), why))
    for volts in voltages:
        remarks += contradicted_labels(survey, volts, "V")

    current_sets = [guess.channels.currents for guess in found if guess.channels.currents]
    spare = [index for index in survey.usable if not any(index in item.channels for item in sets)]
    residuals = residual_channels(survey, "A", current_sets, spare)
    residuals |= residual_channels(survey, "V", [item.channels for item in voltages if item.line_to_line], spare)
    found = [_with_residuals(record, guess, residuals) for guess in found]

    voltage_maps = [_with_voltages(ChannelMap(""), volts) for volts in voltages]
    used = {
        own.index for item in (*voltage_maps, *(guess.channels for guess in found)) for own in mapped_channels(item)
    }
    remarks += unused_fault_currents(survey, current_sets, [index for index in survey.usable if index not in used])
    return Layout(found, voltage_maps, [finding("record_warning", text=text) for text in remarks])


def _own_voltages(
    survey: Survey, amps: PhaseSet, currents: list[PhaseSet], voltages: list[Connection], live: list[Connection]
) -> tuple[Connection | None, str]:
    """The voltages of a set of currents, and how they were chosen if there was a choice."""
    if not (choices := _of_own_section(survey, amps.channels, voltages, live)):
        return None, ""
    named = _likest_in_name(survey, amps.channels, choices)
    in_file = _next_in_file(amps, currents, voltages, named)

    def score(volts: Connection) -> float:
        labels = LIKEST_IN_NAME * (volts in named) + NEXT_IN_FILE * (volts == in_file)
        return labels + _pairing_score(survey, amps.channels, volts)

    best = max(choices, key=score)
    how = _NAMED if named == [best] else "next in the file" if best == in_file else "likeliest by their waveforms"
    return best, how if len(live) > 1 else ""


def _pairing_score(survey: Survey, amps: Channels, volts: Connection) -> float:
    """The evidence of the waveforms that these voltages are those of the currents' bus."""
    measured = survey.measured
    sag, response = map(measured.largest_step_share, (volts.channels, amps))
    score = SAG_WITHOUT_RESPONSE * (sag > DEEP_SAG and response < MIN_LOAD_RESPONSE_SHARE * sag)
    score += NO_THREE_PHASE_VOLTAGE * (volts.turns_forward is None)
    if not any(map(measured.fault_sized_rms, amps)):
        return score
    return score + EACH_TENFOLD_DIP * math.log10(np.clip(measured.dip(volts.channels, amps), *TELLING_DIPS))


def _line_end(survey: Survey, amps: Connection | None, volts: Connection | None, sole: bool) -> ChannelMap:
    label = line_name(survey.names(next(item.channels for item in (amps, volts) if item)))
    names = [channel.name for channel in survey.record.status]
    trips = [
        index for index, name in enumerate(names) if _TRIP.search(name) and (sole or label.lower() in name.lower())
    ]
    channels = ChannelMap(label, trip=trips[0] if len(trips) == 1 else None)
    channels = replace(channels, currents=amps.channels, ct_phases=amps.phases) if amps else channels
    return _with_voltages(channels, volts) if volts else channels


def _with_voltages(channels: ChannelMap, volts: Connection) -> ChannelMap:
    if volts.line_to_line:
        return replace(channels, line_voltages=volts.channels)
    return replace(channels, voltages=volts.channels)


def _missing_ct(amps: Connection) -> str:
    return "".join(f". Phase {'ABC'[phase]} has no CT" for phase in range(3) if phase not in amps.phases)


def _about(volts: Connection | None) -> str:
    if not volts:
        return "There are no three live voltages."
    return f"The voltages {'are between phases. They ' if volts.line_to_line else ''}{volts.why}."


def _with_residuals(record: Record, guess: Guess, residuals: dict[Channels, int]) -> Guess:
    if (current := residuals.get(guess.channels.currents)) is not None:
        polarity = current_polarity(record, guess.channels.currents, current)
        channels = replace(guess.channels, residual=current, residual_scale=-1 if polarity == "reversed" else 1)
        guess = replace(
            guess,
            channels=guess.channels if polarity == "unrelated" else channels,
            why=f"{guess.why} {record.analog[current].name} {_RESIDUAL_REASONS[polarity]}.",
            residual=current,
            residual_polarity=polarity,
        )
    if (voltage := residuals.get(guess.channels.line_voltages)) is None:
        return guess
    scale, measured = voltage_scale(record, guess.channels.line_voltages, voltage)
    name, source = record.analog[voltage].name, "an earth fault in the record" if measured else "its name"
    return replace(
        guess,
        channels=replace(guess.channels, residual_voltage=voltage, residual_voltage_scale=scale),
        why=f"{guess.why} {name} times {scale:g} is their residual voltage, to judge by {source}.",
        residual_voltage_measured=measured,
    )


def _live(survey: Survey, voltages: list[Connection]) -> list[Connection]:
    voltages = [volts for volts in voltages if not survey.labels[volts.channels[0]].differential] or voltages
    peaks = {volts: survey.measured.peaks[list(volts.channels)].max() for volts in voltages}
    highest = max(peaks.values(), default=0)
    live = [
        volts
        for volts in voltages
        if peaks[volts] >= MIN_LIVE_PEAK_SHARE * highest or _is_lower_level(survey.record, volts.channels, highest)
    ]
    # Voltages to earth hold all that those between phases do, so of one VT's two sets they are the one to take.
    to_earth = [survey.shared_words(volts.channels) for volts in live if not volts.line_to_line]
    return [volts for volts in live if not (volts.line_to_line and survey.shared_words(volts.channels) in to_earth)]


def _is_lower_level(record: Record, volts: Channels, highest: float) -> bool:
    """A live bus beyond a transformer has three like phases. What is induced on a dead line is lopsided."""
    sizes = [float(np.std(np.nan_to_num(record.analog[index].samples))) for index in volts]
    return min(sizes) > max(MIN_LIKE_PHASES_SHARE * max(sizes), MIN_LOWER_LEVEL_SHARE * highest)


def _of_own_section(
    survey: Survey, amps: Channels, voltages: list[Connection], live: list[Connection]
) -> list[Connection]:
    """The live voltages that the currents may have. A bus section with VTs of its own takes no other section's."""
    section = survey.labels[amps[0]].section
    own = [volts for volts in voltages if section and survey.labels[volts.channels[0]].section == section]
    return [volts for volts in live if volts in own or not own]


def _likest_in_name(survey: Survey, amps: Channels, choices: list[Connection]) -> list[Connection]:
    ours, shared = survey.shared_words(amps), dict[Connection, tuple[bool, int]]()
    for volts in choices:
        theirs = survey.shared_words(volts.channels)
        # A number alone is no tie: line 2 need not be on bus 2.
        count = len(both) if (both := ours & theirs) == theirs or not "".join(both).isdigit() else 0
        first, other = survey.labels[amps[0]], survey.labels[volts.channels[0]]
        shared[volts] = (first.bare_stem, first.circuit) == (other.bare_stem, other.circuit), count
    return [volts for volts in choices if shared[volts] == max(shared.values())]


def _next_in_file(
    amps: PhaseSet, currents: list[PhaseSet], voltages: list[Connection], choices: list[Connection]
) -> Connection:
    """A file gives each set of currents its own voltages in turn, or keeps to one order of the two kinds."""
    if len(currents) == len(voltages) and (own := voltages[currents.index(amps)]) in choices:
        return own

    def distance(volts: Connection) -> tuple[bool, int]:
        voltages_lead = voltages[0].channels < currents[0].channels
        return (volts.channels < amps.channels) != voltages_lead, abs(amps.channels[0] - volts.channels[0])

    return min(choices, key=distance)
