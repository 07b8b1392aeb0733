"""What a relay would read for a fault at each point of its lines: EPRI's fault-current profile, on the whole network.

The equations give the relay's own share of the current, with load, infeed and mutual coupling. The error of each
reading is its spread over random circuits, which are drawn from the same priors as the fit uses.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from faultloc.arrays import Complexes, Floats, Indices
from faultloc.kinds import FaultType
from faultloc.location.formulas.epri.protected_lines import ProtectedLines
from faultloc.location.measurement import Channel, Measurement
from faultloc.location.response.priors import term_weights
from faultloc.location.response.readout import build_readout
from faultloc.location.response.sites import LineSite, legs_of
from faultloc.location.response.surroundings import USUAL_FAULT_AMPS
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Equations, Solved
from faultloc.network.model import GROUND, Line, Segment, Source
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import BALANCED, phase_matrix

Quantity = Literal["current", "reactance"]

# A bolted fault, and then steps of 20 %. Each step changes the current by less than three times its error.
TRIAL_OHMS = np.r_[0.0, np.geomspace(0.01, 1000, 64)]
# The points of all stretches together, and the limits for one stretch. A feeder has thousands of short ones.
WANTED_POINTS, MIN_POINTS_PER_STRETCH, MAX_POINTS_PER_STRETCH = 4000, 3, 101
RANDOM_CIRCUITS = 64  # These give each error to within a tenth of itself.
# Each random circuit is solved for this many stretches. Any other has the error of the one that reads most like it.
MAX_SAMPLED_STRETCHES = 12
LEAST_AMPS = 1e-6  # It keeps the readings finite on a line that has no supply.
ASSUMED_SOURCE_DEGREES = 80  # The angle of an impedance that is made of lines and transformers.


@dataclass(frozen=True, eq=False)
class ReadingProfile:
    """The arrays have a row for each point, and the readings and errors a column for each of `TRIAL_OHMS`."""

    lines: list[Line]
    line_of: Indices
    fractions: Floats
    lengths_m: Floats  # of line that the point stands for
    network_ohms: Floats  # of the network, as the fault sees it
    readings: Floats  # the natural logarithm of the largest phase current, or the reactance in ohms
    errors: Floats  # one standard deviation, in the same unit


def reading_profile(
    protected: ProtectedLines, fault_type: FaultType, quantity: Quantity, uncertainty: ModelUncertainty
) -> ReadingProfile:
    lines = protected.with_phases_of(fault_type).lines
    stretches = [(n, part) for n, line in enumerate(lines) for part in line.segments if part.start != part.end]
    count = int(np.clip(WANTED_POINTS // len(stretches), MIN_POINTS_PER_STRETCH, MAX_POINTS_PER_STRETCH))
    relay = _Relay(protected, fault_type, quantity, np.linspace(0, 1, count))
    nominal = relay.equations.factorise()
    found = [relay.readings(nominal, lines[n], part) for n, part in stretches]
    readings, network_ohms = (np.array(column) for column in zip(*found, strict=True))

    bolted = readings[:, count // 2, 0]
    sampled = np.unique(np.argsort(bolted)[np.linspace(0, len(bolted) - 1, MAX_SAMPLED_STRETCHES).round().astype(int)])
    drawn = [
        [relay.readings(solved, lines[stretches[row][0]], stretches[row][1])[0] for row in sampled]
        for solved in _random_circuits(relay.equations, uncertainty)
    ]
    variances = np.mean((np.array(drawn) - readings[sampled]) ** 2, axis=0)
    variances = variances[np.abs(bolted[:, None] - bolted[sampled]).argmin(axis=1)]
    # A point stands for the line half way to its neighbours, over which the reading changes too.
    variances += (np.gradient(readings, axis=1) / 2) ** 2

    starts, ends = np.array([(part.start, part.end) for _, part in stretches]).T[:, :, None]
    line_of = np.array([n for n, _ in stretches])
    shares = np.abs(ends - starts) * np.r_[0.5, np.ones(count - 2), 0.5] / (count - 1)
    return ReadingProfile(
        lines=lines,
        line_of=np.repeat(line_of, count),
        fractions=(starts + (ends - starts) * relay.along).ravel(),
        lengths_m=(shares * np.array([line.length_m for line in lines])[line_of, None]).ravel(),
        network_ohms=network_ohms.ravel(),
        readings=readings.reshape(-1, len(TRIAL_OHMS)),
        errors=np.sqrt(variances).reshape(-1, len(TRIAL_OHMS)),
    )


class _Relay:
    def __init__(self, protected: ProtectedLines, fault_type: FaultType, quantity: Quantity, along: Floats) -> None:
        circuit = _with_assumed_sources(protected) if protected.circuit.network.bare else protected.circuit
        self.equations, self.along = circuit.equations, along
        self._legs, self._quantity = legs_of(fault_type), quantity
        channels = tuple(
            Channel(0, 0, "", protected.end, is_current=is_current, weights=weights, group=0)
            for is_current in (True, False)
            for weights in np.eye(3)
        )
        nothing = np.zeros(0)
        unmeasured = Measurement((), (), channels, nothing + 0j, nothing + 0j, nothing, nothing, nothing)
        self._readout = build_readout(self.equations, unmeasured)
        self._k0 = (protected.main_route.z0[-1] / protected.main_route.z1[-1] - 1) / 3

    def readings(self, solved: Solved, line: Line, segment: Segment) -> tuple[Floats, Floats]:
        """Return the readings by point and resistance, and the network's impedance at each point."""
        legs, along, unit = self._legs, self.along[:, None, None], np.eye(len(self._legs.phases))
        port = LineSite(line).port((segment.start + segment.end) / 2, legs, self.equations, self._readout)
        columns, reading = solved.solve(solved.unit_injections(port.nodes)), self._readout.stamps.dense(solved.scales)
        share = np.concatenate([(1 - along) * unit, along * unit], axis=1)  # of the fault current, at the span's ends
        series = np.einsum("t,tij->ij", solved.scales[port.terms], port.series)
        thevenin = share.transpose(0, 2, 1) @ columns[port.nodes] @ share + along * (1 - along) * series
        admittance = legs.admittance(thevenin[:, None], np.outer(TRIAL_OHMS, legs.usual_ohm / legs.usual_ohm[-1]))
        fault_amps = admittance @ (solved.state[port.nodes] @ share)[:, None, :, None]
        transfer = (port.feedthrough.reshape(len(reading), -1) - reading @ columns) @ share
        phasors = reading @ solved.state + (transfer[:, None] @ fault_amps)[..., 0]
        return self._reading(phasors[..., :3], phasors[..., 3:]), np.abs(thevenin[:, 0, 0])

    def _reading(self, amps: Complexes, volts: Complexes) -> Floats:
        if self._quantity == "current":
            return np.asarray(np.log(np.abs(amps[..., self._legs.phases]).max(axis=-1) + LEAST_AMPS))
        first, *others = self._legs.phases
        loop = np.eye(3)[first] - (np.eye(3)[others[0]] if others else 0)
        return np.asarray((volts @ loop / (amps @ (loop + self._k0 * loop.sum()) + LEAST_AMPS)).imag)


