"""The lines that waves run along from a recorder."""

from faultloc.location.measurement import LineEnd
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Leg, Point
from faultloc.network.travel import Course

MOST_LINES = 100

# A point this fraction inside a line represents its end, since the bus itself belongs to other lines too.
END_INSET_FRACTION = 0.01


def legs_to(circuit: Circuit, end: LineEnd, point: Point) -> list[Leg]:
    return circuit.topology.route(end.line, end.bus, point)


def reached_ends(circuit: Circuit, end: LineEnd) -> list[Point]:
    """The far ends of the lines that a wave reaches without passing a station, nearest first."""
    stations = set(circuit.network.source_buses)
    found, passed = [], set[str | None]([None])
    for bus, (_, previous, via) in circuit.topology.beyond(end.line, end.bus).items():  # in order of distance
        if previous in passed:
            found += (
                [Point(via.name, 1 - END_INSET_FRACTION if bus == via.to_bus else END_INSET_FRACTION)]
                if via and via.faultable
                else []
            )
            passed |= {bus} - stations
    return found[:MOST_LINES]


def course_through(circuit: Circuit, end: LineEnd, point: Point) -> Course | None:
    """From the recorder, past the point, to the farthest end."""
    routes = (legs_to(circuit, end, far) for far in (*reversed(reached_ends(circuit, end)), point))
    through = (legs for legs in routes if point.line in {leg.line.name for leg in legs})
    return next((Course(circuit.network, legs) for legs in through), None)


def plain_course(circuit: Circuit, end: LineEnd) -> Course | None:
    """From the recorder to the next station; None if anything branches off on the way."""
    ends = reached_ends(circuit, end)
    legs = legs_to(circuit, end, ends[-1]) if ends else []
    if len(legs) != len(ends) or not legs:
        return None
    return course if (course := Course(circuit.network, legs)).sections else None


def course_between(circuit: Circuit, near: LineEnd, far: LineEnd) -> Course | None:
    """None unless the two face each other."""
    last = circuit.network.lines[far.line]
    legs = legs_to(
        circuit, near, Point(last.name, END_INSET_FRACTION if far.bus == last.from_bus else 1 - END_INSET_FRACTION)
    )
    facing = legs and legs[0].line.name == near.line and legs[-1].entry_bus != far.bus
    return course if facing and (course := Course(circuit.network, legs)).sections else None
