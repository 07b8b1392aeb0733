"""Guesses which channels of a record are the three phases of each line, for use with no config."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os.path import commonprefix

import numpy as np

from faultloc.records import AnalogChannel, Record
from faultloc.waveforms.fronts.trains import fast_stretch
from faultloc.waveforms.signals import ChannelMap

_ORDERS = ("abc", "rst", "123", "ryb", "rwb", "uvw", "xyz", "rsт", "авс", "abс", "aвc", "456", "480")
LONGEST_CYCLE_S = 1 / 15
_TRIP = re.compile(r"(?i)(?<![a-z])trip(?![a-z])")
_RESIDUAL = re.compile(r"(?i)3[iuv][0oо]|(?<![a-z])[iuv]_?[0n](?![a-z0-9])|resid|neutral")
_QUANTITY = re.compile(r"[iuv]?l?[abcrst]?[ng]?|k[av]|phase|currents?|volt(s|ages?)?")
_DERIVED = re.compile(r"(?i)rms|mag|ang|freq|diff|bias|rest|avg|sdi")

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


def guess_maps(record: Record) -> list[ChannelMap]:
    return [guess.channels for guess in guesses(record)]


def guesses(record: Record) -> list[Guess]:
    """One for each set of currents, each with the live voltages that its names or its place in the file point to."""
    currents, voltages = dict(_triples(record, "A")), dict(_triples(record, "V"))
    if not (currents or voltages) and fast_stretch(record):  # wave recorders may write any unit, such as PU
        currents = {
            triple: why
            for unit in dict.fromkeys(c.unit for c in record.analog)
            for triple, why in _triples(record, unit)
        }
    peaks = {triple: max(peak(record.analog[index]) for index in triple) for triple in voltages}
    highest = max(peaks.values(), default=0)
    live = [
        triple
        for triple in voltages
        if peaks[triple] >= MIN_LIVE_PEAK_SHARE * highest or _is_lower_level(record, triple, highest)
    ]
    trips = [index for index, channel in enumerate(record.status) if _TRIP.search(channel.name)]
    found = []
    for amps in currents or [()]:
        named = _likest_in_name(record, amps, live)
        volts = _next_in_file(amps, list(currents), list(voltages), named)
        if not (amps or volts):
            continue
        between = bool(volts) and between_phases(record.analog[volts[0]])
        label = label_of([record.analog[index].name for index in amps or volts])
        own = [index for index in trips if len(currents) <= 1 or label.lower() in record.status[index].name.lower()]
        channels = ChannelMap(
            label,
            amps,
            voltages=() if between else volts,
            line_voltages=volts if between else (),
            trip=own[0] if len(own) == 1 else None,
        )
        reasons = [f"The currents {currents[amps]}." if amps else "There are no three currents."]
        reasons.append(f"The voltages {voltages[volts]}." if volts else "There are no three live voltages.")
        if amps and len(live) > 1:
            how = "likest in name" if len(named) == 1 else "ones that go with them in the file's order"
            reasons.append(f"Of the live sets, they are the {how}.")
        found.append(Guess(channels, " ".join(reasons), voltages_named=len(named) == 1 < len(live)))
    return found


def voltage_sets(record: Record) -> list[tuple[int, ...]]:
    return [triple for triple, _ in _triples(record, "V")]


def words_of(name: str) -> set[str]:
    """The words and numbers of a name, without those for the quantity and the phase."""
    return {word for word in re.findall(r"\d+kv|[^\W\d_]+|\d+", name.casefold()) if not _QUANTITY.fullmatch(word)}


def between_phases(first: AnalogChannel) -> bool:
    return first.phase.strip().lower() == "ab" or bool(re.search(r"(?i)[uv]_?(ab|12|l1-?l2|rs)\b", first.name))


def peak(channel: AnalogChannel) -> float:
    """The largest absolute sample; 0 when every one is missing."""
    highest = max(np.fmax.reduce(channel.samples, initial=0), -np.fmin.reduce(channel.samples, initial=0))
    return float(highest) if np.isfinite(highest) else 0.0


def _triples(record: Record, unit: str) -> Iterator[tuple[tuple[int, ...], str]]:
    waiting = [
        index
        for index, channel in enumerate(record.analog)
        if channel.unit == unit
        and not _DERIVED.search(channel.name)
        and not _is_residual(channel)
        and _may_be_waveform(channel, record)
    ]
    plain, found = tuple(waiting[:3]), False
    while len(waiting) >= 3:
        first = waiting.pop(0)
        # Phases follow one another, or alternate with those of another line.
        for stride in range(1, min(MAX_INTERLEAVED_SETS, len(waiting) // 2) + 1):
            triple = first, waiting[stride - 1], waiting[2 * stride - 1]
            if why := _as_phases([record.analog[index] for index in triple]):
                waiting = [index for index in waiting if index not in triple]
                found = True
                yield triple, why
                break
    if not found and len(plain) == 3:
        yield plain, "are the first three in that unit, since nothing marks any as phases"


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
    marks = [re.sub(r"^l|[ng]$", "", channel.phase.strip().lower()) for channel in channels]
    if "".join(marks) in _ORDERS or marks == ["ab", "bc", "ca"]:
        return "have the three phases in their phase fields"
    names = [channel.name.lower() for channel in channels]
    differing = {"".join(letters) for letters in zip(*names, strict=False) if len(set(letters)) > 1}
    lettered = differing & set(_ORDERS)
    if lettered <= {"123", "456"} and marks[0] and len(set(marks)) == 1:
        return None  # one phase of three numbered feeders
    alike = "abc" in lettered or (lettered and len({len(name) for name in names}) == 1)
    return "have names that differ by the phase" if alike else None


def _is_lower_level(record: Record, volts: tuple[int, ...], highest: float) -> bool:
    """A live bus beyond a transformer has three like phases. What is induced on a dead line is lopsided."""
    sizes = [float(np.std(np.nan_to_num(record.analog[index].samples))) for index in volts]
    return min(sizes) > max(MIN_LIKE_PHASES_SHARE * max(sizes), MIN_LOWER_LEVEL_SHARE * highest)


def _likest_in_name(record: Record, amps: tuple[int, ...], live: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    def words(triple: tuple[int, ...]) -> set[str]:
        channels = [record.analog[index] for index in triple]
        return set.intersection(*(words_of(f"{item.name} {item.component}") for item in channels)) if triple else set()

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
