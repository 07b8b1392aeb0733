"""The thesis's method as it stands: every line, step and resistance through OpenDSS, and the closest current wins.

It is the baseline that the fit is measured against. It takes the model as exact, load flow included.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from faultloc.findings import finding
from faultloc.kinds import FaultType
from faultloc.location.answer import Answer, Place
from faultloc.location.measurement import Measurement, Recording, measure
from faultloc.location.phasors.confirm import channel_readings
from faultloc.network.circuit import Circuit
from faultloc.network.model import Network
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.phases import faulted_phases

THESIS_OHMS = tuple(tenths / 10 for tenths in range(0, 151, 2))
_listener: ContextVar[Callable[[float], None]] = ContextVar("grid_listener", default=lambda _: None)

# Faults are tried at steps of this fraction of each line. A finer step costs proportionally more solutions.
DEFAULT_STEP_FRACTION = 0.01


@dataclass(frozen=True)
class Grid:
    step: float
    ohms: tuple[float, ...]


@dataclass(frozen=True)
class GridMatch:
    point: Point
    ohms: float  # to earth; without earth, between two phases or in each of three
    mismatch_a: float  # between measured and simulated magnitudes, as the RMS over the channels


@contextmanager
def progress_to(listener: Callable[[float], None]) -> Iterator[None]:
    """Any search within tells the listener what share of its places it has tried."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def by_grid(circuit: Circuit, recordings: Sequence[Recording], grid: Grid) -> Answer:
    fault_type, network = recordings[0].disturbance.fault_type, circuit.network
    if network.bare or fault_type is None or not recordings[0].change.has_amps:
        return Answer(doubt=(finding("grid_not_applicable"),))
    matches = grid_search(network, measure(recordings), fault_type, grid.step, grid.ohms)[:1]
    places = [Place(own.point, grid.step * network.lines[own.point.line].length_m, own.ohms, "grid") for own in matches]
    doubt = () if places else (finding("no_line_with_phases", case="grid"),)
    return Answer(tuple(places), doubt, (finding("grid_interval"),))


def grid_search(
    network: Network,
    measurement: Measurement,
    fault_type: FaultType,
    step: float = DEFAULT_STEP_FRACTION,
    ohms: Sequence[float] = THESIS_OHMS,
) -> list[GridMatch]:
    """The best match of each line, best first; none if no current of a faulted phase was recorded.

    Magnitudes need no common clock.
    """
    if not 0 < step <= 1 or not len(ohms):
        raise ValueError("The grid needs a step above 0 and up to 1, and at least one resistance.")
    phases = faulted_phases(fault_type)
    rows = [row for row, each in enumerate(measurement.channels) if each.is_current and each.weights[phases].any()]
    if not rows:
        return []
    channels, measured = [measurement.channels[row] for row in rows], np.abs(measurement.during[rows])
    lines = [line for line in network.lines.values() if line.faultable and set(phases) <= set(line.phases)]
    fractions = [min(index * step, 1.0) for index in range(math.ceil(1 / step - 1e-9) + 1)]
    solver = FaultSolver(network)
    best: list[GridMatch] = []
    for line in lines:
        matches: list[GridMatch] = []
        for point in (Point(line.name, fraction) for fraction in fractions):
            simulated = []
            for resistance in ohms:
                solver.solve(Fault.through(point, fault_type, resistance))
                simulated.append(channel_readings(solver, channels))
            mismatches = np.sqrt(((np.abs(simulated) - measured) ** 2).mean(axis=1))
            matches.append(GridMatch(point, float(ohms[int(mismatches.argmin())]), float(mismatches.min())))
            _listener.get()((len(best) + len(matches) / len(fractions)) / len(lines))
        best.append(min(matches, key=lambda match: match.mismatch_a))
    return sorted(best, key=lambda match: match.mismatch_a)
