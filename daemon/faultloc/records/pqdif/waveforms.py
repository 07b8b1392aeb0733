"""The waveform channels of one observation, as a `Record`."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import RecordError
from faultloc.records import limits
from faultloc.records.doubts import NO_RATIO, channel_warning, checked_trigger
from faultloc.records.pqdif import tags, timebase
from faultloc.records.pqdif.elements import Collection
from faultloc.records.pqdif.series import Channel, Observation, UnusableChannelError
from faultloc.records.record import AnalogChannel, Record, StatusChannel

_PHASES = {1: "A", 2: "B", 3: "C", 4: "N", 5: "AB", 6: "BC", 7: "CA", 8: "RES", 9: "NET", 19: "1", 20: "2", 21: "3"}
_UNITS = {6: "V", 7: "A", 8: "VA", 9: "W", 10: "var", 15: "Hz", 19: "%", 20: "pu"}
_UNITS_BY_QUANTITY = {1: "V", 2: "A"}
_CYCLES, _STATUS = 3, 17  # a unit, and a quantity
_NEUTRAL_CALIBRATION = {tags.CALIBRATION_RATIO: 1, tags.CALIBRATION_OFFSET: 0, tags.CALIBRATION_SKEW: 0}


@dataclass(frozen=True, eq=False)
class _Wave:
    index: int
    name: str
    unit: str
    phase: str
    group: str
    is_status: bool
    times_s: Floats
    values: Floats


def identity(source: Collection, encoding: str | None) -> tuple[str, str]:
    return source.text(tags.SOURCE_NAME, encoding), source.text(tags.SOURCE_SERIAL, encoding)


@np.errstate(all="ignore")
def to_record(observation: Observation, source: Collection, settings: Collection, encoding: str | None) -> Record:
    declared_hz = settings.number(tags.NOMINAL_FREQUENCY) or 0.0
    frequency_hz = declared_hz if 0 < declared_hz < 1000 else 0.0
    by_channel = {item.integer(tags.CHANNEL_DEFINITION_INDEX): item for item in settings.items(tags.CHANNEL_SETTINGS)}
    waves, warnings = [], list[str]()
    for channel in observation.waveforms:
        try:
            wave = _wave(observation, channel, frequency_hz, encoding, warnings)
        except UnusableChannelError as error:
            warnings.append(f"Channel {_name(channel, encoding)!r} is left out: {error}.")
        else:
            waves.append(_primary(wave, settings, by_channel.get(channel.index, Collection.empty()), warnings))
    waves = _told_apart(_joined(waves))
    analog = [wave for wave in waves if not wave.is_status]
    if not analog:
        raise RecordError(f"no waveform can be read. {' '.join(warnings[:1])} Export the file again.")
    times_s = timebase.common_times([wave.times_s for wave in analog])
    limits.refuse_past(limits.PQDIF_VALUES, len(times_s) * len(waves), "values in one observation")

    start_ns, trigger_s = None, None
    if observation.start_ns is None:
        warnings.append("The start time is invalid, so the record has no time. Check the recorder's clock.")
    else:
        start_ns = observation.start_ns + round(times_s[0] * 1e9)
        if (triggered_ns := observation.contents.time_ns(tags.TIME_TRIGGERED)) is not None:
            trigger_s = (triggered_ns - start_ns) / 1e9
    trigger_s, trigger_warnings = checked_trigger(trigger_s, times_s[-1] - times_s[0])
    warnings += trigger_warnings
    station, device = identity(source, encoding)
    return Record(
        source="",
        station=station,
        device=device,
        frequency_hz=frequency_hz,
        times_s=times_s - times_s[0],
        analog=tuple(_analog(wave, times_s) for wave in analog),
        status=tuple(_status(wave, times_s) for wave in waves if wave.is_status),
        start_ns=start_ns,
        trigger_s=trigger_s,
        header=observation.contents.text(tags.OBSERVATION_NAME, encoding),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _wave(
    observation: Observation, channel: Channel, frequency_hz: float, encoding: str | None, warnings: list[str]
) -> _Wave:
    time_at, value_at = channel.position(tags.TIME), channel.position(tags.VALUE)
    if value_at is None:  # older files call it an instantaneous value
        value_at = 1 if time_at == 0 else 0
    times_s, values = observation.numbers(channel, time_at), observation.numbers(channel, value_at)
    if channel.series(time_at)[0].integer(tags.UNITS) == _CYCLES:
        if not frequency_hz:
            raise UnusableChannelError("its times are in cycles, and the file gives no frequency")
        times_s /= frequency_hz
    name, count = _name(channel, encoding), min(len(times_s), len(values))
    if count < len(values):
        warnings.append(f"Channel {name!r} has times for only {count} of its {len(values)} samples.")
    times_s, values = times_s[:count], values[:count]
    quantity = channel.definition.integer(tags.QUANTITY_MEASURED) or 0
    if count < 2 and quantity != _STATUS:
        raise UnusableChannelError("it holds only one sample")
    if not ((np.diff(times_s) > 1e-12).all() and abs(times_s).max() < limits.PQDIF_SECONDS):
        raise UnusableChannelError("its sample times do not increase, or are far from the start")
    unit = channel.series(value_at)[0].integer(tags.UNITS)
    return _Wave(
        index=channel.index,
        name=name,
        unit=_UNITS.get(unit, "") if unit else _UNITS_BY_QUANTITY.get(quantity, ""),
        phase=_phase(channel),
        group=channel.definition.text(tags.GROUP_NAME, encoding),
        is_status=quantity == _STATUS,
        times_s=times_s,
        values=values,
    )


def _phase(channel: Channel) -> str:
    return _PHASES.get(channel.definition.integer(tags.PHASE) or 0, "")


def _name(channel: Channel, encoding: str | None) -> str:
    """The standard does not require one."""
    letter = {1: "V", 2: "I"}.get(channel.definition.integer(tags.QUANTITY_MEASURED) or 0)
    made = letter + _phase(channel) if letter else f"Channel {channel.index + 1}"
    return channel.definition.text(tags.CHANNEL_NAME, encoding) or made


def _primary(wave: _Wave, settings: Collection, own: Collection, warnings: list[str]) -> _Wave:
    calibrated = any(own.number(tag) not in (None, 0, neutral) for tag, neutral in _NEUTRAL_CALIBRATION.items())
    if calibrated and settings.integer(tags.USE_CALIBRATION):
        warnings.append("The file asks for calibration corrections, which are not applied.")
    if not settings.integer(tags.USE_TRANSDUCER) or wave.unit not in ("A", "V"):
        return wave
    primary, secondary = own.number(tags.SYSTEM_SIDE_RATIO), own.number(tags.MONITOR_SIDE_RATIO)
    if primary and secondary:
        return replace(wave, values=wave.values * (primary / secondary))
    warnings.append(channel_warning(wave.name, NO_RATIO))
    return wave


def _joined(waves: list[_Wave]) -> list[_Wave]:
    """A monitor may store one channel as several stretches."""
    channels: list[list[_Wave]] = []
    latest: dict[int, list[_Wave]] = {}
    for wave in waves:
        if wave.index not in latest or wave.times_s[0] <= latest[wave.index][-1].times_s[-1]:
            latest[wave.index] = []
            channels.append(latest[wave.index])
        latest[wave.index].append(wave)
    return [
        replace(
            stretches[0],
            times_s=np.concatenate([wave.times_s for wave in stretches]),
            values=np.concatenate([wave.values for wave in stretches]),
        )
        for stretches in channels
    ]


def _told_apart(waves: list[_Wave]) -> list[_Wave]:
    """Some writers give every phase the same name, and a config picks channels by name."""
    uses = Counter(wave.name for wave in waves)
    letters = {"V": "V", "A": "I"}
    return [
        replace(wave, name=f"{wave.name} {letters.get(wave.unit, '')}{wave.phase}".strip())
        if uses[wave.name] > 1
        else wave
        for wave in waves
    ]


def _analog(wave: _Wave, times_s: Floats) -> AnalogChannel:
    skew_s = timebase.skew_s(wave.times_s, times_s)
    values = timebase.resampled(wave.times_s, wave.values, times_s) if skew_s is None else wave.values
    samples = values.astype(np.float32)
    samples[~np.isfinite(samples)] = np.nan
    return AnalogChannel(wave.name, wave.unit, samples, phase=wave.phase, component=wave.group, skew_s=skew_s or 0.0)


def _status(wave: _Wave, times_s: Floats) -> StatusChannel:
    latest = np.maximum(np.searchsorted(wave.times_s, times_s, side="right") - 1, 0)
    return StatusChannel(wave.name, wave.values[latest] != 0)
