"""The misfit between measured phasors and a faulted model, with its derivatives in closed form."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.location.measurement import Measurement
from faultloc.location.response.allowances import Allowance, of_lines
from faultloc.location.response.priors import build_priors
from faultloc.location.response.readout import build_readout, tolerances
from faultloc.location.response.sites import FaultLegs, Site
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Equations, Solved
from faultloc.network.uncertainty import ModelUncertainty

KEPT_SETS = 8  # of monitored lines, for each circuit
_Allowed = tuple[list[Allowance], Equations]
_allowed: WeakKeyDictionary[Circuit, dict[Hashable, _Allowed]] = WeakKeyDictionary()

# A current that falls below this share of its prefault value counts as cut off, as by an open pole or conductor.
MAX_CUT_OFF_CURRENT_RATIO = 0.5


def _with_line_allowances(
    circuit: Circuit, measurement: Measurement, uncertainty: ModelUncertainty, transposed: bool
) -> _Allowed:
    """They are the same for every fault that the same lines' recorders see."""
    monitored = tuple(dict.fromkeys(channel.end.line for channel in measurement.channels))
    known, key = _allowed.setdefault(circuit, {}), (monitored, uncertainty, transposed)
    if key not in known:
        if len(known) == KEPT_SETS:
            del known[next(iter(known))]
        allowances = list(of_lines(circuit.network, monitored, uncertainty, transposed))
        known[key] = allowances, circuit.equations.varied([item.variation for item in allowances])
    return known[key]


class Estimator:
    """One fault's measurements against one circuit."""

    def __init__(
        self,
        circuit: Circuit,
        measurement: Measurement,
        uncertainty: ModelUncertainty,
        allowances: Sequence[Allowance] = (),
        transposed: bool = False,
    ) -> None:
        self.circuit, self.measurement = circuit, measurement
        usual, equations = _with_line_allowances(circuit, measurement, uncertainty, transposed)
        self.equations = equations.varied([item.variation for item in allowances])
        allowances = [*usual, *allowances]
        self.priors = build_priors(self.equations, measurement, uncertainty, allowances, circuit.learnt)
        self.readout = build_readout(self.equations, measurement)
        self.is_voltage = np.array([not channel.is_current for channel in measurement.channels])
        self.known_before = np.isfinite(measurement.before)
        self.before = np.nan_to_num(measurement.before)
        # What the model misses of a load current goes when that current is cut off.
        cut_off = ~self.is_voltage & (np.abs(measurement.during) < MAX_CUT_OFF_CURRENT_RATIO * np.abs(self.before))
        self._carried = self.known_before & ~cut_off
        before_error, change_error = tolerances(self.equations, measurement)
        self.before_weight, self.change_weight = self.known_before / before_error, 1 / change_error

    def loosen(self, factor: float) -> None:
        self.before_weight, self.change_weight = self.before_weight / factor, self.change_weight / factor

    @property
    def observations(self) -> int:
        return 2 * (len(self.before) + int(self.known_before.sum()))

    def weighed(self, before: Complexes, during: Complexes) -> Floats:
        """Differences in standard deviations, along the last axis.

        The prefault phasors and their changes are weighed apart, since a standing unbalance drops out of the change.
        """
        change = (during - before * self._carried) * self.change_weight
        standing, parts = before * self.before_weight, np.empty((*change.shape[:-1], 4, change.shape[-1]))
        parts[..., 0, :], parts[..., 1, :] = standing.real, standing.imag
        parts[..., 2, :], parts[..., 3, :] = change.real, change.imag
        return parts.reshape(*change.shape[:-1], -1)

    def state(self, parameters: Floats) -> "State":
        return State(self, parameters, self.equations.factorise(self.priors.scales(parameters)))


@dataclass(frozen=True, eq=False)
class Faulted:
    """The model with one fault. The Jacobian's columns are the position, the resistances, then the parameters."""

    position: float
    during: Complexes
    fault_amps: Complexes
    residual: Floats
    jacobian: Floats


