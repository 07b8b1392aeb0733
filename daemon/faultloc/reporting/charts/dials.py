"""Phasor diagrams."""

import cmath
import math
from dataclasses import dataclass

from faultloc.event import Observation, Phasor, Reading
from faultloc.reporting.charts.chart import PHASE_COLOURS
from faultloc.reporting.evidence import PlottedRecord

RADIUS, HEAD = 100, 9
MAX_LABEL = 5


@dataclass(frozen=True)
class Arrow:
    """Points are complex numbers, with the imaginary part downward as in SVG."""

    label: str
    colour: str
    before: complex
    during: complex

    @property
    def path(self) -> str:
        back = self.during * min(HEAD / (abs(self.during) or 1), 0.5)
        tip, left, right = (
            f"{point.real:.0f} {point.imag:.0f}"
            for point in (self.during, self.during - back * (1 + 0.3j), self.during - back * (1 - 0.3j))
        )
        return f"M0 0L{tip}M{left}L{tip} {right}z"

    @property
    def label_at(self) -> complex:
        """Short arrows would crowd their labels into the centre."""
        return cmath.rect(max(abs(self.during) + 18, 50), cmath.phase(self.during))


@dataclass(frozen=True)
class Dial:
    title: str
    ring: str
    arrows: list[Arrow]


def dials(seen: Observation, plotted: PlottedRecord) -> list[Dial]:
    """Of the main terminal, each set to the scale of its largest phasor."""
    found = []
    for title, unit in (("Currents", "A"), ("Voltages", "V")):
        # Channels may share a name, and then they come in the order of the terminal's lists.
        waiting = [item for item in plotted.channels if item.unit == unit]
        readings = {}
        for reading in (item for item in seen.readings if item.unit == unit):
            if own := [item for item in waiting if plotted.record.analog[item.index].name == reading.channel]:
                waiting.remove(own[0])
                readings[own[0].phase] = reading
        sizes = [phasor.magnitude for item in readings.values() for phasor in (item.prefault, item.measured) if phasor]
        if largest := max(sizes, default=0):
            arrows = [
                Arrow(
                    _label(item, phase),
                    PHASE_COLOURS[phase[0]],
                    _tip(item.prefault, largest),
                    _tip(item.measured, largest),
                )
                for phase, item in readings.items()
            ]
            found.append(
                Dial(title, f"{largest / 1000:,.1f} k{unit}" if largest >= 2000 else f"{largest:,.0f} {unit}", arrows)
            )
    return found


def _label(reading: Reading, phase: str) -> str:
    """A name that ends in IA or the like, or else its phase."""
    if len(last_word := reading.channel.rpartition(" ")[2]) <= MAX_LABEL and last_word[:1] in ("I", "V", "U"):
        return last_word
    return phase


def _tip(phasor: Phasor | None, largest: float) -> complex:
    return cmath.rect(RADIUS * phasor.magnitude / largest, -math.radians(phasor.angle_degrees)) if phasor else 0j
