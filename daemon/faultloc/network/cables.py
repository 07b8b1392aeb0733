"""Finds the parts of a line that are cable."""

import math
from dataclasses import replace

from faultloc.network.model import Line, LineSection, Network, Segment, sequence_pair

# In nanofarads for each kilometre. Overhead lines have 8 to 20, gas-insulated lines 55, and cables 100 to 1,000.
# A higher figure comes from a wrong unit, such as OpenDSS's default capacitance on a line whose length is in metres.
MIN_CABLE_CAPACITANCE, MAX_CABLE_CAPACITANCE = 50, 3000
MAX_CABLE_VELOCITY = 0.7  # Of the speed of light. Solid or paper insulation gives 0.5 to 0.6.


def cables(network: Network, line: Line) -> list[LineSection]:
    """Return the line's cable sections in order. A section is cable if it says so, or else by its constants."""
    found: list[LineSection] = []
    for segment in line.segments:
        start, end = sorted((segment.start, segment.end))
        if start == end or not line.faultable:
            continue
        stated = section_at(line, (start + end) / 2) or LineSection(start, end)
        if not (_has_cable_constants(network, line, segment) if stated.cable is None else stated.cable):
            continue
        if found and math.isclose(found[-1].end, start) and found[-1].name == stated.name:
            found[-1] = replace(found[-1], end=end)
        else:
            found.append(LineSection(start, end, stated.name, cable=True))
    return found


def section_at(line: Line, fraction: float) -> LineSection | None:
    """Return what the circuit says of the line's section at this place, if anything."""
    return next((section for section in line.described if section.start <= fraction <= section.end), None)


def _has_cable_constants(network: Network, line: Line, segment: Segment) -> bool:
    if segment.wave_velocity and segment.wave_velocity < MAX_CABLE_VELOCITY:
        return True
    rows, km = segment.conductors, abs(segment.end - segment.start) * line.length_m / 1000
    siemens = sequence_pair(network.spans[segment.span].y[rows][:, rows])[0].imag
    nanofarads = 1e9 * siemens / (math.tau * network.frequency_hz)
    return MIN_CABLE_CAPACITANCE * km < nanofarads < MAX_CABLE_CAPACITANCE * km
