"""Slides a fault along every line at once, in closed form, to find the places that are worth a full fit."""

from collections.abc import Collection

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.phasors.fit import Fit
from faultloc.location.profile import Profile
from faultloc.location.response.estimator import State
from faultloc.location.response.sites import FaultLegs
from faultloc.location.response.sweep import Sweep

FIRST_PASS_ERROR = 0.05  # of each change: about what wrong sources do before they are fitted
TRIAL_OHMS = (0.0, 0.5, 2.0, 8.0, 30.0, 120.0, 500.0)

# For its tolerance, each change is increased by this share of the recorder's largest change of current or of voltage.
# Otherwise the small changes on healthy phases would get too much weight.
LARGEST_CHANGE_RATIO = 0.3
# This is the standard deviation of a recorder's clock angle, once its prefault voltages have been fitted.
CLOCK_ANGLE_ERROR_DEGREES = 2
# The phase legs start at this share of the earth leg's resistance, since arcs have far less than footings and trees.
TRIAL_PHASE_TO_EARTH_OHM_RATIO = 0.05
# Each resistance is multiplied and divided by these factors in turn, to close the gaps between the trial values.
OHM_REFINING_FACTORS = (2.0, 1.4, 1.2, 1.1)
# This is added before a resistance is multiplied, so that a resistance of zero can rise too.
REFINING_OFFSET_OHM = 0.1
# The resistances start from those of the first pass, so a few Gauss-Newton steps are enough to rank the places.
SECOND_PASS_ITERATIONS = 3


class Slide:
    """What every recorder would see for a fault at each point, on the model as the prefault fit left it."""

    def __init__(self, state: State, legs: FaultLegs, barred: Collection[str] = ()) -> None:
        sweep, measurement = Sweep(state.in_fault, legs, barred), state.estimator.measurement
        self._state, self._legs, self._lines, self.empty = state, legs, sweep.lines, sweep.empty
        if self.empty:
            return
        self._fractions, self._line_of, self._thevenin = sweep.fractions, sweep.line_of, sweep.thevenin
        self._open_volts = sweep.volts(state.in_fault.solved.state[:, None])
        self._transfer = sweep.transfer * state.gains[1][:, None]
        self._unfaulted = state.in_fault.unfaulted * state.gains[1]
        self._load = state.unfaulted * state.gains[1]
        self._recordings = np.equal.outer(
            [c.recording for c in measurement.channels], range(len(measurement.recordings))
        )

    def first_pass(self) -> Profile:
        """With a rough tolerance on every change, and each recording free to turn."""
        estimator = self._state.estimator
        known = estimator.known_before
        measured = estimator.measurement.during - estimator.before
        kinds = np.array([2 * channel.recording + channel.is_current for channel in estimator.measurement.channels])
        largest = np.where(kinds[:, None] == kinds, np.abs(measured), 0).max(axis=1)
        weight = 1 / np.hypot(
            FIRST_PASS_ERROR * (np.abs(measured) + LARGEST_CHANGE_RATIO * largest), 1 / estimator.change_weight
        )
        target = measured * weight
        # A recording with voltages has its angle from the prefault fit, give or take a few degrees.
        timed = (self._recordings & (kinds % 2 == 0)[:, None] & known[:, None]).any(axis=0)
        anchor = timed / np.radians(CLOCK_ANGLE_ERROR_DEGREES) ** 2
        best = np.full(len(self._fractions), np.inf)
        ohms, turns = np.zeros((len(best), len(self._legs.usual_ohm))), np.zeros((len(best), len(timed)))

        def attempt(trial: Floats) -> None:
            amps = self._legs.admittance(self._thevenin, trial) @ self._open_volts
            model = ((self._transfer @ amps)[:, :, 0] + self._unfaulted - self._load * known) * weight
            overlap = (model.conj() * target) @ self._recordings + anchor
            cost = (
                (np.abs(model) ** 2).sum(axis=1) + np.vdot(target, target).real + 2 * (anchor - np.abs(overlap)).sum(1)
            )
            cost += (self._legs.penalty(trial)[0] ** 2).sum(axis=1)
            better = cost < best
            best[better], ohms[better], turns[better] = cost[better], trial[better], np.angle(overlap[better])

        for value in TRIAL_OHMS:
            leg_ratios = np.r_[np.full(ohms.shape[1] - 1, TRIAL_PHASE_TO_EARTH_OHM_RATIO), 1]
            attempt(np.broadcast_to(value * leg_ratios, ohms.shape))
        for factor in OHM_REFINING_FACTORS:
            for unknown in np.eye(ohms.shape[1], dtype=bool):
                start = ohms.copy()
                attempt(np.where(unknown, (start + REFINING_OFFSET_OHM) * factor, start))
                attempt(np.where(unknown, start / factor, start))
        return Profile(self._lines, self._line_of, self._fractions, best, ohms, turns)

    def second_pass(self, first: Profile, fit: Fit) -> Profile:
        """With every uncertain parameter allowed for, as it acts on the best fit so far."""
        estimator, state, legs = self._state.estimator, self._state, self._legs
        anchored = state.faulted(fit.site, legs, fit.position, fit.ohms)
        slopes = fit.model.jacobian[:, 1 + len(fit.ohms) :]
        whiten = np.linalg.inv(np.linalg.cholesky(np.eye(len(slopes)) + slopes @ slopes.T)).T
        # Each point differs from the fit by what the slide says; the fit's own residual is known exactly.
        base = (fit.model.residual - slopes @ fit.state.parameters) @ whiten
        turn = fit.state.gains[1] / state.gains[1]
        nothing = np.zeros_like(estimator.before)
        ohms = first.ohms.copy()
        for _ in range(SECOND_PASS_ITERATIONS):
            admittance = legs.admittance(self._thevenin, ohms)
            amps = admittance @ self._open_volts
            during = self._unfaulted + (self._transfer @ amps)[:, :, 0]
            residual = base + estimator.weighed(nothing, (during - anchored.during) * turn) @ whiten
            pushed = (legs.resistances @ amps[:, None])[..., 0].transpose(0, 2, 1)
            by_ohms = (
                estimator.weighed(nothing, -(self._transfer @ (admittance @ pushed)).transpose(0, 2, 1) * turn) @ whiten
            )
            penalty, prior_slope = legs.penalty(ohms)
            curvature = by_ohms @ by_ohms.transpose(0, 2, 1) + prior_slope[:, :, None] ** 2 * np.eye(ohms.shape[1])
            gradient = (by_ohms @ residual[:, :, None])[:, :, 0] + prior_slope * penalty
            step = np.clip(-np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0], -ohms, ohms + legs.usual_ohm)
            ohms = ohms + step
        residual = residual + (step[:, None, :] @ by_ohms)[:, 0]
        costs = (residual**2).sum(axis=1) + (legs.penalty(ohms)[0] ** 2).sum(axis=1)
        return Profile(self._lines, self._line_of, self._fractions, costs, ohms, first.turns)
