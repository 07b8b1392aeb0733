"""Guesses which channels of a record are the phases and the residual of each line, for use with no config."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from os.path import commonprefix

import numpy as np

from faultloc.arrays import Floats
from faultloc.records import AnalogChannel, Record
from faultloc.waveforms.fronts.trains import fast_stretch
from faultloc.waveforms.residuals import Polarity, residual_polarity, solid_fault_scale
from faultloc.waveforms.signals import ChannelMap, waveform_stretches

_ORDERS = ("abc", "rst", "123", "ryb", "rwb", "uvw", "xyz", "rsт", "авс", "abс", "aвc", "456", "480")
LONGEST_CYCLE_S = 1 / 15
_TRIP = re.compile(r"(?i)(?<![a-z])trip(?![a-z])")
_RESIDUAL = re.compile(r"(?i)3[iuv][0oо]|(?<![a-z])[iuv]_?[0n](?![a-z0-9])|resid|neutral")
_QUANTITY = re.compile(r"[iuv]?l?[abcrst]?[ng]?|k[av]|phase|currents?|volt(s|ages?)?")
_DERIVED = re.compile(r"(?i)rms|mag|ang|freq|diff|bias|rest|avg|sdi")
# Where a name gives the phase, the surest first: IA, L1, I1, and a letter on its own.
_PHASE_IN_NAME = (
    re.compile(r"(?<![a-z])[iuv](?:[ _]?([abcrstавс])|_?([uvwy]))(?![a-zа-я])"),
    re.compile(r"(?<![a-z])[iuv]?l([123])(?!\d)"),
    re.compile(r"(?<![a-z])i([abc])[a-z](?![a-z])"),
    re.compile(r"(?<![a-z])[iuv]([123])(?!\d|[ _.-]?[abc](?![a-z]))"),
    re.compile(r"(?<![a-zа-я])([abcrstyавс])(?![a-zа-я])"),
)
# These may be parts of a line's name too, so they mark a residual only on a channel that is no phase of a set.
_LOOSE_RESIDUAL = re.compile(
    r"(?i)(?<![a-z])(?:[iuv]_?(?:[noeо]|e[en]|n[es]|res|sef)|ig|cbct|zct)(?![a-z])|零序|[iuv]_?0(?!\d)"
    r"|core.?balance|(?:broken|open).?delta|zero.?seq\w*|(?<![a-z])(?:earth|ground)(?![a-z])"
)
_QUANTITY_IN_WORDS = re.compile(r"相?电[流压]|\b(?:ток|фаз|напряжени|resid|neutral)\w*|\b[cv]t\b")
_SECTION = re.compile(r"(?<![a-z])(?:bus ?(?:bar)?|sec(?:t|tion)?|bb|сш|секция)[ _.#-]*(\d)(?!\d)|(\d) ?(?:сш|段)")
_RESIDUAL_REASONS: dict[Polarity, str] = {
    "same": "is their residual current, and agrees with them",
    "reversed": "is their residual current, and is reversed",
    "unknown": "is their residual current by its name and place, which this record cannot confirm",
    "unrelated": "is left out, since it is not their sum",
}

# A set of voltages counts as live if its peak is at least this share of the highest set's.
MIN_LIVE_PEAK_SHARE = 0.2
# The phases of up to this many sets may alternate in a file's list of channels.
MAX_INTERLEAVED_SETS = 4
# A channel that never falls below this share of its highest value holds a magnitude, since a waveform crosses zero.
MIN_MAGNITUDE_FLOOR_SHARE = 0.5
# Three voltages are alike, as on a live bus, if the smallest is above this share of the largest.
MIN_LIKE_PHASES_SHARE = 0.8
# An RMS voltage below this share of the highest peak is taken for noise, and not for a lower voltage level.
MIN_LOWER_LEVEL_SHARE = 0.01
# A common prefix of this length or less is too short to serve as the name of a line.
MAX_UNNAMED_PREFIX_CHARACTERS = 2


@dataclass(frozen=True)
class Guess:
    channels: ChannelMap
    why: str
    voltages_named: bool = False  # their names tie them to the currents
    residual: int | None = None  # by its name and place. `channels` lacks it if the phases show it to be unrelated.
    residual_polarity: Polarity = "unknown"
    residual_voltage_measured: bool = False  # its scale comes from an earth fault, and not from its name


def guess_maps(record: Record) -> list[ChannelMap]:
    return [guess.channels for guess in guesses(record)]


def guesses(record: Record) -> list[Guess]:
    """One for each set of currents, each with the live voltages that its names or its place in the file point to."""
    currents, voltages = dict(_phase_sets(record, "A")), dict(_phase_sets(record, "V"))
    if not (currents or voltages) and fast_stretch(record):  # wave recorders may write any unit, such as PU
        currents = {
            triple: why
            for unit in dict.fromkeys(c.unit for c in record.analog)
            for triple, why in _phase_sets(record, unit)
        }
    peaks = {triple: max(peak(record.analog[index]) for index in triple) for triple in voltages}
    highest = max(peaks.values(), default=0)
    live = [
        triple
        for triple in voltages
        if peaks[triple] >= MIN_LIVE_PEAK_SHARE * highest or _is_lower_level(record, triple, highest)
    ]

    def between(volts: tuple[int, ...]) -> bool:
        return bool(volts) and between_phases(record.analog[volts[0]])

    # Voltages to earth hold all that those between phases do, so of one VT's two sets they are the one to take.
    to_earth = [_set_words(record, volts) for volts in live if not between(volts)]
    live = [volts for volts in live if not (between(volts) and _set_words(record, volts) in to_earth)]
    trips = [index for index, channel in enumerate(record.status) if _TRIP.search(channel.name)]
    residuals = _residuals(record, "A", list(currents)) | _residuals(record, "V", list(filter(between, voltages)))
    found = []
    for amps in currents or [()]:
        named = _likest_in_name(record, amps, _of_own_section(record, amps, list(voltages), live))
        volts = _next_in_file(amps, list(currents), list(voltages), named)
        if not (amps or volts):
            continue
        label = label_of([record.analog[index].name for index in amps or volts])
        own = [index for index in trips if len(currents) <= 1 or label.lower() in record.status[index].name.lower()]
        channels = ChannelMap(
            label,
            amps,
            voltages=() if between(volts) else volts,
            line_voltages=volts if between(volts) else (),
            ct_phases=_two_phases([record.analog[index] for index in amps]) or (0, 1, 2),
            trip=own[0] if len(own) == 1 else None,
        )
        reasons = [f"The currents {currents[amps]}." if amps else "There are no phase currents."]
        reasons.append(f"The voltages {voltages[volts]}." if volts else "There are no three live voltages.")
        if amps and len(live) > 1:
            how = "likest in name" if len(named) == 1 else "ones that go with them in the file's order"
            reasons.append(f"Of the live sets, they are the {how}.")
        guess = Guess(channels, " ".join(reasons), voltages_named=len(named) == 1 < len(live))
        guess = _with_residual(record, guess, residuals[amps]) if amps in residuals else guess
        found.append(_with_residual_voltage(record, guess, residuals[volts]) if volts in residuals else guess)
    return found


def voltage_sets(record: Record) -> list[tuple[int, ...]]:
    return [triple for triple, _ in _phase_sets(record, "V")]


def section_of(name: str) -> str:
    """The number of the bus section that a name gives, or nothing."""
    return match[1] or match[2] if (match := _SECTION.search(name.casefold())) else ""


def words_of(name: str) -> set[str]:
    """The words and numbers of a name, without those for the quantity and the phase."""
    return {word for word in re.findall(r"\d+kv|[^\W\d_]+|\d+", name.casefold()) if not _QUANTITY.fullmatch(word)}


def between_phases(first: AnalogChannel) -> bool:
    return first.phase.strip().lower() == "ab" or bool(re.search(r"(?i)[uv]_?(ab\d*|12|l1-?l2|rs)\b", first.name))


def peak(channel: AnalogChannel) -> float:
    """The largest absolute sample; 0 when every one is missing."""
    highest = max(np.fmax.reduce(channel.samples, initial=0), -np.fmin.reduce(channel.samples, initial=0))
    return float(highest) if np.isfinite(highest) else 0.0


def _waveforms(record: Record, unit: str) -> list[int]:
    return [
        index
        for index, channel in enumerate(record.analog)
        if channel.unit == unit and not _DERIVED.search(channel.name) and _may_be_waveform(channel, record)
    ]


def _phase_sets(record: Record, unit: str) -> Iterator[tuple[tuple[int, ...], str]]:
    waiting = [index for index in _waveforms(record, unit) if not _is_residual(record.analog[index])]
    marks, stems = ({index: part(record.analog[index]) for index in waiting} for part in (_mark, _stem))
    # A name that several phases share belongs to one set, which lends no channel to a set of another name.
    shared = {stem for stem in stems.values() if len({marks[i] for i in waiting if stems[i] == stem}) > 1}
    plain, found = tuple(waiting[:3]), False
    while waiting:
        first = waiting.pop(0)
        own = [i for i in waiting if stems[i] == stems[first] or not {stems[i], stems[first]} <= shared]
        for chosen in _candidate_sets(first, own, marks, stems):
            channels = [record.analog[index] for index in chosen]
            if why := _as_phases(channels) if len(chosen) == 3 else _as_two_phases(channels):
                waiting = [index for index in waiting if index not in chosen]
                found = True
                yield chosen, why
                break
    if not found and len(plain) == 3:
        yield plain, "are the first three in that unit, since nothing marks any as phases"


def _candidate_sets(
    first: int, others: list[int], marks: dict[int, str], stems: dict[int, str]
) -> Iterator[tuple[int, ...]]:
    """Phases follow one another, or alternate with the same phases of other lines.

    Three are tried before two. Channels whose names differ only by the phase may be listed in any order.
    """
    for stride in range(1, min(MAX_INTERLEAVED_SETS, len(others) // 2) + 1):
        if not any(marks[index] and marks[index] != marks[first] for index in others[: stride - 1]):
            yield first, others[stride - 1], others[2 * stride - 1]
    if len(others) > 1 and len({(stems[i], marks[i]) for i in (first, *others[:2]) if stems[i] == stems[first]}) == 3:
        yield from permutations((first, *others[:2]))
    for second in [index for index in others if marks[index] != marks[first] or not marks[first]][:1]:
        yield from permutations((first, second)) if stems[second] == stems[first] else [(first, second)]


def _phase_in_name(name: str) -> tuple[str, str]:
    """The letter or digit that gives the phase, and the name without it."""
    name = name.casefold()
    for pattern in _PHASE_IN_NAME:
        if matches := list(pattern.finditer(name)):
            start, end = matches[-1].span(matches[-1].lastindex or 0)
            return name[start:end].translate(str.maketrans("авс", "abc")), f"{name[:start]} {name[end:]}"
    return "", name


def _field_mark(channel: AnalogChannel) -> str:
    return re.sub(r"^l|[ng]$", "", channel.phase.strip().lower())


def _mark(channel: AnalogChannel) -> str:
    return _phase_in_name(channel.name)[0] or _field_mark(channel)


def _stem(channel: AnalogChannel) -> str:
    return f"{_phase_in_name(channel.name)[1]} {channel.component.casefold()}"


def _two_phases(channels: list[AnalogChannel]) -> tuple[int, ...]:
    """The phases of a pair of CTs, if their phase fields or else their names give two different ones in order."""
    for marks in ([_field_mark(item) for item in channels], [_mark(item) for item in channels]):
        for order in _ORDERS if len(marks) == 2 and all(len(mark) == 1 for mark in marks) else ():
            if 0 <= order.find(marks[0]) < order.find(marks[1]):
                return order.find(marks[0]), order.find(marks[1])
    return ()


def _as_two_phases(channels: list[AnalogChannel]) -> str | None:
    """Why these are the two CTs of one set, or the two VTs of an open delta, if they are."""
    first, second = channels
    if first.unit == "V":
        is_bc = _field_mark(second) == "bc" or re.search(r"(?i)[uv]_?(bc\d*|23|l2-?l3|st)\b", second.name)
        return "are AB and BC, as from two VTs between phases" if between_phases(first) and is_bc else None
    # I1 and I2 are more often the sequence currents, or the currents of two lines.
    if not (phases := _two_phases(channels)) or (
        phases == (0, 1) and re.search(r"(?i)i1", first.name) and not first.phase
    ):
        return None
    return f"are phases {'ABC'[phases[0]]} and {'ABC'[phases[1]]}, and the third phase has no CT"


def _residuals(record: Record, unit: str, sets: list[tuple[int, ...]]) -> dict[tuple[int, ...], int]:
    """The residual channel of each set that has one. Its name may say nothing that the set's names do not."""
    taken = {index for own in sets for index in own}
    channels = [
        index
        for index in (_waveforms(record, unit) if sets else ())
        if index not in taken
        and (
            _is_residual(channel := record.analog[index])
            or (_LOOSE_RESIDUAL.search(channel.name) and not _field_mark(channel).strip("e"))
        )
    ]
    words = {own: [_owner_words(_stem(record.analog[index])) for index in own] for own in sets}
    fits = {}
    for own in channels:
        ours = _owner_words(f"{record.analog[own].name} {record.analog[own].component}")
        common = {key: set.intersection(*words[key]) for key in sets if _names_agree(ours, words[key])}
        shared = {key: (ours == theirs, len(ours & theirs)) for key, theirs in common.items()}
        fits[own] = [key for key in shared if shared[key] == max(shared.values())]
    found: dict[tuple[int, ...], int] = {}
    for own, fitting in fits.items():
        rivals = [other for other in channels if fits[other] == fitting]
        # A transformer's neutral current has a plain name too, and it equals the residual of any faulted feeder.
        # So a name that suits several sets counts only where there is such a channel for each of them.
        if len(fitting) == 1 or len(fitting) == len(rivals):
            found.setdefault(fitting[rivals.index(own) % len(fitting)], own)
    return found


