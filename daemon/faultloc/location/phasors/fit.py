"""Fits the position, the resistances and the model's parameters at one site, by damped Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.response.estimator import Faulted, State
from faultloc.location.response.load_flow import shortened
from faultloc.location.response.sites import FaultLegs, Site

MAX_STEPS = 40
PLACE_ERROR = 0.4  # of a line: as wide as an even chance along it
CONVERGED = 0.02  # in the cost, whose unit is one squared standard deviation
# A fit that misses by five times its tolerances only has to show how much wider they must be.
FAR_OFF, SLOW_PROGRESS = 25.0, 0.1  # in the cost for each observation, and as a share of the cost

# A position within this fraction of a line from its bound rests on that bound. The margin only absorbs rounding.
END_TOLERANCE_FRACTION = 1e-6
# This bound only keeps the steps finite. A fault of this resistance draws too little current to be located.
MAX_FAULT_OHM = 1e5
# To measure the overshoot, the position may move back by this many line lengths, which in effect is no bound.
MAX_OVERSHOOT_LINES = 1e3
# Each turn holds or frees one bound. The limit stops the search if rounding makes it go round in a circle.
MAX_ACTIVE_SET_TURNS_PER_UNKNOWN = 3
# The convergence tolerance grows with the cost and has doubled at this one, since a poor fit needs less precision.
TOLERANCE_DOUBLING_COST = 100
# A fit takes more steps than this before it may give up, since the first tangent models predict the cost poorly.
STEPS_BEFORE_GIVING_UP = 1
# If this many steps, each damped more than the last, do not lower the cost, the fit stays where it is.
MAX_DAMPING_TRIALS = 8
# As usual in the Levenberg-Marquardt method, the damping rises by this factor after a failed step and falls by it after
# a good one.
DAMPING_FACTOR = 10
# The damping is a multiple of the priors' curvature, and starts at this value. More gives safer but shorter steps.
FIRST_DAMPING = 3.0
# After a good step, a damping of this or less is dropped, since undamped steps converge fastest.
NEGLIGIBLE_DAMPING = 1
# The step back into the valley of good fits is damped by this much, so that it does not move far along the valley.
CORRECTION_DAMPING = 3.0
# The position has no prior for the damping to scale. This weight, 1 / 0.5², damps it like a prior of half a line.
POSITION_DAMPING_WEIGHT = 4


@dataclass(frozen=True, eq=False)
class LinearMisfit:
    """More residuals for a fit, in standard deviations. They are linear in the position and in the parameters."""

    at_zero: Floats
    by_position: Floats
    by_parameter: Floats

    def added_to(self, model: Faulted, parameters: Floats, site: Site) -> Faulted:
        residual = self.at_zero + self.by_position * model.position + self.by_parameter @ parameters
        jacobian = np.zeros((len(residual), model.jacobian.shape[1]))
        jacobian[:, 0], jacobian[:, -len(parameters) :] = (
            self.by_position * (site.lower < site.upper),
            self.by_parameter,
        )
        return replace(model, residual=np.r_[model.residual, residual], jacobian=np.vstack([model.jacobian, jacobian]))


@dataclass(frozen=True, eq=False)
class Fit:
    site: Site
    legs: FaultLegs
    position: float
    ohms: Floats
    parameters: Floats
    cost: float  # twice the negative logarithm of the posterior, less a constant
    misfit: float  # the cost without the preference for a small resistance
    position_error: float
    overshoot: float  # how far past the line's end the position would go if it could
    state: State
    model: Faulted
    shift: float = 0.0  # what a parameter adds to the position, where the site itself is fixed
    also: LinearMisfit | None = None  # what another stage of the fault adds to the model's residuals

    @property
    def at_end(self) -> bool:
        return not self.site.lower + END_TOLERANCE_FRACTION < self.position < self.site.upper - END_TOLERANCE_FRACTION

    @cached_property
    def _information(self) -> Floats:
        """Of the position, the resistances and the parameters, with each in units of its prior's width."""
        widths = np.r_[PLACE_ERROR, self.ohms + self.legs.usual_ohm, np.ones(len(self.parameters))]
        slopes = self.model.jacobian * widths
        return np.asarray(np.eye(len(slopes)) + slopes @ slopes.T)

    @cached_property
    def freedom(self) -> float:
        """The price of the freedom that the fit had, in the unit of the cost."""
        return float(np.linalg.slogdet(self._information)[1])

    @property
    def evidence(self) -> float:
        """It compares fits that assume different things."""
        return self.cost + self.freedom

    def parameter_error(self, column: int) -> float:
        slope = self.model.jacobian[:, 1 + len(self.ohms) + column]
        return float(np.sqrt(abs(1 - slope @ np.linalg.solve(self._information, slope))))


