"""Chooses the terminals of an entry that one record holds.

A recorder may write one file for each line, or an ordinary and a travelling-wave file. Its entry lists the terminals of
all of them. So a terminal whose channels a record lacks belongs to another file, unless something shows a typing error.
"""

from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations

from faultloc.config import RecorderConfig, TerminalConfig
from faultloc.config.recorders import folded
from faultloc.errors import ConfigError, suggestion
from faultloc.findings import Finding, finding
from faultloc.pipeline.recorders import channel_indices
from faultloc.records import Record

MIN_MISSPELLING_SIMILARITY = 0.8  # The share of characters that two names have in common: one wrong in five.


@dataclass(frozen=True, eq=False)
class _Match:
    """A terminal, as far as a record has its channels."""

    terminal: TerminalConfig
    indices: dict[str, int]  # of the channels that the record has
    missing: list[str]
    unusable: list[str]  # a sentence for each channel that has the wrong unit, or shares its name

    @property
    def main_indices(self) -> set[int]:
        return {self.indices[channel] for channel in self.terminal.main_channels if channel in self.indices}

    def problems(self, spare: list[str]) -> list[str]:
        """Only the `spare` channels are offered for a missing one, so that no line is given those of another."""
        missing = (
            f"the record has no channel {channel}. {suggestion(channel, spare) if spare else ''}".strip()
            for channel in self.missing
        )
        return [*missing, *self.unusable]


def terminals_in(record: Record, name: str, recorder: RecorderConfig) -> tuple[RecorderConfig, list[Finding]]:
    """Return the entry with only the terminals whose channels the record has, and warnings of likely errors in it.

    Raises ConfigError if the record holds no terminal, or only a part of one.
    """
    names, units = [channel.name for channel in record.analog], [channel.unit for channel in record.analog]
    matches = [_match(terminal, names, units, recorder) for terminal in recorder.terminals]
    whole = [match for match in matches if not (match.missing or match.unusable)]
    taken = {index for match in whole for index in match.indices.values()}
    named = {index for match in matches for index in match.indices.values()}
    spare = [channel for index, channel in enumerate(names) if index not in named]
    if wrong := [match for match in matches if match not in whole and _should_be_whole(match, whole, taken)]:
        texts = (text for match in wrong for text in match.problems(spare))
        raise ConfigError(f"Recorder {name}: {' '.join(dict.fromkeys(texts))} Correct its `terminals`.")
    if not whole:
        raise ConfigError(_none_fits(name, recorder, names))
    used = [match for match in whole if not any(_replaces(other, match, whole) for other in whole)]
    warnings = [_misspelt(name, match, names, spare) for match in matches if match.missing]
    warnings += [_shared_currents(name, *pair) for pair in combinations(used, 2)]
    return recorder.with_terminals(match.terminal for match in used), [warning for warning in warnings if warning]


def _match(terminal: TerminalConfig, names: list[str], units: list[str], recorder: RecorderConfig) -> _Match:
    match = _Match(terminal, {}, [], [])
    for channel in terminal.channels:
        if not (found := channel_indices(channel, names, recorder)):
            match.missing.append(channel)
            continue
        match.indices[channel], unit = found[0], units[found[0]]
        if len(found) > 1:
            numbers = ", ".join(str(index + 1) for index in found)
            match.unusable.append(
                f"channels {numbers} are all called {channel}; give the number of the one that is meant."
            )
        elif channel in {"A": terminal.voltage_channels, "V": terminal.current_channels}.get(unit, ()):
            match.unusable.append(f"channel {channel} is in {unit}, which suits the other list.")
    return match


def _should_be_whole(match: _Match, whole: list[_Match], taken: set[int]) -> bool:
    """Return whether a terminal with problems is meant for this record, and not for another file of the recorder."""
    channels = match.terminal.main_channels
    end_is_measured = any(other.terminal.end == match.terminal.end for other in whole)
    if whole and all(channel.isdecimal() for channel in channels):
        # Every file has a channel 1, so numbers cannot tell one line's file from another's.
        return not end_is_measured
    partly_there = 0 < len(match.main_indices) < len(channels)
    return bool(match.main_indices - taken) or not match.missing or (partly_there and not end_is_measured)


def _replaces(other: _Match, match: _Match, whole: list[_Match]) -> bool:
    """Of two terminals that take one line end from the same channels, the fuller is used, and else the first."""
    if other.terminal.end != match.terminal.end or other.main_indices != match.main_indices:
        return False
    return (len(other.indices), whole.index(match)) > (len(match.indices), whole.index(other))


def _none_fits(name: str, recorder: RecorderConfig, names: list[str]) -> str:
    """No channel is offered in place of a missing one, since the record may be that of another line."""
    wanted = dict.fromkeys(f"{terminal.main_channels[0]} of line {terminal.line}" for terminal in recorder.terminals)
    examples = " or ".join([*wanted][:3])
    return (
        f"Recorder {name}: the record has the channels of none of its `terminals`, such as {examples}. "
        f"It has {', '.join(names[:12]) or 'no analog channel'}{', ...' if len(names) > 12 else ''}. If it is the file "
        "of another line, or another kind of file, add a terminal with these channels. Otherwise correct the names."
    )


def _misspelt(name: str, match: _Match, names: list[str], spare: list[str]) -> Finding | None:
    """Warn if the name nearest to each missing channel is that of a different channel, which no terminal names."""
    spellings = [folded(channel) for channel in names]
    nearest = {
        found
        for channel in match.missing
        for found in get_close_matches(folded(channel), spellings, 1, MIN_MISSPELLING_SIMILARITY)
    }
    if len(nearest & set(map(folded, spare))) < len(match.missing):
        return None
    return finding("terminal_left_out", recorder=name, line=match.terminal.line, channels=match.missing)


def _shared_currents(name: str, first: _Match, second: _Match) -> Finding | None:
    """One CT may serve two lines in series, with opposite signs, or all the feeders of a bus monitor."""
    ours, theirs = first.terminal, second.terminal
    if ours.line == theirs.line or ours.bus_monitor or not (ours.currents and theirs.currents):
        return None
    own, other = (
        (match.main_indices, terminal.phase_scales, terminal.plus_currents, terminal.minus_currents)
        for match, terminal in ((first, ours), (second, theirs))
    )
    return finding("shared_currents", recorder=name, line=ours.line, other=theirs.line) if own == other else None
