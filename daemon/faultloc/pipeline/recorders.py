"""Finds a record's recorder in the config, and the channels that its terminals name."""

import contextlib
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from faultloc.config import Config, RecorderConfig
from faultloc.config.recorders import folded, named_channels, without_firmware
from faultloc.errors import ConfigError, RecordError, suggestion
from faultloc.records import Member, Record, read_identity, read_record
from faultloc.records.sel.settings import identifiers, rotates_acb
from faultloc.waveforms.signals import ChannelMap


def named_recorder(config: Config, name: str) -> RecorderConfig:
    if name not in config.recorders:
        raise ConfigError(f"There is no recorder {name}. {suggestion(name, config.recorders)}")
    return config.recorders[name]


def matching_recorders(config: Config, path: Path, source: str, member: Member | None = None) -> list[str]:
    """The recorders that take the record, the most specific first. `source` is the path that it arrived under."""
    directory, found = _directory(_ByIdentity(config.recorders)), []
    for encoding, by_station in directory.items():
        station, device = "", ""
        with contextlib.suppress(RecordError):  # reading the record will say what is wrong
            station, device = read_identity(path, member, encoding=encoding)
        for key in {None, folded(station), folded(without_firmware(station))}:
            found += [
                (order, name)
                for order, name in by_station.get(key, ())
                if config.recorders[name].takes_identity(station, device) and config.recorders[name].takes_path(source)
            ]
    names = [name for _, name in sorted(set(found))]
    if any(config.recorders[name].relay_id for name in names):
        names = [name for name in names if _is_its_relay(config.recorders[name], path, member)]
    return sorted(names, key=lambda name: -config.recorders[name].conditions)


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    """A config's recorders as the key of a cache."""

    recorders: dict[str, RecorderConfig]

    def __hash__(self) -> int:
        return id(self.recorders)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.recorders is self.recorders


@lru_cache(2)
def _directory(key: _ByIdentity) -> dict[str | None, dict[str | None, list[tuple[int, str]]]]:
    """By encoding and station, with their order, so that a record is not tried against each of hundreds."""
    directory: dict[str | None, dict[str | None, list[tuple[int, str]]]] = {}
    for order, (name, recorder) in enumerate(key.recorders.items()):
        for identity in (recorder, *recorder.also_named):
            station = None if identity.station is None else folded(identity.station)
            directory.setdefault(recorder.encoding, {}).setdefault(station, []).append((order, name))
    return directory


def _is_its_relay(recorder: RecorderConfig, path: Path, member: Member | None) -> bool:
    """Relays of one model in one station differ only in their headers. A record with none cannot be ruled out."""
    stated = ""
    if recorder.relay_id:
        with contextlib.suppress(RecordError):
            _, stated = identifiers(read_record(path, member, encoding=recorder.encoding, allow_short=True).header)
    return not stated or folded(stated) == folded(recorder.relay_id or "")


def channel_maps(record: Record, recorder: RecorderConfig) -> list[ChannelMap]:
    """One for each terminal. The entry is one that `terminals_in` has returned for this record."""
    analog, status = ([channel.name for channel in channels] for channels in (record.analog, record.status))
    maps = maps_by_names(analog, status, recorder)
    return maps if "rotation" in recorder.model_fields_set else with_relay_rotation(record, maps)


def with_relay_rotation(record: Record, maps: list[ChannelMap]) -> list[ChannelMap]:
    """Return the maps with the phase rotation that the relay's settings give, if the record holds any."""
    if not rotates_acb(record.header):
        return maps
    return [replace(item, acb=not _swaps_two_phases(item)) for item in maps]


def _swaps_two_phases(item: ChannelMap) -> bool:
    """Whether every list of three has two of the record's channels swapped, which turns ACB into ABC."""
    lists = [indices for indices in (item.currents, item.voltages, item.line_voltages) if len(indices) == 3]
    return bool(lists) and all((b - a) * (c - a) * (c - b) < 0 for a, b, c in lists)


def maps_by_names(names: list[str], status: list[str], recorder: RecorderConfig) -> list[ChannelMap]:
    def analog(*wanted: str | None) -> tuple[int, ...]:
        return tuple(channel_indices(text, names, recorder)[0] for text in named_channels(wanted))

    maps = []
    for terminal in recorder.terminals:
        trip = channel_indices(terminal.trip, status, recorder) if terminal.trip else []
        residual, residual_voltage = analog(terminal.residual or None), analog(terminal.residual_voltage or None)
        maps.append(
            ChannelMap(
                label=terminal.line,
                currents=analog(*terminal.currents),
                residual=residual[0] if residual else None,
                voltages=analog(*terminal.voltages),
                line_voltages=analog(*terminal.line_voltages),
                trip=trip[0] if len(trip) == 1 else None,  # the location does not depend on it
                current_scale=terminal.phase_scales,
                ct_phases=terminal.ct_phases,
                residual_scale=terminal.signed_residual_scale,
                residual_voltage=residual_voltage[0] if residual_voltage else None,
                residual_voltage_scale=terminal.residual_voltage_scale,
                voltage_scale=terminal.voltage_scale,
                acb=recorder.rotation == "ACB",
            )
        )
    return maps


def channel_indices(wanted: str, names: list[str], recorder: RecorderConfig) -> list[int]:
    """Return the channels that have this number or name, or else the first of its aliases that any has."""
    spelling = _spelling(wanted, names, recorder)
    if spelling.isdecimal() and 1 <= int(spelling[:9]) <= len(names):
        return [int(spelling) - 1]
    found = [index for index, name in enumerate(names) if name == spelling]
    return found or [index for index, name in enumerate(names) if folded(name) == folded(spelling)]


def _spelling(wanted: str, names: list[str], recorder: RecorderConfig) -> str:
    if not (aliases := recorder.channel_aliases.get(wanted)):
        return wanted
    present = {folded(name) for name in names}
    return next((name for name in (wanted, *aliases) if folded(name) in present), wanted)