def _owner_words(name: str) -> set[str]:
    """The words that say whose channel it is."""
    for pattern in (_QUANTITY_IN_WORDS, _RESIDUAL, _LOOSE_RESIDUAL):
        name = pattern.sub(" ", name.casefold())
    return words_of(name)


def _names_agree(residual: set[str], phases: list[set[str]]) -> bool:
    extra = residual - set.union(*phases)
    numbered = any(own != phases[0] for own in phases)  # each channel has a number of its own
    return not extra or (numbered and len(extra) == 1 and "".join(extra).isdigit())


def _with_residual(record: Record, guess: Guess, index: int) -> Guess:
    polarity: Polarity = "unknown"
    if sampled := _first_stretch(record, (*guess.channels.currents, index)):
        times, waves = sampled
        polarity = residual_polarity(times, waves[:-1], waves[-1], record.frequency_hz)
    channels = replace(guess.channels, residual=index, residual_scale=-1 if polarity == "reversed" else 1)
    return replace(
        guess,
        channels=guess.channels if polarity == "unrelated" else channels,
        why=f"{guess.why} {record.analog[index].name} {_RESIDUAL_REASONS[polarity]}.",
        residual=index,
        residual_polarity=polarity,
    )


def _with_residual_voltage(record: Record, guess: Guess, index: int) -> Guess:
    channel, measured = record.analog[index], None
    if sampled := _first_stretch(record, (*guess.channels.line_voltages[:2], index)):
        measured = solid_fault_scale(*sampled, record.frequency_hz)
    scale = measured or (1.0 if re.search(r"(?i)3[uv]|res|delta", channel.name) else 3.0)
    source = "an earth fault in the record" if measured else "its name"
    return replace(
        guess,
        channels=replace(guess.channels, residual_voltage=index, residual_voltage_scale=scale),
        why=f"{guess.why} {channel.name} times {scale:g} is their residual voltage, to judge by {source}.",
        residual_voltage_measured=measured is not None,
    )


