"""Fits the uncertain circuit to the phasors from before the fault."""

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.response.estimator import Estimator, State

MAX_LOG_STEP = 0.7  # the exponential of a longer step is far from its tangent

# Each step costs a factorisation of the network, and the fit of the fault goes on adjusting the same parameters.
MAX_PREFAULT_STEPS = 8
# The fit stops when a step would lower the cost by less than about this many squared standard deviations.
MIN_STEP_GAIN = 3


def fit_prefault(estimator: Estimator) -> State:
    """The parameters that explain the load flow, with each recorder's clock angle."""
    priors, recordings = estimator.priors, np.array([channel.recording for channel in estimator.measurement.channels])
    state = estimator.state(np.zeros(len(priors.names)))
    is_voltage = estimator.is_voltage
    parameters = state.parameters.copy()
    for recording in np.unique(recordings).tolist():
        # Voltages give the angle at once. Currents alone leave it to the slide, which sees the fault's currents.
        rows = (recordings == recording) & is_voltage
        measured = np.where(estimator.known_before, estimator.before, estimator.measurement.during)
        column = priors.names.index(("clock", recording))
        turn = np.angle(np.vdot(state.before[rows], measured[rows]))
        parameters[column] = turn / np.abs(priors.before[:, column]).max()
    state = State(estimator, parameters, state.solved)
    timed = np.isin(recordings, recordings[is_voltage])
    weight = estimator.before_weight * timed
    for _ in range(MAX_PREFAULT_STEPS):
        miss, slopes = (state.before - estimator.before) * weight, state.before_slopes * weight[:, None]
        miss, slopes = np.r_[miss.real, miss.imag], np.vstack([slopes.real, slopes.imag])
        best = slopes.T @ np.linalg.solve(np.eye(len(miss)) + slopes @ slopes.T, slopes @ state.parameters - miss)
        step, gradient = shortened(estimator, best - state.parameters, 0), slopes.T @ miss + state.parameters
        if -gradient @ step < MIN_STEP_GAIN:
            break
        state = estimator.state(state.parameters + step)
    return state


def shortened(estimator: Estimator, step: Floats, count: int) -> Floats:
    longest = float(np.abs(estimator.priors.terms @ step[count:])[~estimator.priors.is_variation].max())
    return step * min(1.0, MAX_LOG_STEP / (longest + 1e-12))
