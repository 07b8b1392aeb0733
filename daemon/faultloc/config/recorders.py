"""Which records come from which recorder, and what its channels measure."""

import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from faultloc.files.yaml_schema import Listed, RelativePath, Section, TimeZone, lower, upper
from faultloc.network.uncertainty import InstrumentUncertainty
from faultloc.network.yaml.spec import Name


def _three_voltages(channels: tuple[str, ...]) -> tuple[str, ...]:
    if len(channels) not in (0, 3):
        raise ValueError(
            "should list three channels, for phases A, B and C. Two VTs between phases are `line_voltages`"
        )
    _refuse_repeats(channels)
    return channels


def _three_currents(channels: tuple[str | None, ...]) -> tuple[str | None, ...]:
    if len(channels) not in (0, 3):
        raise ValueError(
            "should list three channels, for phases A, B and C. Write null for a phase with no CT, as in "
            "[IA, null, IC]. A lone neutral current is `residual`"
        )
    if channels.count(None) > 1:
        raise ValueError("has null for more than one phase. Name the CTs of at least two phases, or remove the list")
    _refuse_repeats(channels)
    return channels


def _refuse_repeats(channels: tuple[str | None, ...]) -> None:
    if len(set(channels)) < len(channels):
        raise ValueError("names one channel twice. Use the channels' numbers if they share a name")


def _either_sign(scale: float) -> float:
    if not scale:
        raise ValueError("should not be zero. It is usually 1, 1.732 or 3, and negative for a reversed winding")
    return scale


def named_channels(channels: Iterable[str | None]) -> tuple[str, ...]:
    """The channels that exist, without the nulls that stand for missing ones."""
    return tuple(channel for channel in channels if channel is not None)


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError("should be a code page such as cp1251, cp866, gbk or latin-1") from None
    return name


Voltages = Annotated[tuple[str, ...], AfterValidator(_three_voltages)]
Currents = Annotated[tuple[str | None, ...], AfterValidator(_three_currents)]
Scale = Annotated[float, Field(gt=0, lt=1e7)]
ZoneSize = Annotated[float, Field(ge=0.001, le=1e4)]
SignedScale = Annotated[float, Field(gt=-1e7, lt=1e7), AfterValidator(_either_sign)]
Reversal = Annotated[
    Literal["true", "false", "yes", "no", "on", "off", "a", "b", "c", "residual"], BeforeValidator(lower)
]


class ZoneConfig(Section):
    """A zone of the distance protection. It is only drawn, and has no part in the location."""

    name: Annotated[str, Field(min_length=1, max_length=20)]
    shape: Annotated[Literal["mho", "quadrilateral"], BeforeValidator(lower)] = "mho"
    reach_ohm: ZoneSize | None = None
    reach_percent: ZoneSize | None = None
    resistance_ohm: ZoneSize | None = None
    angle_degrees: Annotated[float, Field(ge=5, le=90)] | None = None
    direction: Annotated[Literal["forward", "reverse"], BeforeValidator(lower)] = "forward"
    loops: Annotated[Literal["all", "phase", "earth", "ground"], BeforeValidator(lower)] = "all"
    k0: Annotated[float, Field(ge=0, le=10)] | None = None
    k0_degrees: Annotated[float, Field(ge=-180, le=180)] = 0

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.reach_ohm and self.reach_percent:
            raise ValueError("has both `reach_ohm` and `reach_percent`. Keep one")
        if not (self.reach_ohm or self.reach_percent):
            raise ValueError("has no reach. Add `reach_ohm`, in primary ohms, or `reach_percent` of the line")
        if self.shape == "quadrilateral" and not self.resistance_ohm:
            raise ValueError("is a quadrilateral with no resistive reach. Add `resistance_ohm`, in primary ohms")
        if self.shape == "mho" and self.resistance_ohm:
            raise ValueError("has `resistance_ohm`, which a mho circle lacks. Remove it, or add `shape: quadrilateral`")
        if self.k0 is None and self.k0_degrees:
            raise ValueError("has `k0_degrees` and no magnitude for it. Add `k0`")
        if self.k0 is not None and self.loops == "phase":
            raise ValueError("has a `k0`, which only earth loops use. Remove it, or change `loops`")
        return self