def _first_stretch(record: Record, channels: tuple[int, ...]) -> tuple[Floats, Floats] | None:
    """The times and the channels' samples, without the slow samples or RMS values that may follow the waveforms."""
    if record.frequency_hz <= 0 or not (stretches := waveform_stretches(record, record.frequency_hz)):
        return None
    waves = np.array([record.analog[index].samples[stretches[0]] for index in channels], float)
    return record.times_s[stretches[0]], np.nan_to_num(waves, posinf=0, neginf=0)


def _of_own_section(
    record: Record, amps: tuple[int, ...], voltages: list[tuple[int, ...]], live: list[tuple[int, ...]]
) -> list[tuple[int, ...]]:
    """The live voltages that the currents may have. A bus section with VTs of its own takes no other section's."""

    def section(channels: tuple[int, ...]) -> str:
        return section_of(f"{record.analog[channels[0]].name} {record.analog[channels[0]].component}")

    own = [volts for volts in voltages if amps and section(amps) and section(volts) == section(amps)]
    return [volts for volts in live if volts in own or not own]


def _may_be_waveform(channel: AnalogChannel, record: Record) -> bool:
    """Relays store magnitudes beside waveforms, under much the same names. A magnitude stays far from zero."""
    lowest, highest = (float(pick.reduce(channel.samples, initial=np.nan)) for pick in (np.fmin, np.fmax))
    return not np.isnan(lowest) and not (
        lowest > MIN_MAGNITUDE_FLOOR_SHARE * highest > 0 and record.duration_s > LONGEST_CYCLE_S
    )


