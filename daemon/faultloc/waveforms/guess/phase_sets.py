"""Groups the channels into sets of phases, and tells the currents from the voltages."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from faultloc.phases import LINE_TO_LINE, unbalance_of
from faultloc.records import Record
from faultloc.waveforms.cycles import nominal_frequency
from faultloc.waveforms.fault_current import FAULT_SIZED
from faultloc.waveforms.fault_type import MIN_UNBALANCE
from faultloc.waveforms.fronts.trains import fast_stretch
from faultloc.waveforms.guess.labels import has_reversed_pair, labels_of, phases_by_difference, phases_of
from faultloc.waveforms.guess.measurements import Measurements, measure
from faultloc.waveforms.signals import MIN_SAMPLES_PER_CYCLE

Channels = tuple[int, ...]

# The evidence that channels are the phases of one set, as ln(odds). They are taken as one if the sum is above zero.
ANY_CHANNELS = -4.0
UNLABELLED_PAIR = -3.0  # Two channels meet the test of balance by chance more often than three do.
BALANCED_SINES = 4.0  # At MIN_UNBALANCE. Channels of different sets seldom have one size and lie 120 degrees apart.
EACH_TENFOLD_BALANCE = 7.0
NEVER_BALANCED = -2.0  # This is weak, since a reversed CT, a dead VT or a fault through the whole record does it too.
STOP_APART = -4.0  # Two lines may carry the same load, but a breaker opens only one. A single pole may open too.
SAME_NAME_BUT_PHASE = 8.0
DIFFERENT_PHASES = 3.0  # In the names, and again in the phase fields. A phase that occurs twice counts as much against.
NAMES_DIFFER_LIKE_PHASES = 1.5  # As in X1, X2, X3, which may be three feeders too.
SAME_CIRCUIT_FIELD = 0.5  # Some recorders write the station's name into every one.
NEIGHBOURS = 3.0
EVENLY_SPACED = 2.0
LISTED_IN_PHASE_ORDER = 1.0
SPLITS_A_NAMED_SET = -6.0
MIXED_UNITS = -5.0
NAMED_RESIDUAL = -14.0  # The return wire of two CTs is balanced with them, so this must outweigh any balance.
RESIDUAL_PHASE_FIELD = -3.0
# Channels that little speaks for are taken down to this score, if the record would otherwise lose its event.
MIN_LAST_RESORT_SCORE = ANY_CHANNELS + NEVER_BALANCED

# The evidence that a set holds currents and not voltages. Any two of unit, name and waveform outweigh the third.
STATED_UNIT = 6.0
QUANTITY_THAT_IS_MISSING = 3.5  # For a set with no known unit, in a record that states only the other quantity.
QUANTITY_IN_NAME = 4.0
RISES_LIKE_A_CURRENT = 7.0
NEVER_RISES = -3.0  # The load of a healthy feeder does not rise either.
TOO_LARGE_FOR_LOAD = -4.0
LIKE_ANOTHER_LOAD = 4.0  # It has the unit and about the size of a known current's load, and some other set has not.

# The errors of CTs and VTs leave this much unbalance, so a better balance says no more.
MIN_TELLING_UNBALANCE = 0.01
# A feeder with single-phase loads has up to this much. A dead phase gives 0.7.
MAX_LOAD_UNBALANCE = 0.6
# The phases of up to this many sets may alternate in a file's list of channels.
MAX_INTERLEAVED_SETS = 4
# So many channels are tried as the next phase, and as many as the previous one. This limits the work on a large record.
MAX_PARTNERS = 3
# A dead input's offset is below this share of the live phases' peak. A larger constant is a magnitude.
MAX_OFFSET_SHARE = 0.1
# A spare input's offset is below this share of the record's largest value, or some 30 steps of a 16-bit converter.
MAX_SPARE_INPUT_SHARE = 0.001
# The voltage between two phases seldom exceeds this multiple of its normal value. Arresters keep it below FAULT_SIZED.
MAX_USUAL_VOLTAGE_RISE = 1.15
# A value that rises by more than this factor started as leakage or induction, and not as load.
MAX_CURRENT_RISE = 200
# In amperes. Switchgear is seldom rated for more load.
MAX_LOAD_A = 5000
# The loads of the lines at one bus are usually within this factor of one another.
MAX_LIKE_LOAD_RATIO = 5


@dataclass(frozen=True)
class PhaseSet:
    channels: Channels  # in the file's order
    unit: str  # A or V, whatever the file says
    why: str


class Survey:
    """The labels and the measurements of a record's channels."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.labels = labels_of(record.analog)
        self.measured: Measurements = measure(record)
        self.units = [channel.unit if channel.unit in ("A", "V") else "" for channel in record.analog]

    def names(self, channels: Channels) -> list[str]:
        return [self.record.analog[index].name for index in channels]

    def stated_units(self, channels: Sequence[int]) -> set[str]:
        """The units as the file gives them, which may be blank or neither A nor V."""
        return {self.record.analog[index].unit for index in channels}

    def name_phases(self, channels: Channels) -> Channels:
        labels = [self.labels[index] for index in channels]
        # A digit that is no mark may be only the number of the input.
        marked = phases_of([own.name_mark for own in labels])
        return marked or phases_by_difference([own.name for own in labels], digits=False)

    def field_phases(self, channels: Channels) -> Channels:
        return phases_of([self.labels[index].field_mark for index in channels])

    def name_mark_length(self, channels: Channels) -> int:
        """1 if the names give single phases, 2 if they give pairs of phases, and else 0."""
        marks = [self.labels[index].name_mark for index in channels]
        return len(marks[0]) if phases_of(marks) else 0

    def labelled_line_to_line(self, channels: Channels) -> bool | None:
        """None where the labels do not say. Recorders write A, B and C into the phase fields of either kind."""
        pairs_in_fields = bool(self.field_phases(channels)) and len(self.labels[channels[0]].field_mark) == 2
        return True if pairs_in_fields else {0: None, 1: False, 2: True}[self.name_mark_length(channels)]

    def is_differential(self, channels: Channels) -> bool:
        """Whether currents are named as differences, between two line ends or between two phases."""
        named = all(self.labels[index].differential for index in channels)
        return named or (len(channels) > 1 and self.name_mark_length(channels) == 2)

    def shared_words(self, channels: Channels) -> set[str]:
        return set.intersection(*(self.labels[index].owner_words for index in channels)) if channels else set()

    @cached_property
    def usable(self) -> list[int]:
        """The channels that have samples, in a record that is fast enough to hold waveforms."""
        shortest_step_s = np.diff(self.record.times_s).min(initial=np.inf)
        if shortest_step_s * nominal_frequency(self.record) * MIN_SAMPLES_PER_CYCLE > 1:
            return []
        return [index for index, channel in enumerate(self.record.analog) if np.isfinite(channel.samples).any()]

    @cached_property
    def places(self) -> dict[int, int]:
        """Each channel's place among those of its unit, since currents and voltages may alternate."""
        return {index: place for unit in set(self.units) for place, index in enumerate(self.of_unit(unit))}

    @cached_property
    def unit_peaks(self) -> dict[str, float]:
        return {unit: self.measured.peaks[self.of_unit(unit)].max(initial=0) for unit in set(self.units)}

    @cached_property
    def siblings(self) -> dict[int, set[int]]:
        """For each channel, those whose names differ from its own only by the phase."""
        marked = [(index, self.labels[index]) for index in self.usable if self.labels[index].name_mark]
        return {index: set[int]() for index in self.usable} | {
            index: {i for i, other in marked if other.stem == own.stem and other.name_mark != own.name_mark}
            for index, own in marked
        }

    def of_unit(self, unit: str) -> list[int]:
        return [index for index in self.usable if self.units[index] == unit]


