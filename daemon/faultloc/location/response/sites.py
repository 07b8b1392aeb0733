"""Where and how a fault connects to the network."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from faultloc.arrays import Complexes, Floats, Indices
from faultloc.kinds import FaultType
from faultloc.location.response.readout import Readout
from faultloc.network.equations import Equations
from faultloc.network.model import Line, Segment
from faultloc.phases import faulted_phases, is_grounded, phase_matrix

# Arcs between phases are a few ohms; footings and trees add tens. The prior falls slowly above these.
USUAL_PHASE_OHM, USUAL_GROUND_OHM = 2.0, 8.0
GROWING_OHM_RATIO = 10  # A fault whose current still grows is held back by its resistance, which is this much larger.
# Student's degrees of freedom for the logarithm of a resistance. One earth fault in 12 then has over 100 ohms, and one
# in 60 over a kilohm. A thinner tail would move such faults to the far bus, where infeed makes a resistance look large.
TREE_TAILS = 3
ARC_TAILS = 50  # In effect a Gaussian. A fault with more than one path is made of arcs, since no tree is so even.
_STUB = phase_matrix(3, 1) * np.exp(1j * np.radians(75))  # one ohm of a usual overhead line

# A fault outside the circuit lies at most this many source impedances away. There it moves the bus voltage by 0.3 %.
MAX_OUTSIDE_IMPEDANCE_RATIO = 300.0


@dataclass(frozen=True, eq=False)
class FaultLegs:
    """A fault as resistances: one in each phase, and one from their star point to earth."""

    phases: list[int]
    basis: Floats  # the patterns of current that can flow
    resistances: Floats  # for each unknown resistance, its pattern in the fault's impedance matrix
    usual_ohm: Floats

    @property
    def grounded(self) -> bool:
        return bool(self.basis.sum(axis=0).any())

    def penalty(self, ohms: Floats) -> tuple[Floats, Floats]:
        """Return the square root of each resistance's prior cost, and its derivative. `ohms` may have leading axes."""
        tails = TREE_TAILS if self.basis.shape[1] == 1 else ARC_TAILS
        logarithm = np.log1p(ohms / self.usual_ohm) + 1e-9
        root = np.sqrt((tails + 1) * np.log1p(logarithm**2 / tails))
        by_logarithm = (tails + 1) * logarithm / (tails + logarithm**2) / root
        return root, by_logarithm / (ohms + self.usual_ohm)

    def admittance(self, thevenin: Complexes, ohms: Floats) -> Complexes:
        """From open-circuit voltages to fault currents. Both arguments may have leading axes."""
        own = (ohms @ self.resistances.reshape(len(self.resistances), -1)).reshape(
            *ohms.shape[:-1], len(self.phases), -1
        )
        if len(self.phases) == 1:
            return np.asarray(self.basis / (thevenin + own + 1e-9))
        loop = self.basis.T @ (thevenin + own) @ self.basis
        inverse = 1 / (loop + 1e-9) if loop.shape[-1] == 1 else np.linalg.inv(loop + 1e-9 * np.eye(loop.shape[-1]))
        return np.asarray(self.basis @ inverse @ self.basis.T)

    def split(self, ohms: Floats) -> tuple[float, float | None]:
        """The resistance of each phase leg, and of the earth leg if there is one."""
        if len(self.phases) == 1:
            return 0.0, float(ohms[0])
        if len(ohms) == 2:
            return float(ohms[0]), float(ohms[1])
        return float(ohms[0] * self.resistances[0, 0, 0]), None


@cache
def legs_of(fault_type: FaultType, grows: bool = False) -> FaultLegs:
    legs = legs_between(faulted_phases(fault_type), grounded=is_grounded(fault_type))
    return replace(legs, usual_ohm=GROWING_OHM_RATIO * legs.usual_ohm) if grows else legs


def legs_between(phases: list[int], *, grounded: bool) -> FaultLegs:
    each, shared = np.eye(len(phases)), np.ones((len(phases), len(phases)))
    if len(phases) == 1:
        return FaultLegs(phases, each if grounded else 0 * each, shared[None], np.array([USUAL_GROUND_OHM]))
    if grounded:
        return FaultLegs(phases, each, np.array([each, shared]), np.array([USUAL_PHASE_OHM, USUAL_GROUND_OHM]))
    between = each[:, :-1] - each[:, 1:]
    # Between two phases, the resistance that is reported is that of the whole loop.
    return FaultLegs(phases, between, each[None] / (2 if len(phases) == 2 else 1), np.array([USUAL_PHASE_OHM]))


@dataclass(frozen=True, eq=False)
class Port:
    """A point on a span. To the network, a fault there is a current drawn at both ends in proportion to nearness."""

    nodes: Indices  # the faulted phases at the from side, then at the to side
    along: float
    slope: float  # of `along` against the site's position
    feedthrough: Complexes
    terms: Indices
    series: Complexes  # by term, the impedance that `bulge` scales and puts in series with the fault
    bulge: float
    bulge_slope: float


@dataclass(frozen=True, eq=False)
class LineSite:
    """A fault on a stretch of a line. Its position is the fraction of the line's length."""

    line: Line
    lower: float = 0.0
    upper: float = 1.0
    leg_lines: tuple[Line, ...] = ()  # the circuit of each leg, for a fault between circuits on one tower

    def conductors(self, segment: Segment, legs: FaultLegs) -> Indices:
        lines = self.leg_lines or [self.line] * len(legs.phases)
        parts = [next(part for part in line.segments if part.span == segment.span) for line in lines]
        return np.array(
            [part.conductors[line.phases.index(p)] for part, line, p in zip(parts, lines, legs.phases, strict=True)]
        )

    def port(self, position: float, legs: FaultLegs, equations: Equations, readout: Readout) -> Port:
        segment = self.line.segment_at(position)
        span, conductors = equations.network.spans[segment.span], self.conductors(segment, legs)
        along, slope = segment.along(position), 1 / (segment.end - segment.start)
        terms, series = equations.series_stack(segment.span)
        return Port(
            nodes=np.concatenate([span.from_nodes[conductors], span.to_nodes[conductors]]),
            along=along,
            slope=slope,
            feedthrough=readout.feedthrough(segment.span, conductors),
            terms=terms,
            series=series[:, conductors[:, None], conductors],
            bulge=along * (1 - along),
            bulge_slope=(1 - 2 * along) * slope,
        )


@dataclass(frozen=True, eq=False)
class OutsideSite:
    """A fault on some line that leaves a bus and is not in the circuit. Its position is in units of `ohms`."""

    bus: str
    ohms: float
    lower: float = 0.0
    upper: float = MAX_OUTSIDE_IMPEDANCE_RATIO

    def port(self, position: float, legs: FaultLegs, equations: Equations, readout: Readout) -> Port:
        nodes = np.array([equations.network.node_index[self.bus, phase + 1] for phase in legs.phases] * 2)
        nothing = np.zeros((readout.stamps.shape[0], 2, len(legs.phases)), complex)
        return Port(
            nodes=nodes,
            along=0,
            slope=0,
            feedthrough=nothing,
            terms=np.array([0]),
            series=self.ohms * _STUB[np.ix_(legs.phases, legs.phases)][None],
            bulge=position,
            bulge_slope=1,
        )


Site = LineSite | OutsideSite