def _is_residual(channel: AnalogChannel) -> bool:
    return channel.phase.strip().lower() in ("n", "g", "0", "ng") or bool(_RESIDUAL.search(channel.name))


def _as_phases(channels: list[AnalogChannel]) -> str | None:
    """Why these are three phases of one set, if they are."""
    marks = [_field_mark(channel) for channel in channels]
    if "".join(marks) in _ORDERS or marks == ["ab", "bc", "ca"]:
        return "have the three phases in their phase fields"
    names = [channel.name.lower() for channel in channels]
    differing = {"".join(letters) for letters in zip(*names, strict=False) if len(set(letters)) > 1}
    lettered = differing & set(_ORDERS)
    stated = marks if marks[0] else [_mark(channel) for channel in channels]
    if lettered <= {"123", "456"} and all(stated) and len(set(stated)) < 3:
        return None  # The numbers are those of feeders or of inputs, and not of phases.
    alike = "abc" in lettered or (lettered and len({len(name) for name in names}) == 1)
    return "have names that differ by the phase" if alike else None


def _is_lower_level(record: Record, volts: tuple[int, ...], highest: float) -> bool:
    """A live bus beyond a transformer has three like phases. What is induced on a dead line is lopsided."""
    sizes = [float(np.std(np.nan_to_num(record.analog[index].samples))) for index in volts]
    return min(sizes) > max(MIN_LIKE_PHASES_SHARE * max(sizes), MIN_LOWER_LEVEL_SHARE * highest)


