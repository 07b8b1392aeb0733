"""Which records come from which recorder, and what its channels measure."""

import re
import unicodedata
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.files.yaml_schema import Listed, RelativePath, Section, TimeZone, lower, upper
from faultloc.network.uncertainty import InstrumentUncertainty
from faultloc.network.yaml.spec import Name


def _three_phases(channels: tuple[str, ...]) -> tuple[str, ...]:
    if len(channels) not in (0, 3):
        raise ValueError("should list three channels, for phases A, B and C. A lone neutral current is `residual`")
    if len(set(channels)) < len(channels):
        raise ValueError("names one channel twice. Use the channels' numbers if they share a name")
    return channels


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError("should be a code page such as cp1251, cp866, gbk or latin-1") from None
    return name


Phases = Annotated[tuple[str, ...], AfterValidator(_three_phases)]
Scale = Annotated[float, Field(gt=0, lt=1e7)]
Reversal = Annotated[Literal["true", "false", "yes", "no", "on", "off", "a", "b", "c"], BeforeValidator(lower)]


class TerminalConfig(Section):
    line: Name
    bus: Name
    currents: Phases = ()
    plus_currents: Phases = ()
    minus_currents: Phases = ()
    residual: str | None = None
    voltages: Phases = ()
    line_voltages: tuple[str, ...] = ()
    voltages_from: str | None = None
    trip: str | None = None
    reversed: Annotated[tuple[Reversal, ...], Listed] = ()
    current_scale: Scale = 1
    voltage_scale: Scale = 1
    bus_monitor: bool = False
    uncertainty: InstrumentUncertainty = InstrumentUncertainty()
    wave_reference: RelativePath | None = None
    wave_delay_ns: Annotated[float, Field(ge=-1e5, le=1e5)] = 0

    @model_validator(mode="after")
    def _measures_something(self) -> Self:
        if not (self.currents or self.residual or self.voltages or self.line_voltages):
            raise ValueError("has no channels. Add `currents`, `voltages` or both")
        summed = (*self.currents, *self.plus_currents, *self.minus_currents)
        if summed and not self.currents:
            raise ValueError("has a second set of currents and no first. Give the first as `currents`")
        if len(set(summed)) < len(summed):
            raise ValueError("sums a channel with itself. Name each CT's channels once")
        if self.voltages_from and (self.voltages or self.line_voltages):
            raise ValueError("has voltages of its own and `voltages_from`. Keep one")
        if self.voltages and self.line_voltages:
            raise ValueError("has both `voltages` and `line_voltages`. Keep `voltages`")
        if len(self.line_voltages) not in (0, 2, 3):
            raise ValueError("should have as `line_voltages` the channels AB, BC and, if there is one, CA")
        return self

    @property
    def phase_scales(self) -> tuple[float, float, float]:
        a, b, c = (self.current_scale * (-1 if {"true", "yes", "on", p} & set(self.reversed) else 1) for p in "abc")
        return a, b, c


class Identity(Section):
    station: str | None = None
    device: str | None = None

    def fits(self, station: str, device: str) -> bool:
        return all(
            wanted is None or folded(wanted) in (folded(found), folded(without_firmware(found)))
            for wanted, found in ((self.station, station), (self.device, device))
        )


class OtherIdentity(Identity):
    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.station is None and self.device is None:
            raise ValueError("would match every record. Give its `station`, its `device` or both")
        return self


class RecorderConfig(Identity):
    circuit: str
    terminals: Annotated[tuple[TerminalConfig, ...], Field(min_length=1)]
    path: str | None = None
    relay_id: str | None = None
    also_named: tuple[OtherIdentity, ...] = ()
    channel_aliases: dict[str, Annotated[tuple[str, ...], Listed]] = Field(default_factory=dict)
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    rotation: Annotated[Literal["ABC", "ACB"], BeforeValidator(upper)] = "ABC"
    filtered: bool = False
    awaiting_line_data: bool = False
    time_zone: TimeZone | None = None
    clock_offset_s: Annotated[float, Field(gt=-4e9, lt=4e9)] = 0
    clock_tolerance_s: Annotated[float, Field(ge=0, le=600)] = 5
    silent_days: Annotated[float, Field(gt=0, lt=1e4)] | None = None

    @property
    def conditions(self) -> int:
        return sum(item is not None for item in (self.station, self.device, self.path, self.relay_id))

    def takes_path(self, path: str) -> bool:
        if self.path is None:
            return True
        pattern = folded(self.path).replace("\\", "/")
        spellings = (folded(path), folded(str(Path(path).absolute())))
        return any(fnmatchcase(text, pattern) or fnmatchcase(text, f"*/{pattern}") for text in spellings)

    def takes_identity(self, station: str, device: str) -> bool:
        return any(identity.fits(station, device) for identity in (self, *self.also_named))


def without_firmware(name: str) -> str:
    """FID=SEL-421-R117-V0-Z007007-D20060413 is SEL-421, and "P443 v2.1" is P443. An upgrade changes the rest."""
    if match := re.match(r"(?i)\s*(?:FID=)?(SEL-.{1,20}?)-[RX]\d{3}", name):
        return match[1]
    return re.sub(r"(?i)[ ,;_(-]{1,3}(?:v|ver|version|fw|firmware|rev)[ .:]{0,2}\d+(?:\.\w+)+\)?$", "", name)


def folded(text: str) -> str:
    """A name without the differences that nobody sees: case, runs of spaces and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
