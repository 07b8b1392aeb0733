"""How an SEL relay's protection is set: its distance zones, and the elements that trip it."""

import cmath
import math
import re

from faultloc.records.distance_zone import DistanceZone
from faultloc.records.sel.named_values import figure, positive, setting
from faultloc.records.sel.settings import RelaySettings, relay_settings

MAX_ZONES = 5
# For each kind of element: whether it measures earth loops, the settings that say how many of its zones are on,
# the names of its reach, and the name of its resistive reach.
_ELEMENTS = (
    (False, ("E21MP", "E21P", "PMHOZ"), ("Z{}MP", "Z{}P"), None),
    (False, ("E21XP",), ("XP{}",), "RP{}"),
    (True, ("E21MG", "GMHOZ"), ("Z{}MG",), None),
    (True, ("E21XG", "QUADZ"), ("XG{}",), "RG{}"),
)


def distance_zones(header: str) -> tuple[DistanceZone, ...]:
    """Return the zones that are on. There are none without the CT and VT ratios and the line's angle."""
    settings = relay_settings(header)
    if not (settings and (z1 := settings.z1_secondary_ohms) and z1.imag > 0 and (ratio := settings.primary_ohms(1))):
        return ()
    zones = []
    for earth, counts, reaches, resistive in _ELEMENTS:
        for number in range(1, _zones_on(header, counts) + 1):
            reach = positive(header, *(name.format(number) for name in reaches))
            resistance = positive(header, resistive.format(number)) if resistive else None
            # Most relays fix zones 1 and 2 as forward, and have no setting for them.
            direction = setting(header, f"DIR{number}").upper() or ("F" if number <= 2 else "")
            if not reach or direction not in ("F", "R") or (resistive and not resistance):
                continue
            k0 = _k0(header, settings, number, reverse=direction == "R") if earth else None
            zone = DistanceZone(
                name=f"Z{number}",
                earth=earth,
                reach_ohm=reach * ratio * z1 / abs(z1),
                reverse=direction == "R",
                resistance_ohm=resistance and _on_r_axis(resistance * ratio.real, k0 or 0, z1),
                k0=k0,
            )
            zones.append(zone)
    return tuple(zones)


def tripping_bits(header: str) -> set[str]:
    """Return the bits that trip the relay on their own: those that stand alone between the ORs of its equation TR."""
    equation = setting(header, "TR").partition("#")[0].upper() if relay_settings(header) else ""
    bits, depth = set(), 0
    for term in re.split(r"\bOR\b|[+,]", equation):
        if not depth and term.strip().isalnum():
            bits.add(term.strip())
        depth += term.count("(") - term.count(")")
    return bits


def _zones_on(header: str, names: tuple[str, ...]) -> int:
    """A .hdr file also lists the reaches of zones that are off. A header with no count lists only those in use."""
    count = setting(header, *names)
    return next((number for number in range(MAX_ZONES + 1) if count.startswith(str(number))), 0) if count else MAX_ZONES


def _k0(header: str, settings: RelaySettings, zone: int, *, reverse: bool) -> complex | None:
    """A relay that hides the other zones' factors uses that of zone 1. With none, it takes its line's Z0 and Z1."""
    names = [("k0MR", "k0AR"), ("k0M", "k0A"), ("k0M1", "k0A1"), ("k01M", "k01A")]
    for magnitude_name, angle_name in names[2 if zone == 1 else 0 if reverse else 1 :]:
        magnitude, degrees = figure(header, magnitude_name), figure(header, angle_name)
        if magnitude is not None and degrees is not None:
            return cmath.rect(magnitude, math.radians(degrees))
    z1, z0 = settings.z1_secondary_ohms, settings.z0_secondary_ohms
    return (z0 / z1 - 1) / 3 if z1 and z0 else None


def _on_r_axis(resistance_ohm: float, k0: complex, z1: complex) -> float:
    """Return where a side that is parallel to the line crosses the R axis.

    The setting RG is a resistance in the fault. Fed from one end, that moves the earth loop by RG / (1 + k0).
    """
    step = resistance_ohm / (1 + k0 or 1)
    return abs(step.real - step.imag * z1.real / z1.imag)
