"""Finds the distance zones of each recorded line end, in the config or else in a relay's settings."""

import cmath
import math
from collections.abc import Iterator, Sequence

from faultloc.config import Config, TerminalConfig
from faultloc.config.recorders import ZoneConfig
from faultloc.network.model import Network
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.records.distance_zone import DistanceZone
from faultloc.records.sel.protection import distance_zones
from faultloc.reporting.evidence import EndZones


def zones_by_end(ranked: Sequence[AnalysedRecord], network: Network, config: Config) -> dict[tuple[str, str], EndZones]:
    """Return the zones by line and bus. Where several records show one end, the first that has zones gives them."""
    configured: dict[tuple[str, str], EndZones] = {}
    from_relays: dict[tuple[str, str], EndZones] = {}
    for item in ranked:
        if not (item.name and item.recorder and item.ends):
            continue
        # The whole entry, since the zones may be written under the terminal of the recorder's other kind of file.
        for terminal in config.recorders[item.name].terminals:
            if terminal.zones and terminal.line in network.lines:
                z1 = network.sequence_impedances(network.lines[terminal.line])[0]
                zones = tuple(zone for given in terminal.zones for zone in _from_config(given, z1))
                configured.setdefault(terminal.end, EndZones(zones))
        terminal, *others = item.recorder.terminals
        if not others and _as_the_relay_measures(terminal) and (zones := distance_zones(item.record.header)):
            from_relays.setdefault(terminal.end, EndZones(zones, relay=item.name))
    return from_relays | configured


def _from_config(zone: ZoneConfig, line_z1: complex) -> Iterator[DistanceZone]:
    size_ohm = zone.reach_ohm or abs(line_z1) * (zone.reach_percent or 0) / 100
    reach = cmath.rect(size_ohm, math.radians(zone.angle_degrees) if zone.angle_degrees else cmath.phase(line_z1))
    k0 = None if zone.k0 is None else cmath.rect(zone.k0, math.radians(zone.k0_degrees))
    for earth in (False, True) if zone.loops == "all" else (zone.loops != "phase",):
        yield DistanceZone(
            zone.name, earth, reach, zone.direction == "reverse", zone.resistance_ohm, k0 if earth else None
        )


def _as_the_relay_measures(terminal: TerminalConfig) -> bool:
    """A terminal that corrects a ratio or a polarity is drawn in other ohms than those of the relay's settings."""
    return terminal.phase_scales == (1, 1, 1) and terminal.voltage_scale == 1
