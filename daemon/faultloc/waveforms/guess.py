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
_DERIVED = re.compile(r"(?i)rms|mag|ang|freq|diff|bias|rest|avg|sdi")


@dataclass(frozen=True)
class Guess:
    channels: ChannelMap
    why: str


def guess_maps(record: Record) -> list[ChannelMap]:
    return [guess.channels for guess in guesses(record)]


def guesses(record: Record) -> list[Guess]:
    """One for each set of currents, each with the nearest live voltages."""
    currents, voltages = dict(_triples(record, "A")), dict(_triples(record, "V"))
    if not (currents or voltages) and fast_stretch(record):  # wave recorders may write any unit, such as PU
        currents = {
            triple: why
            for unit in dict.fromkeys(c.unit for c in record.analog)
            for triple, why in _triples(record, unit)
        }
    peaks = {triple: max(peak(record.analog[index]) for index in triple) for triple in voltages}
    live = [triple for triple in voltages if peaks[triple] >= 0.2 * max(peaks.values())]
    trips = [index for index, channel in enumerate(record.status) if _TRIP.search(channel.name)]
    found = []
    for amps in currents or [()]:
        volts = min(live, key=lambda triple: _remoteness(record, amps, triple), default=())
        if not (amps or volts):
            continue
        between = bool(volts) and _between_phases(record.analog[volts[0]])
        label = _label([record.analog[index].name for index in amps or volts])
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
            reasons.append(
                "Of the live sets, they are the "
                + ("likest in name." if _remoteness(record, amps, volts)[0] else "nearest in the file.")
            )
        found.append(Guess(channels, " ".join(reasons)))
    return found


def _between_phases(first: AnalogChannel) -> bool:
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
        for stride in range(1, min(4, len(waiting) // 2) + 1):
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
    return not np.isnan(lowest) and not (lowest > 0.5 * highest > 0 and record.duration_s > LONGEST_CYCLE_S)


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


def _remoteness(record: Record, amps: tuple[int, ...], volts: tuple[int, ...]) -> tuple[int, int]:
    if not amps:
        return 0, volts[0]
    shared = commonprefix([record.analog[amps[0]].name, record.analog[volts[0]].name])
    return -len(shared) if len(shared) > 3 else 0, abs(amps[0] - volts[0])


def _label(names: list[str]) -> str:
    shared = re.sub(r"(?i)[\s_.:-]*\b[iuv]l?$|_[iuv]$", "", commonprefix(names)).strip(" _-:.")
    return shared if len(shared) > 2 else ", ".join(names)
