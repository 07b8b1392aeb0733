"""The misfit between measured phasors and a faulted model, with its derivatives in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.location.measurement import Measurement
from faultloc.location.response.allowances import Allowance, of_lines
from faultloc.location.response.priors import build_priors
from faultloc.location.response.readout import build_readout, tolerances
from faultloc.location.response.sites import FaultLegs, Site
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Solved
from faultloc.network.uncertainty import ModelUncertainty


class Estimator:
    """One fault's measurements against one circuit."""

    def __init__(
        self,
        circuit: Circuit,
        measurement: Measurement,
        uncertainty: ModelUncertainty,
        allowances: Sequence[Allowance] = (),
    ) -> None:
        allowances = [*of_lines(circuit.network, measurement, uncertainty), *allowances]
        self.circuit, self.measurement = circuit, measurement
        self.equations = circuit.equations.varied([item.variation for item in allowances])
        self.priors = build_priors(self.equations, measurement, uncertainty, allowances, circuit.learnt)
        self.readout = build_readout(self.equations, measurement)
        self.is_voltage = np.array([not channel.is_current for channel in measurement.channels])
        self.known_before = np.isfinite(measurement.before)
        self.before = np.nan_to_num(measurement.before)
        # What the model misses of a load current goes when that current is cut off.
        cut_off = ~self.is_voltage & (np.abs(measurement.during) < 0.5 * np.abs(self.before))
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
        standing = np.broadcast_to(before * self.before_weight, change.shape)
        return np.concatenate([standing.real, standing.imag, change.real, change.imag], axis=-1)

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
        pushed = self.estimator.equations.stamps.by_term(self._rates, np.append(unknowns, 1))
        return np.asarray(self.estimator.readout.stamps.by_term(self._rates, unknowns) - response @ pushed)

    def faulted(self, site: Site, legs: FaultLegs, position: float, ohms: Floats) -> Faulted:
        estimator, live, count = self.estimator, self.in_fault, len(legs.phases)
        solved = live.solved
        port = site.port(position, legs, estimator.equations, estimator.readout)
        unit = np.eye(count)
        share = np.vstack([(1 - port.along) * unit, port.along * unit])
        share_slope = port.slope * np.vstack([-unit, unit])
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
        slopes = gain[:, None] * np.column_stack(
            [by_position, by_ohms, priors.slopes_in_fault(by_term, self.parameters)]
        )
        slopes[:, 1 + len(ohms) :] += during[:, None] * priors.during + priors.offsets
        during = during + priors.offsets @ self.parameters
        before_slopes = np.hstack([np.zeros((len(gain), 1 + len(ohms))), self.before_slopes])
        residual = estimator.weighed(self.before - estimator.before, during - estimator.measurement.during)
        return Faulted(position, during, amps, residual, estimator.weighed(before_slopes.T, slopes.T).T)