def phase_sets(survey: Survey) -> list[PhaseSet]:
    """Take the best sets of three channels, then of two, and then what the record cannot do without."""
    evidence = {own: _set_evidence(survey, own) for own in set(_candidates(survey)) if _may_be_phases(survey, own)}
    scores = {own: sum(score for score, _ in items) for own, items in evidence.items()}
    likely = {own: rise_score(survey.measured, own) for own in scores if len(own) == 3 and scores[own] > 0}
    rising = [own for own, rise in likely.items() if rise > 0 and _current_score(survey, own) >= 0]
    steady = [own for own, rise in likely.items() if rise < 0]
    found: list[PhaseSet] = []
    taken: set[int] = set()
    for own in sorted(scores, key=lambda own: (scores[own] <= 0, -len(own), -scores[own], own)):
        if taken.intersection(own) or scores[own] <= MIN_LAST_RESORT_SCORE:
            continue
        unit = "A" if _current_score(survey, own, rising, steady) >= 0 else "V"
        if len(own) == 2 and unit == "V" and not _may_be_open_delta(survey, own):
            continue
        if scores[own] > 0 or _is_needed(survey, own, unit, found):
            reasons = [text for score, text in evidence[own] if score > 0 and text]
            found.append(PhaseSet(own, unit, ", and ".join(reasons) or "are the likeliest of the channels"))
            taken.update(own)
    return sorted(found, key=lambda item: item.channels)


