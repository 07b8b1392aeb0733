"""Where the nodes are drawn, and whether that is on the globe."""

from statistics import fmean

import numpy as np

from faultloc.conversion.cyme.model import Model
from faultloc.conversion.cyme.sections import Sections
from faultloc.network.geography.projections import metres_between

Places = dict[str, tuple[float, float]]


def bus_places(model: Model, sections: Sections, chains: list[tuple[str, ...]]) -> Places:
    """A bus inside a section lies where its neighbour does. `chains` has the buses of each device."""
    places = {}
    for row in model.export.rows("NODE"):
        ends = ("1", "2") if row.text("CoordX1") else ("",)  # a busbar has two
        if (bus := sections.bus(row.text("NodeID"))) and all(row.text(f"Coord{a}{end}") for a in "XY" for end in ends):
            x, y = (fmean(row.number(f"Coord{axis}{end}") for end in ends) for axis in "XY")
            places[bus] = x, y
    for buses in (*chains, *reversed(chains)):
        if place := next((places[bus] for bus in buses if bus in places), None):
            for bus in buses:
                places.setdefault(bus, place)
    return {bus: place for bus, place in places.items() if bus in model.kv}


def are_degrees(model: Model, places: Places) -> bool:
    """A drawing's units can look like degrees too, but then the lines are not as long as they are drawn."""
    if any(abs(x) > 180 or abs(y) > 90 for x, y in places.values()):
        return False
    lines = [(places[a], places[b], metres) for a, b, metres in model.lengths_m if a in places and b in places]
    if not lines:
        return False
    first, second, lengths = map(np.array, zip(*lines, strict=True))
    return bool(0.5 < metres_between(first, second).sum() / lengths.sum() < 2)