def _set_words(record: Record, phases: tuple[int, ...]) -> set[str]:
    channels = [record.analog[index] for index in phases]
    return set.intersection(*(words_of(f"{item.name} {item.component}") for item in channels)) if phases else set()


def _likest_in_name(record: Record, amps: tuple[int, ...], live: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    words = partial(_set_words, record)
    # A number alone is no tie: line 2 need not be on bus 2.
    ours = words(amps)
    shared = {
        volts: len(both) if (both := ours & words(volts)) == words(volts) or not "".join(both).isdigit() else 0
        for volts in live
    }
    return [volts for volts in live if shared[volts] == max(shared.values())]


def _next_in_file(
    amps: tuple[int, ...],
    currents: list[tuple[int, ...]],
    voltages: list[tuple[int, ...]],
    choices: list[tuple[int, ...]],
) -> tuple[int, ...]:
    """A file gives each set of currents its own voltages in turn, or keeps to one order of the two kinds."""
    if not amps or len(choices) < 2:
        return choices[0] if choices else ()
    if len(currents) == len(voltages) and (own := voltages[currents.index(amps)]) in choices:
        return own
    voltages_lead = voltages[0] < currents[0]
    return min(choices, key=lambda volts: ((volts < amps) != voltages_lead, abs(amps[0] - volts[0])))


def label_of(names: list[str]) -> str:
    shared = re.sub(r"(?i)[\s_.:-]*\b[iuv]l?$|_[iuv]$", "", commonprefix(names)).strip(" _-:.")
    return shared if len(shared) > MAX_UNNAMED_PREFIX_CHARACTERS else ", ".join(names)