def _with_assumed_sources(protected: ProtectedLines) -> Circuit:
    """A bare line is fed at the relay's bus, and unless it is a feeder also at its far end."""
    network, last = protected.circuit.network, protected.main_route.legs[-1]
    buses = [protected.end.bus, *([] if protected.is_feeder else [last.line.other_end(last.entry_bus)])]
    sources = []
    for bus in buses:
        volts, nodes = network.bus_volts[bus], np.array([network.node_index[bus, number] for number in (1, 2, 3)])
        ohms = volts / USUAL_FAULT_AMPS * np.exp(1j * np.radians(ASSUMED_SOURCE_DEGREES))
        sources.append(Source(bus, nodes, np.full(3, GROUND), phase_matrix(ohms, ohms), volts * BALANCED, assumed=True))
    return protected.circuit.altered(replace(network, sources=tuple(sources)))


def _random_circuits(equations: Equations, uncertainty: ModelUncertainty) -> Iterator[Solved]:
    """The seed is fixed, so that one question always gets the same answer."""
    generator = np.random.default_rng(0)
    parameters = defaultdict[Hashable, Floats](lambda: generator.standard_normal(RANDOM_CIRCUITS))
    assumed = {source.name for source in equations.network.sources if source.assumed}
    logarithms = np.zeros((RANDOM_CIRCUITS, equations.term_count), complex)
    for term, column in equations.terms.items():
        for name, weight in term_weights(term, uncertainty, term.owner in assumed, uncharged=False, route=None).items():
            logarithms[:, column] += weight * parameters[name]
    return map(equations.factorise, np.exp(logarithms))