class _Trial:
    def __init__(self, state: State, site: Site, legs: FaultLegs, fault: Floats, also: LinearMisfit | None) -> None:
        self.state, self.site, self.legs, self.fault, self.also = state, site, legs, fault, also
        model = state.faulted(site, legs, float(fault[0]), fault[1:])
        self.model = also.added_to(model, state.parameters, site) if also else model
        preference, self._preference_slope = legs.penalty(fault[1:])
        self.penalty = np.concatenate([[0], preference, state.parameters])
        self.cost = float(self.model.residual @ self.model.residual + self.penalty @ self.penalty)
        self.lower, self.upper = np.zeros(len(fault)), np.full(len(fault), MAX_FAULT_OHM)
        self.lower[0], self.upper[0] = site.lower, site.upper

    def linearise(self) -> None:
        count, jacobian = len(self.fault), self.model.jacobian
        self.slope = np.ones(jacobian.shape[1])
        self.slope[0], self.slope[1:count] = 0, self._preference_slope
        self._by_fault, self._by_parameter = jacobian[:, :count], jacobian[:, count:]
        self._spread = self._by_parameter @ self._by_parameter.T

    def step(self, damping: float) -> Floats:
        """The best step that keeps the fault on the line and its resistances positive."""
        count, stiffness = len(self.fault), 1 + damping
        slope, home = self.slope[:count], -self.state.parameters / stiffness
        # With the parameters eliminated, the bounds concern two or three unknowns only. The elimination is done among
        # the observations, whose number does not grow with the network.
        spread = self._spread / stiffness
        spread.flat[:: len(spread) + 1] += 1
        right = self.model.jacobian[:, : count + 1].copy()
        right[:, -1] = self.model.residual + self._by_parameter @ home
        solved = np.linalg.solve(spread, right)
        self._curvature = self._by_fault.T @ solved[:, :-1]
        self._curvature.flat[:: count + 1] += stiffness * slope**2 + 1e-9
        self._curvature[0, 0] += POSITION_DAMPING_WEIGHT * damping
        self._pull = self._by_fault.T @ solved[:, -1] + slope * self.penalty[:count]
        move = _bounded_minimum(self._curvature, self._pull, self.lower - self.fault, self.upper - self.fault)
        return np.concatenate([move, home - self._by_parameter.T @ (solved[:, -1] + solved[:, :-1] @ move) / stiffness])

    def _overshoot(self) -> float:
        if self.site.lower == self.site.upper:
            return 0.0
        lower = -self.fault
        lower[0] = -MAX_OVERSHOOT_LINES
        upper = np.full(len(lower), MAX_FAULT_OHM)
        free = self.fault[0] + _bounded_minimum(self._curvature, self._pull, lower, upper)[0]
        return max(float(free) - self.site.upper, self.site.lower - float(free), 0.0)

    def moved(self, step: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(self.fault + step[: len(self.fault)], self.lower), self.upper))

    def after(self, step: Floats) -> "_Trial":
        count, estimator = len(self.fault), self.state.estimator
        move = shortened(estimator, step, count)
        state = estimator.state(self.state.parameters + move[count:])
        return _Trial(state, self.site, self.legs, self.moved(move), self.also)

    def gain(self, step: Floats) -> float:
        residual, penalty = self.model.residual + self.model.jacobian @ step, self.penalty + self.slope * step
        return self.cost - float(residual @ residual + penalty @ penalty)

    def result(self, step: Floats) -> Fit:
        """The fit that the tangent model predicts after a last step."""
        count, cost = len(self.fault), max(self.cost - self.gain(step), 0.0)
        fault = self.moved(step)
        preference = float((self.legs.penalty(fault[1:])[0] ** 2).sum())
        return Fit(
            site=self.site,
            legs=self.legs,
            position=float(fault[0]),
            ohms=fault[1:],
            parameters=self.state.parameters + step[count:],
            cost=cost,
            misfit=max(cost - preference, 0.0),
            position_error=float(np.sqrt(abs(np.linalg.inv(self._curvature)[0, 0]))),
            overshoot=self._overshoot(),
            state=self.state,
            model=self.model,
            also=self.also,
        )


