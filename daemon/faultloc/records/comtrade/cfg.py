"""The configuration file of a COMTRADE record."""

import re
from dataclasses import dataclass

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.clock import Instants, parse_clock_error_s, parse_instants, parse_utc_offset_s
from faultloc.records.comtrade.channels import AnalogSpec, parse_analog, parse_status_name
from faultloc.records.numbers import number
from faultloc.records.text import LINE_END

DATA_FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_FORMAT_ALIASES = {"BINARY16": "BINARY", "FLOAT": "FLOAT32", "ASC": "ASCII"}
_PADDING = "\x1a\0 \t"


@dataclass(frozen=True)
class Rate:
    hertz: float  # 0 when the timestamps give the times
    last_sample: int  # counted from 1


@dataclass(frozen=True)
class Cfg:
    station: str
    device: str
    revision: int
    analog: tuple[AnalogSpec, ...]
    status_names: tuple[str, ...]
    frequency_hz: float
    rates: tuple[Rate, ...]
    timed_by_stamps: bool
    instants: Instants
    data_format: str
    time_multiplier: float | None  # None when the file gives none
    utc_offset_s: int | None
    clock_error_s: float | None


class _Lines:
    """The lines of a configuration, taken one at a time."""

    def __init__(self, text: str) -> None:
        text = text.rstrip(_PADDING)
        self.ends_cleanly = text.endswith(("\r", "\n"))
        # str.splitlines would also split at control characters that legacy code pages use as letters.
        self._lines = LINE_END.split(text.rstrip(_PADDING + "\r\n"))
        counts = next((line for line in self._lines[1:20] if line.strip()), "")
        self._delimiter = ";" if ";" in counts and "," not in counts else ","
        if len(self._lines) > 2 and not any(self._lines[1::2]):  # doubled by a transfer in text mode
            del self._lines[1::2]
        self.taken = 0

    @property
    def exhausted(self) -> bool:
        return self.taken >= len(self._lines)

    def peek(self) -> str:
        return "" if self.exhausted else self._lines[self.taken].strip(_PADDING)

    def skip_blanks(self) -> None:
        while not self.exhausted and not self.peek():
            self.taken += 1

    def take(self, what: str) -> str:
        if self.exhausted:
            raise IncompleteRecordError(f"the configuration ends before {what}. Copy the record again.")
        line = self.peek()
        self.taken += 1
        return line

    def fields(self, what: str) -> list[str]:
        return [field.strip(_PADDING) for field in self.take(what).split(self._delimiter)]

    def optional_field(self) -> str:
        return "" if self.exhausted else self.fields("")[0]


def parse_identity(text: str) -> tuple[str, str]:
    return _identity(_Lines(text))[:2]


def parse_cfg(text: str) -> Cfg:
    lines = _Lines(text)
    try:
        return _parse(lines)
    except ValueError as error:
        if lines.exhausted and not lines.ends_cleanly:
            raise IncompleteRecordError(
                f"the configuration is cut short in line {lines.taken}. Copy the record again."
            ) from error
        raise RecordError(
            f"line {lines.taken} of the configuration is wrong: {error}. Correct it, or export the record again."
        ) from error


def _parse(lines: _Lines) -> Cfg:
    station, device, revision = _identity(lines)
    lines.skip_blanks()
    analog_count, status_count = _channel_counts(lines.fields("its channel counts"))
    lines.skip_blanks()
    analog = tuple(parse_analog(lines.fields("its last analog channel")) for _ in range(analog_count))
    status = tuple(parse_status_name(lines.fields("its last status channel"), revision) for _ in range(status_count))
    frequency_hz = number(lines.take("the line frequency").lower().removesuffix("hz").strip(",; "), 0.0)
    rates, timed_by_stamps = _rates(lines)
    instants = parse_instants(lines.take("the start time"), lines.take("the trigger time"), revision)
    data_format = _data_format(lines, revision)
    multiplier = _time_multiplier(lines)
    utc_offset_s = parse_utc_offset_s(lines.optional_field())
    clock_error_s = parse_clock_error_s(lines.optional_field())
    return Cfg(
        station=station,
        device=device,
        revision=revision,
        analog=analog,
        status_names=status,
        frequency_hz=max(frequency_hz, 0.0),
        rates=rates,
        timed_by_stamps=timed_by_stamps,
        instants=instants,
        data_format=data_format,
        time_multiplier=multiplier,
        utc_offset_s=utc_offset_s,
        clock_error_s=clock_error_s,
    )


