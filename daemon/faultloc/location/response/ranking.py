"""Weighs places that fit equally well by what the breakers and the load did."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import compress, pairwise

import numpy as np

from faultloc.arrays import Complexes
from faultloc.location.answer import Place
from faultloc.location.measurement import Recording
from faultloc.location.response.stations import Stations
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line

# Protection does as designed about nine times in ten, which is this much in the cost.
AGAINST_PROTECTION = 4.4
SMALLEST_LOSS = 0.04  # of the load; motors and electronics that drop out in a sag account for less
MAIN_LINE_LOAD = 0.15  # a three-phase line that carries this share of a feeder's load has no fuse

# The circuit's loads are estimates, so a branch's share of the load has this relative standard deviation.
BRANCH_LOAD_ERROR_RATIO = 0.2
# This share of `SMALLEST_LOSS` is added to that deviation, since some load drops out in any sag.
LOSS_ERROR_FLOOR_RATIO = 0.5
# Within this many standard deviations, the report says that the lost load fits a branch. It sets the wording only.
MAX_FITTING_LOSS_SIGMAS = 1.5
# A lost load that does not fit costs at most this many times `AGAINST_PROTECTION`, so that it rules out no branch.
MAX_LOSS_PENALTY_RATIO = 2
# The trunk keeps more than this share of the load at each tee. It is under a half so that an even split counts.
MIN_TRUNK_LOAD_RATIO = 0.45


def weighed(places: list[Place], recording: Recording, circuit: Circuit, load_flow: Complexes) -> list[Place]:
    """`load_flow` solves the circuit's equations with no fault."""
    stations = Stations(circuit, recording.ends)
    if stations.on_feeder(recording.main_end.bus):
        load = cache(partial(_load, circuit=circuit, load_flow=load_flow))  # the routes share most of their lines
        verdicts = [_on_feeder(place, recording, circuit, load) for place in places]
    else:
        verdicts = _on_grid(places, recording, stations)
    if len({cost for cost, _ in verdicts}) == 1:
        return places
    return [
        replace(place, cost=place.cost + cost, reasons=(*place.reasons, *filter(None, [reason])))
        for place, (cost, reason) in zip(places, verdicts, strict=True)
    ]


def _on_grid(places: list[Place], recording: Recording, stations: Stations) -> list[tuple[float, str]]:
    """With no trip, all places get the same cost, which ranks none."""
    tripped = list(compress(recording.ends, recording.disturbance.tripped))
    protected = {leg.line.name for end in tripped for leg in stations.protected_by(end)}
    names = ", ".join(sorted({end.line for end in tripped}))
    inside = 0.0, "This line's breaker tripped."
    outside = AGAINST_PROTECTION, f"The breaker that tripped is that of {names}."
    return [inside if place.point.line in protected else outside for place in places]


def _on_feeder(
    place: Place, recording: Recording, circuit: Circuit, load: Callable[[Line], float]
) -> tuple[float, str]:
    route = circuit.topology.route(recording.main_end.line, recording.main_end.bus, place.point)
    if not route:
        return 0.0, ""
    whole = load(route[0].line) + 1e-9
    shares = [load(leg.line) / whole for leg in route]
    if recording.disturbance.outcome == "locked_out":
        if len(route[-1].line.phases) == 3 and (shares[-1] > MAIN_LINE_LOAD or _on_trunk(shares)):
            return 0.0, "The breaker locked out, which points at the main line."
        return AGAINST_PROTECTION, "The breaker locked out, and a fuse should have cleared a fault on this lateral."
    kept = recording.disturbance.load_kept
    if kept is None or 1 - kept < SMALLEST_LOSS:
        return 0.0, ""
    # The fuse or recloser that opened stands at a tee or along the way; all the load beyond it is lost.
    miss = min(
        abs(share - (1 - kept)) / (BRANCH_LOAD_ERROR_RATIO * share + LOSS_ERROR_FLOOR_RATIO * SMALLEST_LOSS)
        for share in shares
    )
    fits = "fits" if miss < MAX_FITTING_LOSS_SIGMAS else "does not fit"
    cost = min(miss**2, MAX_LOSS_PENALTY_RATIO * AGAINST_PROTECTION)
    return cost, f"The loss of {1 - kept:.0%} of the load {fits} this branch."


def _on_trunk(shares: list[float]) -> bool:
    """The trunk takes about half of the load or more at every tee."""
    return all(after > MIN_TRUNK_LOAD_RATIO * before for before, after in pairwise(shares))


def _load(line: Line, circuit: Circuit, load_flow: Complexes) -> float:
    equations, segment = circuit.equations, line.segments[0]
    amps = load_flow[equations.span_currents[segment.span][segment.conductors]]
    return float(np.abs(amps).sum()) * equations.network.bus_volts[line.from_bus]