class TerminalConfig(Section):
    line: Name
    bus: Name
    currents: Currents = ()
    plus_currents: Currents = ()
    minus_currents: Currents = ()
    residual: str | None = None
    voltages: Voltages = ()
    line_voltages: tuple[str, ...] = ()
    residual_voltage: str | None = None
    voltages_from: str | None = None
    trip: str | None = None
    max_clearing_ms: Annotated[float, Field(ge=20, le=60_000)] | None = None
    zones: Annotated[tuple[ZoneConfig, ...], Field(max_length=20)] = ()
    reversed: Annotated[tuple[Reversal, ...], Listed] = ()
    current_scale: Scale = 1
    residual_scale: Scale = 1
    voltage_scale: Scale = 1
    residual_voltage_scale: SignedScale = 1
    bus_monitor: bool = False
    uncertainty: InstrumentUncertainty = InstrumentUncertainty()
    wave_reference: RelativePath | None = None
    wave_delay_ns: Annotated[float, Field(ge=-1e5, le=1e5)] = 0

    @model_validator(mode="after")
    def _measures_something(self) -> Self:
        if self.residual_voltage and not (self.voltages or self.line_voltages):
            raise ValueError("has a `residual_voltage` and no other voltages of its own. Add `line_voltages`")
        if not (self.currents or self.residual or self.voltages or self.line_voltages):
            raise ValueError("has no channels. Add `currents`, `voltages` or both")
        summed = named_channels((*self.currents, *self.plus_currents, *self.minus_currents))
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

    @model_validator(mode="after")
    def _cts_agree(self) -> Self:
        if any(_ct_phases(other) != self.ct_phases for other in (self.plus_currents, self.minus_currents) if other):
            raise ValueError("sums sets of CTs that are on different phases. Put null at the same place in each list")
        for phase, channel in zip("abc", self.currents, strict=False):
            if channel is None and phase in self.reversed:
                raise ValueError(f"has phase {phase.upper()} under `reversed`, but that phase has no CT. Remove it")
        return self

    @model_validator(mode="after")
    def _residuals_agree(self) -> Self:
        if not self.residual and (self.residual_scale != 1 or "residual" in self.reversed):
            raise ValueError("scales or reverses a residual current, but names none. Give its channel as `residual`")
        if not self.residual_voltage and self.residual_voltage_scale != 1:
            raise ValueError("has a `residual_voltage_scale` and no channel for it. Give that as `residual_voltage`")
        if not self.currents and 1 not in (self.current_scale, self.residual_scale):
            raise ValueError("has `current_scale` and `residual_scale` for its only current. Keep `residual_scale`")
        if self.residual and self.residual in (*self.currents, *self.plus_currents, *self.minus_currents):
            raise ValueError("names one channel as a phase current and as `residual`. Correct one of them")
        if self.residual_voltage in (*self.voltages, *self.line_voltages):
            raise ValueError("names one channel as a phase's voltage and as `residual_voltage`. Correct one of them")
        return self

    @model_validator(mode="after")
    def _zones_can_be_drawn(self) -> Self:
        if self.zones and not (self.currents and (self.voltages or self.line_voltages or self.voltages_from)):
            raise ValueError("has `zones`, which are drawn only with phase currents and voltages. Add those channels")
        return self

    @property
    def end(self) -> tuple[str, str]:
        return self.line, self.bus

    @property
    def voltage_channels(self) -> tuple[str, ...]:
        return named_channels((*self.voltages, *self.line_voltages, self.residual_voltage or None))

    @property
    def current_channels(self) -> tuple[str, ...]:
        return named_channels((*self.currents, self.residual or None, *self.plus_currents, *self.minus_currents))

    @property
    def channels(self) -> tuple[str, ...]:
        return self.current_channels + self.voltage_channels

    @property
    def main_channels(self) -> tuple[str, ...]:
        """The channels by which a record is known to hold it. Voltages come last, since a bus's lines share them."""
        return named_channels(self.currents or (self.residual or None,)) or self.voltages or self.line_voltages

    @property
    def ct_phases(self) -> tuple[int, ...]:
        return _ct_phases(self.currents) or (0, 1, 2)

    @property
    def phase_scales(self) -> tuple[float, float, float]:
        a, b, c = (self.current_scale * self._polarity(phase) for phase in "abc")
        return a, b, c

    @property
    def signed_residual_scale(self) -> float:
        """A core-balance CT has a ratio of its own. A residual that is the only current takes `current_scale` too."""
        if self.currents:
            return self.residual_scale * self._polarity("residual")
        return self.current_scale * self.residual_scale * self._polarity("residual", "a")

    def _polarity(self, *names: str) -> int:
        return -1 if {"true", "yes", "on", *names} & set(self.reversed) else 1


def _ct_phases(channels: tuple[str | None, ...]) -> tuple[int, ...]:
    return tuple(phase for phase, channel in enumerate(channels) if channel is not None)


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

    @property
    def ends(self) -> tuple[tuple[str, str], ...]:
        """Each line end once, though it may have a terminal for each kind of file."""
        return tuple(dict.fromkeys(terminal.end for terminal in self.terminals))

    def with_terminals(self, terminals: Iterable[TerminalConfig]) -> Self:
        return self.model_copy(update={"terminals": tuple(terminals)})

    def for_simulation(self) -> Self:
        """A simulated record is an ordinary one, so each line end keeps only its terminal with the most channels."""
        by_end = ([terminal for terminal in self.terminals if terminal.end == end] for end in self.ends)
        return self.with_terminals(max(own, key=lambda terminal: len(terminal.channels)) for own in by_end)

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