def _identity(lines: _Lines) -> tuple[str, str, int]:
    fields = lines.fields("the station name")
    if lines.exhausted and not lines.ends_cleanly:
        raise IncompleteRecordError("the configuration ends in its first line. Copy the record again.")
    while len(fields) > 2 and not fields[-1]:
        fields.pop()
    revision = 1991
    if len(fields) > 2 and (year := re.fullmatch(r"(?:.*[- ])?(199\d|20\d\d)", fields[-1])):
        revision = int(year[1])
        fields.pop()
    if len(fields) == 1:
        return fields[0], "", revision
    return ",".join(fields[:-1]), fields[-1], revision


def _channel_counts(fields: list[str]) -> tuple[int, int]:
    counts = {"A": 0, "D": 0}
    for place, field in zip("AD", fields[1:], strict=False):
        if match := re.fullmatch(r"(\d{1,12})\s*([AD]?)", field.upper().replace("А", "A")):
            counts[match[2] or place] = int(match[1])
    if not fields[0].isdigit() or not any(counts.values()):
        raise ValueError("it should give the channel counts, as in 12,8A,4D; this may not be a COMTRADE file")
    limits.refuse_past(limits.CHANNELS, sum(counts.values()), "channels")
    return counts["A"], counts["D"]


def _rates(lines: _Lines) -> tuple[tuple[Rate, ...], bool]:
    lines.skip_blanks()
    count = int(number(lines.fields("the number of sampling rates")[0]))
    limits.refuse_past(limits.RATES, count, "sampling rates")
    if count <= 0 and ":" in lines.peek():  # some leave out the "0,last sample" line
        return (Rate(0.0, 0),), True
    rates = []
    for _ in range(max(count, 1)):
        fields = lines.fields("the last sampling rate")
        while len(fields) > 2 and not fields[-1]:
            fields.pop()
        if len(fields) not in (2, 3):  # three come from a decimal comma
            raise ValueError("it should give a sampling rate and the number of its last sample")
        rate = Rate(number(".".join(fields[:-1]), 0.0), int(number(fields[-1], 0.0)))
        if rate.hertz < 0 or rate.last_sample < 0 or 0 < rate.hertz < 1e-9 or rate.hertz > 1e12:
            raise ValueError("the sampling rate or the sample number is out of range")
        limits.refuse_past(limits.SAMPLES, rate.last_sample, "samples")
        rates.append(rate)
    rates = [rate for rate in rates if rate.last_sample] or rates[:1]
    return tuple(rates), count <= 0 or not all(rate.hertz for rate in rates)


def _data_format(lines: _Lines, revision: int) -> str:
    lines.skip_blanks()
    name = lines.fields("the data format")[0].upper().replace(" ", "")
    may_be_cut = lines.exhausted and not lines.ends_cleanly
    name = name if may_be_cut else _FORMAT_ALIASES.get(name, name)
    if name not in DATA_FORMATS or (may_be_cut and name == "BINARY" and revision >= 2013):  # BINARY32, cut short
        raise ValueError(f"the data format {name[:20]!r} is none of {', '.join(DATA_FORMATS)}")
    return name


def _time_multiplier(lines: _Lines) -> float | None:
    try:
        multiplier = 0.0 if lines.exhausted else number(lines.take("the time multiplier").strip(",;"), 0.0)
    except ValueError:  # 1991 files may end in free text
        return None
    return multiplier if multiplier > 0 else None
