"""Finds where the two ends' voltages agree, at every instant. It needs no steady state, no Z0 and no source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.location.answer import Place, half_width_m
from faultloc.location.response.allowances import (
    ASYMMETRIES,
    REACTOR,
    TRANSPOSED_FROM_M,
    may_be_transposed,
    may_have_reactors,
)
from faultloc.location.samples.two_ends.pairing import Pair
from faultloc.location.samples.two_ends.walk import PER_CYCLE, Walked, across, slope
from faultloc.network.model import Network, sequence_pair
from faultloc.network.uncertainty import InstrumentUncertainty, ModelUncertainty
from faultloc.phases import AERIAL

INDEPENDENT_PER_CYCLE = 1.5  # what is left is mostly near the power frequency, so its samples are far from independent
FREE_RADIANS = 0.1  # of the clocks' shift, which the prefault voltages have already given roughly
SUBSIDENCE, SUBSIDENCE_CYCLES = 0.15, (0.15, 0.4, 1.2)  # of a step; IEC 61869-5 allows 10 % a cycle after it
POOR_FIT = 0.08  # of the drop that the fault's current would make along the whole line
# Of the same drop. The line's and the VTs' models are no better in a transient, however small the residual is.
MODEL_ERROR = 0.005

# The fit needs more than this many cycles of good samples. Fewer hold only about two independent values of each mode.
MIN_GOOD_CYCLES = 1.5
# The errors depend on the position, so the fit is repeated from the position that it first finds.
POSITION_ITERATIONS = 2
# A position may lie this many standard errors past the line's end and still explain the records.
MAX_OVERSHOOT_SIGMAS = 3
# It may lie further out by this share of the length, so that a very small standard error does not reject a bus fault.
OVERSHOOT_MARGIN_RATIO = 0.05
# With a standard error of more than this share of the length, the samples hold too little of the fault to tell.
MAX_ERROR_SHARE = 0.15
# This is one over the variance of the move, in slices. It leaves the move free and only keeps the matrix invertible.
POSITION_PRIOR_WEIGHT = 1e-6
# The noise is estimated from the residual, which depends on the noise in turn. A few iterations settle both.
NOISE_ITERATIONS = 5
# Without reactors, each end has this share of the error of the line's charging, as in a pi section.
CHARGING_ERROR_PER_END = 0.5
# The DC offset of the recorders' inputs has a standard deviation of this share of the peak voltage.
INPUT_OFFSET_RATIO = 0.01
# A capacitive VT's transient is followed for this long, by when the slowest has decayed to under a tenth.
SUBSIDENCE_RESPONSE_CYCLES = 3


@dataclass(frozen=True)
class TwoEndedFit:
    place: Place
    explained: bool


def fit_two_ends(pair: Pair, network: Network, model: ModelUncertainty) -> TwoEndedFit | None:
    """None where a series capacitor lies between the ends, or too few samples are sound."""
    inner = np.zeros(len(pair.near.times), bool)
    inner[2:-2] = True  # a slope needs samples on each side
    sound = inner & pair.near.good & pair.far.good
    # A varistor's or an arc's distortion can pass for saturation. If so, the line's equation still holds for it.
    masks = [sound] if (sound == inner).all() else [sound, inner]
    fits = [
        _fit(pair, mask, network, model)
        for mask in masks
        if mask.sum() > MIN_GOOD_CYCLES * PER_CYCLE and not pair.slices.compensated
    ]
    return min(filter(None, fits), key=lambda fit: (not fit.explained, fit.place.half_width_m), default=None)


def _fit(pair: Pair, good: Flags, network: Network, model: ModelUncertainty) -> TwoEndedFit | None:
    slices = pair.slices
    at = pair.meeting()[0]
    for _ in range(POSITION_ITERATIONS):
        joint = min(int(at), len(slices.z) - 1)
        step = pair.apart_volts[joint + 1] - pair.apart_volts[joint]
        apart, step_m = pair.apart_volts[joint] + (at - joint) * step, np.diff(slices.distances_m)[joint]
        near_z = slices.z[:joint].sum(axis=0) + (at - joint) * slices.z[joint]
        errors = np.array([mode[:, good].ravel() for mode in _errors(pair, near_z, network, model)])
        whole = float(np.sqrt((step[:, good] ** 2).mean())) * slices.distances_m[-1] / (step_m or np.inf)
        move, error, left = _solved(apart[:, good].ravel(), step[:, good].ravel(), errors, MODEL_ERROR * whole)
        free_m = float(np.interp(at, range(len(slices.distances_m)), slices.distances_m)) + move * step_m
        at = float(np.interp(free_m, slices.distances_m, range(len(slices.distances_m))))
    lines = [leg for leg in slices.legs if leg.line.faultable]
    if not lines or not step_m:
        return None
    leg = next((leg for leg in lines if free_m <= leg.end_m), lines[-1])
    point = leg.point(free_m)
    overshoot_m = max(-free_m, free_m - slices.distances_m[-1], 0)
    width_m = half_width_m(leg.line, point, math.hypot(error * step_m, overshoot_m), model)
    explained = (
        left < POOR_FIT * whole
        and error * step_m < MAX_ERROR_SHARE * leg.end_m
        and overshoot_m < MAX_OVERSHOOT_SIGMAS * error * step_m + OVERSHOOT_MARGIN_RATIO * leg.end_m
    )
    return TwoEndedFit(Place(point, width_m, None, "time_domain"), explained)


def _solved(apart: Floats, step: Floats, errors: Floats, least_noise: float) -> tuple[float, float, float]:
    """The move in steps, its standard error, and the RMS of what is left, which is also taken as the noise."""
    columns, left = np.vstack([step, errors]), float(np.sqrt((apart**2).mean()))
    gram, moment, prior = (
        columns @ columns.T,
        columns @ apart,
        np.diag(np.r_[POSITION_PRIOR_WEIGHT, np.ones(len(errors))]),
    )
    for _ in range(NOISE_ITERATIONS):
        variance = (left**2 + least_noise**2 + 1e-9) * PER_CYCLE / INDEPENDENT_PER_CYCLE
        covariance = np.linalg.inv(gram / variance + prior)
        solution = -covariance @ moment / variance
        left = float(np.sqrt(((apart + solution @ columns) ** 2).mean()))
    return float(solution[0]), math.sqrt(covariance[0, 0]), left


def _errors(pair: Pair, near_z: Complexes, network: Network, model: ModelUncertainty) -> Iterator[Floats]:
    """What one standard deviation of each error does to the difference of the aerial voltages."""
    slices, far_z = pair.slices, pair.slices.z.sum(axis=0) - near_z
    near, far = _at_recorder(pair.near, 0), _at_recorder(pair.far, -1)
    sides = [(near_z, *near), (far_z, -far[0], -far[1])]
    yield FREE_RADIANS * AERIAL @ slope(far[0] - across(far_z, far[1]))
    yield model.line_resistance_percent / 100 * AERIAL @ sum(z.real @ amps for z, _, amps in sides)
    yield model.line_reactance_percent / 100 * AERIAL @ sum(z.imag @ slope(amps) for z, _, amps in sides)
    reactive = [sequence_pair(z)[0].imag * slope(amps) for z, _, amps in sides]
    # Each side of the fault has an asymmetry of its own, as far as the line is uneven or transposed in sections.
    in_sections = any(may_be_transposed(network, leg.line, model) for leg in slices.legs)
    transposed = model.line_asymmetry_percent if in_sections or slices.distances_m[-1] > TRANSPOSED_FROM_M else 0
    uneven = max(model.line_unevenness_percent, transposed) / 100
    for pattern in ASYMMETRIES:
        yield model.line_asymmetry_percent / 100 * AERIAL @ pattern @ (reactive[0] + reactive[1])
        yield from (uneven * AERIAL @ pattern @ side for side in reactive)
    reactors = any(may_have_reactors(network, leg.line) for leg in slices.legs)
    shunt = model.line_charging_percent / 100 * slices.b1 * (REACTOR if reactors else CHARGING_ERROR_PER_END)
    for end, (z, volts, amps) in zip(pair.ends, sides, strict=True):
        yield shunt * sequence_pair(z)[0].imag * AERIAL @ volts
        yield from _subsidence(AERIAL @ volts)
        yield from _instrument_errors(end.line_end.instruments, z, volts, amps)
    for offset in np.eye(2):  # of the recorders' inputs
        yield INPUT_OFFSET_RATIO * np.abs(near[0]).max() * np.outer(offset, np.ones(near[0].shape[1]))


def _subsidence(volts: Floats) -> Iterator[Floats]:
    """A capacitive VT is exact for a steady sine. What else the voltage does, it answers with a decaying transient."""
    unsteady = volts + slope(slope(volts))
    unsteady[:, :2] = unsteady[:, -2:] = 0
    yield from (SUBSIDENCE * unsteady, SUBSIDENCE * slope(unsteady))
    radians = np.arange(SUBSIDENCE_RESPONSE_CYCLES * PER_CYCLE) * 2 * np.pi / PER_CYCLE
    for cycles in SUBSIDENCE_CYCLES:
        decay = np.exp(-radians / (2 * np.pi * cycles)) * radians[1]
        yield SUBSIDENCE * np.array([np.convolve(mode, decay)[: len(mode)] for mode in unsteady])


def _at_recorder(walked: Walked, joint: int) -> tuple[Floats, Floats]:
    return walked.volts[joint], walked.amps[joint]


def _instrument_errors(
    instruments: InstrumentUncertainty, z: Complexes, volts: Floats, amps: Floats
) -> Iterator[Floats]:
    for phase in np.eye(3)[:, :, None]:
        for is_current, waves in ((False, phase * volts), (True, across(z, phase * amps))):
            ratio, angle = instruments.of(is_current)
            yield ratio * AERIAL @ waves
            yield angle * AERIAL @ slope(waves)
