"""Checks a fit against OpenDSS, with a real Fault element in the fitted network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes
from faultloc.location.measurement import Channel
from faultloc.location.phasors.fit import Fit
from faultloc.location.response.estimator import Estimator
from faultloc.location.response.sites import LineSite
from faultloc.network.model import Line, Network
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.reduction.reduce import reduce
from faultloc.network.topology import Point
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import fault_type_of


@dataclass(frozen=True, eq=False)
class Confirmation:
    during: Complexes  # for each channel of the measurement, with the fault at the fitted point
    difference: float  # the worst from the closed form, as a share of the largest current or the largest voltage


@dataclass(frozen=True, eq=False)
class Unfitted:
    """For each channel of the measurement. The angles are those of the circuit's sources, and not of any record."""

    before: Complexes
    during: Complexes


def confirm(fit: Fit) -> Confirmation:
    """The fit must be on a line."""
    assert isinstance(fit.site, LineSite)
    state, estimator, line = fit.state, fit.state.estimator, fit.site.line
    channels, solver = estimator.measurement.channels, FaultSolver(_fitted_network(fit, line))
    fault_type, site = fault_type_of(set(fit.legs.phases), fit.legs.grounded), fit.site
    phase_ohm, ground_ohm = fit.legs.split(fit.ohms)
    position = min(max(fit.position, site.lower), site.upper)
    conductors = tuple(site.conductors(line.segment_at(position), fit.legs).tolist()) if site.leg_lines else ()
    fault = Fault(Point(line.name, position), fault_type, phase_ohm, ground_ohm or 0.0, conductors, fit.legs.grounded)
    solver.solve(fault if fit.legs.basis.any() else None)
    during = state.gains[1] * channel_readings(solver, channels) + estimator.priors.offsets @ state.parameters

    # The fit's own model lies one last step short of the fitted point.
    closed = state.faulted(fit.site, fit.legs, fit.position, fit.ohms).during
    is_current = np.array([channel.is_current for channel in channels])
    sizes = np.maximum(np.abs(closed), np.abs(state.before))
    largest = np.where(is_current[:, None] == is_current, sizes, 1e-9).max(axis=1)
    return Confirmation(during, float((np.abs(during - closed) / largest).max()))


def unfitted(fit: Fit, uncertainty: ModelUncertainty) -> Unfitted:
    """Return what the recorders would read for the fitted fault, with nothing else of the circuit adjusted."""
    fitted = fit.state.estimator
    plain = Estimator(fitted.circuit, fitted.measurement, uncertainty)
    state = plain.state(np.zeros(len(plain.priors.names)))
    return Unfitted(state.before, state.faulted(fit.site, fit.legs, fit.position, fit.ohms).during)


def channel_readings(solver: FaultSolver, channels: Sequence[Channel]) -> Complexes:
    """What ideal instruments would read on the circuit as it was last solved."""
    ends = {end: solver.reading(end.line, end.bus) for end in {channel.end for channel in channels}}
    return np.array([channel.weights @ ends[channel.end][channel.is_current] for channel in channels])


def _fitted_network(fit: Fit, faulted: Line) -> Network:
    estimator = fit.state.estimator
    network = estimator.equations.scaled(fit.state.in_fault.solved.scales)
    if estimator.equations.dense:
        return network
    lines = [faulted, *(network.lines[channel.end.line] for channel in estimator.measurement.channels)]
    return reduce(network, {bus for line in lines for bus in (line.from_bus, line.to_bus)})
