"""The 90 % interval of a fit, from the likelihood of each position along its line.

The standard error describes the likelihood only near the best place. A fault of high resistance fits over a long,
uneven stretch, and the line's ends cut that stretch short.
"""

import math
from dataclasses import replace

import numpy as np

from faultloc.location.phasors.fit import Fit, fit_fault
from faultloc.location.response.sites import LineSite

PROBABILITY = 0.9
STEP_SIGMAS = 1.3  # Two steps to each side then cover a Gaussian.
MAX_STEP = 0.2  # Of the line. Longer steps would leave the valley of good fits.
STEP_GROWTH = 1.3  # The likelihood's tail is smooth, so later steps may be longer.
NEGLIGIBLE_COST = 6.5  # Above the least. Under 1 % of a Gaussian lies beyond it.
POINTS = 400  # The likelihood is summed at this many, so that the ends of the interval are good to 1 % of its width.


def standard_error(fit: Fit) -> float:
    """Of the position. A fit that would run past the line's end shows that its model errs by that much at least."""
    return math.hypot(fit.position_error, fit.overshoot)


def at_position(fit: Fit, position: float) -> Fit:
    """Return the best fit with the fault held at one position."""
    assert isinstance(fit.site, LineSite)
    site = replace(fit.site, lower=position, upper=position)
    return fit_fault(fit.state, site, fit.legs, position, fit.ohms, also=fit.also)


def likely_stretch(fit: Fit) -> tuple[float, float, float]:
    """Return the start of the shortest stretch that has 90 % of the likelihood, the place to give, and its end.

    The place is that of the best fit, but within the middle third of the likelihood.
    """
    error, costs = standard_error(fit), {fit.position: 0.0}
    for bound in (fit.site.lower, fit.site.upper):
        here, step = fit, min(STEP_SIGMAS * error, MAX_STEP)
        while (way := bound - here.position) and costs[here.position] < min(costs.values()) + NEGLIGIBLE_COST:
            position = bound if abs(way) < STEP_GROWTH * step else here.position + math.copysign(step, way)
            here, step = at_position(here, position), min(STEP_GROWTH * step, MAX_STEP)
            # A fit that rests on a bound is more often a sign of a wrong model than of a fault there.
            most = ((position - fit.position) / error) ** 2 if fit.at_end else math.inf
            costs[position] = min(here.cost - fit.cost, most)
    tried, least = sorted(costs), min(costs.values())
    positions = np.linspace(tried[0], tried[-1], POINTS)
    # A Gaussian's cost is a square, so its root is interpolated.
    density = np.exp(-(np.interp(positions, tried, [math.sqrt(costs[at] - least) for at in tried]) ** 2) / 2)
    density /= density.sum()
    likeliest = np.argsort(-density, kind="stable")
    kept = positions[likeliest[: np.searchsorted(np.cumsum(density[likeliest]), PROBABILITY) + 1]]
    place = float(np.clip(fit.position, *np.interp((1 / 3, 2 / 3), np.cumsum(density) - density / 2, positions)))
    return min(float(kept.min()), place), place, max(float(kept.max()), place)