def _candidates(survey: Survey) -> Iterator[Channels]:
    """The channels that are near one another in the file, in name or in waveform."""
    for unit in set(survey.units):
        own = survey.of_unit(unit)
        for stride in range(1, MAX_INTERLEAVED_SETS + 1):
            yield from zip(own, own[stride:], strict=False)
            yield from zip(own, own[stride:], own[2 * stride :], strict=False)
    sines = [index for index in survey.usable if survey.measured.has_sine[index]]
    for first in survey.usable:
        named = sorted(survey.siblings[first], key=lambda index: abs(index - first))[: 2 * MAX_PARTNERS]
        alike = survey.measured.likeliest_partners(first, [index for index in sines if index != first], MAX_PARTNERS)
        partners = {*named, *alike}
        yield from (tuple(sorted((first, *rest))) for count in (1, 2) for rest in combinations(partners, count))


def _may_be_phases(survey: Survey, channels: Channels) -> bool:
    own, measured = list(channels), survey.measured
    largest_offset = max(
        MAX_OFFSET_SHARE * measured.peaks[own].max(), MAX_SPARE_INPUT_SHARE * survey.unit_peaks[survey.units[own[0]]]
    )
    if any(measured.is_magnitude[index] and measured.peaks[index] > largest_offset for index in own):
        return False
    # Only a sine shows that a channel in another unit is a current or a voltage. Wave recorders write any unit.
    if not any(survey.units[index] for index in own) and not measured.has_sine[own].any():
        return not measured.has_cycles and bool(fast_stretch(survey.record))
    # I1 and I2 are more often the sequence currents, or those of two lines. A config cannot reverse one voltage.
    marks = [survey.labels[index].name_mark for index in own]
    doubtful = sorted(marks) == ["1", "2"] or (phases_of(marks) and has_reversed_pair(marks))
    return not doubtful or measured.balance(own)[0] <= MIN_UNBALANCE


def _set_evidence(survey: Survey, channels: Channels) -> list[tuple[float, str]]:
    """Each score, with the words for it where it is worth telling."""
    labels = [survey.labels[index] for index in channels]
    name_marks, field_marks = [own.name_mark for own in labels], [own.field_mark for own in labels]
    by_name = survey.name_phases(channels) or phases_by_difference([own.name for own in labels], digits=True)
    by_field = survey.field_phases(channels)
    named = DIFFERENT_PHASES if phases_of(name_marks) else NAMES_DIFFER_LIKE_PHASES * bool(by_name)
    alike = len({own.stem for own in labels}) == 1 and bool(phases_of(name_marks))
    splits = not alike and any(survey.siblings[index].difference(channels) for index in channels)
    phases = by_name or by_field
    # If the phases are balanced, a word such as neutral in all their names belongs to the line's name.
    balance, residuals = _balance_score(survey.measured, channels), [own.residual_name for own in labels]
    return [
        (ANY_CHANNELS + UNLABELLED_PAIR * (len(channels) == 2 and not phases), ""),
        (balance, "are equal in size and 120 degrees apart"),
        (DIFFERENT_PHASES * (bool(by_field) - _repeats(field_marks)), "have different phases in their phase fields"),
        (named - DIFFERENT_PHASES * _repeats(name_marks), "have names that differ by the phase"),
        (SAME_NAME_BUT_PHASE * alike + SPLITS_A_NAMED_SET * splits, ""),
        (SAME_CIRCUIT_FIELD * (len({own.circuit for own in labels}) == 1 and bool(labels[0].circuit)), ""),
        (
            _place_score(survey, channels) + LISTED_IN_PHASE_ORDER * (bool(phases) and phases == tuple(sorted(phases))),
            "",
        ),
        (MIXED_UNITS * (len(survey.stated_units(channels) - {""}) > 1), ""),
        (NAMED_RESIDUAL * (any(residuals) and not (all(residuals) and balance > 0)), ""),
        (STOP_APART * (len(set(survey.measured.has_stopped(channels))) > 1), ""),
        (RESIDUAL_PHASE_FIELD * any(own.residual_field for own in labels), ""),
    ]


