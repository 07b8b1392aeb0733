"""The distance zones on the R-X plane."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from faultloc.arrays import Complexes
from faultloc.records.distance_zone import DistanceZone
from faultloc.reporting.charts.chart import Chart
from faultloc.reporting.finding_text import bus

COLOURS = ("#15803d", "#a16207", "#7e22ce", "#0e7490", "#be185d")  # none is that of the loop or of the location
CIRCLE_POINTS = 61
# Of 1 + k0, by which an earth loop is divided. A relay's reach is no more accurate than this.
MIN_K0_DIFFERENCE_SHARE = 0.02
MIN_LABEL_GAP_PERCENT = 4  # of the chart: the height of a label


def outline(zone: DistanceZone) -> Complexes:
    """Return the closed border of the static characteristic."""
    reach, resistance = zone.reach_ohm, zone.resistance_ohm
    points: Complexes
    if resistance is None:
        points = reach / 2 * (1 + np.exp(1j * np.linspace(0, 2 * np.pi, CIRCLE_POINTS)))
    else:
        # The sides are parallel to the reach. The directional border crosses it at the origin, at a right angle.
        angle = cmath.phase(reach)
        right = cmath.rect(resistance * math.sin(angle), angle - math.pi / 2)
        # In a wide and short zone, that border meets the top before it meets the left side.
        left = [right * reach.imag / right.imag] if -right.imag > reach.imag > 0 else [reach - resistance, -right]
        points = np.array([right, reach + resistance, *left, right])
    return -points if zone.reverse else points


def draw_zones(chart: Chart, zones: Sequence[DistanceZone]) -> None:
    """Draw each zone, with its name on its border. Names that would lie at one place share a label."""
    gap_ohm = MIN_LABEL_GAP_PERCENT / 100 * (chart.x_range[1] - chart.x_range[0])
    for zone in zones:
        points = outline(zone)
        label = f"{zone.name}, reverse" if zone.reverse else zone.name
        chart.curve(label, _colour(zone, zones), points.real, points.imag, clip=False)
    names_at: dict[complex, list[str]] = {}
    for name, place in {zone.name: _label_place(chart, zone) for zone in zones}.items():
        if place is not None:
            names_at.setdefault(next((at for at in names_at if abs(at - place) < gap_ohm), place), []).append(name)
    for at, names in names_at.items():
        chart.pin(", ".join(names), at.real, at.imag, "zone")


def other_k0s(zones: Sequence[DistanceZone], line_k0: complex) -> list[tuple[str, str, complex]]:
    """Return a label and a colour for each k0 of the zones that is not the line's, with that k0."""
    by_k0: dict[complex, list[DistanceZone]] = {}
    for zone in zones:
        if zone.k0 is not None and abs(zone.k0 - line_k0) > MIN_K0_DIFFERENCE_SHARE * abs(1 + line_k0):
            by_k0.setdefault(zone.k0, []).append(zone)
    return [(_k0_label(k0, own), _colour(own[0], zones), k0) for k0, own in by_k0.items()]


def zones_caption(sources: Sequence[tuple[str, str | None]], *, with_other_k0: bool) -> str:
    """`sources` has each bus, with the recorder whose settings gave its zones, or with None for the config."""
    sentences = [
        f"The zones at {bus(name)} are from {f'the settings in the record of {relay}' if relay else 'the config'}."
        for name, relay in sources
    ]
    sentences.append(
        "Each is the static characteristic. Polarisation, load blinders and supervision change what a relay does, "
        "so a point near a border proves nothing."
    )
    if with_other_k0:
        sentences.append("Where a zone is set with another k0, compare it with the dashed loop, which uses that k0.")
    return " ".join(sentences)


def _label_place(chart: Chart, zone: DistanceZone) -> complex | None:
    """Return the far left corner, which is clear of the line and the fault, or else the end of the reach."""
    points, sign = outline(zone), -1 if zone.reverse else 1
    (left, right), (bottom, top) = chart.x_range, chart.y_range
    places = complex(points[np.argmax(sign * points.imag - points.real)]), zone.far_end_ohm
    return next((at for at in places if left < at.real < right and bottom < at.imag < top), None)


def _k0_label(k0: complex, zones: Sequence[DistanceZone]) -> str:
    names = ", ".join(dict.fromkeys(zone.name for zone in zones))
    return f"loop for {names}, with k0 = {abs(k0):.2f} ∠{round(math.degrees(cmath.phase(k0)))}°"


def _colour(zone: DistanceZone, zones: Sequence[DistanceZone]) -> str:
    """A zone's circle and its quadrilateral have one name and one colour."""
    return COLOURS[list(dict.fromkeys(other.name for other in zones)).index(zone.name) % len(COLOURS)]