@dataclass(frozen=True, eq=False)
class State:
    """The unfaulted model for one set of parameters."""

    estimator: Estimator
    parameters: Floats
    solved: Solved

    @cached_property
    def in_fault(self) -> "State":
        """The model as it is while the fault lasts, still without the fault itself."""
        priors = self.estimator.priors
        if priors.in_fault is None:
            return self
        scales = self.solved.scales + priors.added_in_fault(self.parameters)
        return State(self.estimator, self.parameters, self.estimator.equations.factorise(scales))

    @cached_property
    def _rates(self) -> Complexes:
        """Of each scale, against the weighted sum of its parameters."""
        return np.where(self.estimator.priors.is_variation, 1, self.solved.scales)

    @cached_property
    def reading(self) -> Complexes:
        return self.estimator.readout.stamps.dense(self.solved.scales)

    @cached_property
    def response(self) -> Complexes:
        """What each channel reads for one ampere put into each equation."""
        return self.solved.solve_transposed(self.reading.T).T

    @cached_property
    def unfaulted(self) -> Complexes:
        return self.reading @ self.solved.state

    @cached_property
    def gains(self) -> tuple[Complexes, Complexes]:
        priors = self.estimator.priors
        return np.exp(priors.before @ self.parameters + priors.learnt_gains), np.exp(
            priors.during @ self.parameters + priors.learnt_gains
        )

    @cached_property
    def before(self) -> Complexes:
        return self.gains[0] * self.unfaulted

    @cached_property
    def before_slopes(self) -> Complexes:
        by_term = self._by_term(self.solved.state, self.response)
        priors = self.estimator.priors
        return self.gains[0][:, None] * (by_term @ priors.terms) + self.before[:, None] * priors.before

    def _by_term(self, unknowns: Complexes, response: Complexes) -> Complexes:
        """How the channels move with each term, by the adjoint method."""
        pushed = self.estimator.equations.stamps.between(response, np.concatenate([unknowns, [1]]))
        return (self.estimator.readout.stamps.by_term(unknowns) - pushed) * self._rates

    def faulted(self, site: Site, legs: FaultLegs, position: float, ohms: Floats) -> Faulted:
        estimator, live, count = self.estimator, self.in_fault, len(legs.phases)
        solved = live.solved
        port = site.port(position, legs, estimator.equations, estimator.readout)
        at_from_side, to_far_side = _sides(count)
        share, share_slope = at_from_side + port.along * to_far_side, port.slope * to_far_side
        injections = solved.unit_injections(port.nodes)
        columns = solved.solve(injections)
        impedance, open_volts = columns[port.nodes], solved.state[port.nodes]
        series = np.einsum("t,tij->ij", solved.scales[port.terms], port.series)
        admittance = legs.admittance(share.T @ impedance @ share + port.bulge * series, ohms)
        amps = admittance @ share.T @ open_volts
        at_ends = port.feedthrough.reshape(-1, 2 * count) - live.response[:, port.nodes]
        transfer = at_ends @ share
        readings = live.unfaulted + transfer @ amps
        sensitivity = transfer @ admittance  # of the channels to a voltage in series with the fault

        thevenin_slope = (
            share_slope.T @ impedance @ share + share.T @ impedance @ share_slope + port.bulge_slope * series
        )
        by_position = at_ends @ share_slope @ amps + sensitivity @ (share_slope.T @ open_volts - thevenin_slope @ amps)
        if site.lower == site.upper:
            by_position[:] = 0
        by_ohms = -sensitivity @ (legs.resistances @ amps).T
        response = live.response + sensitivity @ solved.solve_transposed(injections @ share).T
        by_term = live._by_term(solved.state - columns @ (share @ amps), response)
        by_term[:, port.terms] -= port.bulge * live._rates[port.terms] * (sensitivity @ (port.series @ amps).T)

        gain, priors = self.gains[1], estimator.priors
        during = gain * readings
        first = 1 + len(ohms)
        slopes, before_slopes = np.zeros((2, len(gain), first + len(self.parameters)), complex)
        slopes[:, 0], slopes[:, 1:first] = by_position, by_ohms
        slopes[:, first:] = priors.slopes_in_fault(by_term, self.parameters)
        slopes *= gain[:, None]
        slopes[:, first:] += during[:, None] * priors.during + priors.offsets
        during = during + priors.offsets @ self.parameters
        before_slopes[:, first:] = self.before_slopes
        residual = estimator.weighed(self.before - estimator.before, during - estimator.measurement.during)
        return Faulted(position, during, amps, residual, estimator.weighed(before_slopes.T, slopes.T).T)


@cache
def _sides(count: int) -> tuple[Floats, Floats]:
    """How the legs' currents divide between a span's ends with the fault at its start, and what its length adds."""
    unit = np.eye(count)
    return np.vstack([unit, 0 * unit]), np.vstack([-unit, unit])