def _repeats(marks: list[str]) -> bool:
    return any(mark and count > 1 for mark, count in Counter(marks).items())


def _balance_score(measured: Measurements, channels: Channels) -> float:
    if not measured.has_sine[list(channels)].any():
        return 0.0
    if (unbalance := measured.balance(channels)[0]) > MAX_LOAD_UNBALANCE:
        return NEVER_BALANCED
    return BALANCED_SINES + EACH_TENFOLD_BALANCE * math.log10(MIN_UNBALANCE / max(unbalance, MIN_TELLING_UNBALANCE))


def _place_score(survey: Survey, channels: Channels) -> float:
    one_unit = len({survey.units[index] for index in channels}) == 1
    first, *others = np.diff([survey.places[index] if one_unit else index for index in channels]).tolist()
    if first > MAX_INTERLEAVED_SETS or others not in ([], [first]):
        return 0.0
    return NEIGHBOURS if first == 1 else EVENLY_SPACED * len(others)


def _current_score(
    survey: Survey, channels: Channels, rising: Sequence[Channels] = (), steady: Sequence[Channels] = ()
) -> float:
    """`rising` are the record's sets that carry a fault's current, and `steady` are those that never rise."""
    unstated = QUANTITY_THAT_IS_MISSING * (("V" in survey.units) - ("A" in survey.units))
    weights = {"A": STATED_UNIT, "V": -STATED_UNIT, "": unstated}
    # A recorder that gives its currents in volts, as a transducer does, says nothing by that unit.
    weights["V"] *= not any(survey.units[own[0]] == "V" for own in rising)
    units = np.mean([weights[survey.units[index]] for index in channels])
    names = np.mean([survey.labels[index].current_sign for index in channels])
    like_load = _is_like_load(survey, channels, rising) and not all(
        _is_like_load(survey, own, rising) for own in steady
    )
    return float(
        units + QUANTITY_IN_NAME * names + LIKE_ANOTHER_LOAD * like_load + rise_score(survey.measured, channels)
    )


def _is_like_load(survey: Survey, channels: Channels, currents: Sequence[Channels]) -> bool:
    """Whether a set starts with the unit, and with about the size, of one of these sets of currents."""
    for other in currents:
        smaller, larger = sorted(np.abs(survey.measured.phasors[list(own), 0]).max() for own in (channels, other))
        if survey.stated_units(channels) == survey.stated_units(other) and larger < MAX_LIKE_LOAD_RATIO * smaller:
            return True
    return False


def rise_score(measured: Measurements, channels: Channels) -> float:
    """A network holds its voltages near their normal size, and lets its currents rise."""
    if not measured.has_cycles or not measured.steady[list(channels), :2].all(axis=0).any():
        return 0.0
    phasors = measured.three_phases(channels)
    sizes = np.abs(LINE_TO_LINE @ phasors).max(axis=0)
    # A voltage does rise if its line is switched on, but it is then balanced.
    normal = max(sizes[0], sizes[-1] * (unbalance_of(phasors[:, -1]) < MIN_UNBALANCE))
    if FAULT_SIZED * normal < sizes.max() < MAX_CURRENT_RISE * sizes[0]:
        return RISES_LIKE_A_CURRENT
    large = np.abs(phasors[:, 0]).min() > MAX_LOAD_A
    return NEVER_RISES + TOO_LARGE_FOR_LOAD * large if sizes.max() < MAX_USUAL_VOLTAGE_RISE * normal else 0.0


def _may_be_open_delta(survey: Survey, channels: Channels) -> bool:
    """Two voltages to earth are of no use, and a config has no key for two between phases other than AB and BC."""
    phases = survey.name_phases(channels) or survey.field_phases(channels)
    return not phases or (set(phases) == {0, 1} and bool(survey.labelled_line_to_line(channels)))


def _is_needed(survey: Survey, channels: Channels, unit: str, found: list[PhaseSet]) -> bool:
    """Whether three channels are the only set of their quantity, or carry more fault current than any other."""
    others = [index for item in found if item.unit == unit for index in item.channels]
    waves = [index for index in channels if unit == "A" and not survey.measured.is_magnitude[index]]
    comparable = [index for index in waves if survey.stated_units([index]) <= {"A", "", *survey.stated_units(others)}]
    carried = max(map(survey.measured.fault_sized_rms, comparable), default=0.0)
    return len(channels) == 3 and (not others or carried > survey.measured.peaks[others].max())