def _bounded_minimum(matrix: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats:
    """The minimum of a small quadratic inside a box, by an active set."""
    target: Floats = -np.linalg.solve(matrix, gradient)
    if ((lower <= target) & (target <= upper)).all():
        return target
    move: Floats = np.zeros(len(gradient))
    held = np.zeros(len(gradient), dtype=bool)
    for turn in range(MAX_ACTIVE_SET_TURNS_PER_UNKNOWN * len(gradient)):
        if turn:
            target, free = move.copy(), (~held).nonzero()[0]
            if len(free):
                target[free] -= np.linalg.solve(matrix[free][:, free], (gradient + matrix @ move)[free])
        limit = np.minimum(np.maximum(target, lower), upper)
        if (outside := limit != target).any():
            reach = np.where(outside, (limit - move) / np.where(outside, target - move, 1), np.inf)
            first = int(np.argmin(reach))
            move = move + reach[first] * (target - move)
            move[first], held[first] = limit[first], True
            continue
        move = target
        pushed = held & (np.where(move <= lower, -1, 1) * (gradient + matrix @ move) > 0)
        if not pushed.any():
            break
        held[int(np.argmax(pushed))] = False
    return move


def fit_fault(
    state: State,
    site: Site,
    legs: FaultLegs,
    position: float,
    ohms: Floats,
    give_up: float = np.inf,
    also: LinearMisfit | None = None,
) -> Fit:
    """Stops early, with the tangent model's prediction, once that stays above the cost `give_up`."""
    trial, damping, previous_cost = _Trial(state, site, legs, np.append(position, ohms), also), 0.0, np.inf
    far_off = FAR_OFF * state.estimator.observations
    for taken in range(MAX_STEPS):
        trial.linearise()
        step = trial.step(0.0)
        gain = trial.gain(step)
        tolerance = CONVERGED * (1 + trial.cost / TOLERANCE_DOUBLING_COST)
        if gain < tolerance or (taken > STEPS_BEFORE_GIVING_UP and trial.cost - gain > give_up):
            return trial.result(step)
        if trial.cost - gain > far_off and trial.cost > (1 - SLOW_PROGRESS) * previous_cost:
            return trial.result(0 * step)
        for _ in range(MAX_DAMPING_TRIALS):
            moved = _corrected(trial.after(trial.step(damping) if damping else step), trial)
            if moved.cost < trial.cost:
                damping = damping / DAMPING_FACTOR if damping > NEGLIGIBLE_DAMPING else 0.0
                break
            damping = max(DAMPING_FACTOR * damping, FIRST_DAMPING)
        else:
            break
        trial, previous_cost = moved, trial.cost
    trial.linearise()
    return trial.result(0 * trial.step(0.0))


def _corrected(moved: _Trial, previous: _Trial) -> _Trial:
    """The valley of good fits is narrow and curved: a step along it needs a second one back down into it."""
    if moved.cost < previous.cost or not np.isfinite(moved.cost):
        return moved
    moved.linearise()
    return moved.after(moved.step(CORRECTION_DAMPING))


def estimate_fault(state: State, site: Site, legs: FaultLegs, position: float, ohms: Floats) -> Fit:
    """The fit on the tangent model of the parameters at `state`, which needs no new factorisation."""
    trial = _Trial(state, site, legs, np.append(position, ohms), None)
    trial.linearise()
    return trial.result(trial.step(0.0))
