"""What an SEL relay was told about its line, from a record's header: a text report's, a .cev file's or a .hdr file."""

import cmath
import math
import re
from dataclasses import dataclass

from faultloc.records.relay_figure import RelayFigure, relay_figure
from faultloc.records.sel.named_values import figure, line_length, positive, setting
from faultloc.units import LENGTH_SPELLINGS

_MODEL = re.compile(r'(?:FID|RELAYTYPE)[ =,":]{1,6}(SEL-\w{3,8})')


@dataclass(frozen=True)
class RelaySettings:
    """None, or an empty name, stands for what the header does not give."""

    model: str
    relay_id: str
    terminal_id: str
    ct_ratio: float | None  # to 1, of the inputs that the line's protection uses
    vt_ratio: float | None
    locator_on: bool  # when it is off, the line's impedances and length are often still the factory's
    z1_secondary_ohms: complex | None  # of the whole line
    z0_secondary_ohms: complex | None
    line_length: float | None  # some set 1 or 100, to be given the location as a share
    wave_line_length: float | None  # the travelling-wave locator's own, where it has one that is on
    length_unit: str | None  # a key of METRES; most relays are not told it
    location: RelayFigure | None

    def primary_ohms(self, secondary_ohms: complex | None) -> complex | None:
        if secondary_ohms is None or not (self.ct_ratio and self.vt_ratio):
            return None
        return secondary_ohms * self.vt_ratio / self.ct_ratio


def relay_settings(header: str) -> RelaySettings | None:
    """None unless the header names an SEL relay."""
    if not (model := _MODEL.search(header)):
        return None
    ct_ratio = positive(header, "CTR", "CTRX" if setting(header, "LINEI") == "IX" else "CTRW")
    vt_ratio = positive(header, "PTR", "PTRZ" if setting(header, "VSELECT") == "VZ" else "PTRY")
    to_secondary = ct_ratio / vt_ratio if ct_ratio and vt_ratio else None
    terminal_id, relay_id = identifiers(header)
    return RelaySettings(
        model=model[1],
        relay_id=relay_id,
        terminal_id=terminal_id,
        ct_ratio=ct_ratio,
        vt_ratio=vt_ratio,
        locator_on=_is_on(header, "EFLOC", "LOCAT"),
        z1_secondary_ohms=_secondary_ohms(header, 1, to_secondary),
        z0_secondary_ohms=_secondary_ohms(header, 0, to_secondary),
        line_length=line_length(header),
        wave_line_length=positive(header, "TWLL") if _is_on(header, "ETWFL") else None,
        length_unit=LENGTH_SPELLINGS.get(setting(header, "LLUNIT").lower()),
        location=relay_figure(header),
    )


def identifiers(text: str) -> tuple[str, str]:
    """The terminal's and the relay's."""
    return setting(text, "SID", "TID", "TRMID"), setting(text, "RID", "RELID")


def rotates_acb(header: str) -> bool:
    """Whether the relay is set for phases that reach its inputs in the order A, C, B."""
    return setting(header, "PHROT").upper() == "ACB"


def _is_on(header: str, *names: str) -> bool:
    """A relay with no such setting, as the SEL-T400L, cannot turn the function off."""
    return setting(header, *names).upper() != "N"


def _secondary_ohms(header: str, sequence: int, to_secondary: float | None) -> complex | None:
    ohms, degrees = positive(header, f"Z{sequence}MAG"), figure(header, f"Z{sequence}ANG")
    if ohms and degrees is not None:
        return cmath.rect(ohms, math.radians(degrees))
    # The 100 and 200 series are set in primary ohms.
    resistance, reactance = figure(header, f"R{sequence}"), positive(header, f"X{sequence}")
    if resistance is None or not (reactance and to_secondary):
        return None
    return complex(resistance, reactance) * to_secondary
