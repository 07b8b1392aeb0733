"""The one scale on which hypotheses are compared. A cost is -2 ln(probability), so costs add where chances multiply."""

import math

RULED_OUT = 36.0  # This is six standard deviations. It is finite, so that hypotheses that all fail can still be ranked.
COST_OF_DOUBLE = 9.0  # A quantity at twice its limit counts as three standard deviations.


def cost_of(chance: float) -> float:
    return min(-2 * math.log(chance), RULED_OUT) if chance > 0 else RULED_OUT


def seldom(observed: object, chance: float) -> float:
    """Return the cost of an observation that has only this chance under a hypothesis. It is 0 if not observed."""
    return cost_of(chance) if observed else 0.0


def never(observed: object) -> float:
    return RULED_OUT if observed else 0.0


def at_most(value: float, limit: float) -> float:
    """Return the cost of a quantity that a hypothesis keeps below a limit. Its excess is taken as log-normal."""
    if not value > limit:
        return 0.0
    return min(COST_OF_DOUBLE * math.log2(value / limit) ** 2, RULED_OUT) if limit > 0 else RULED_OUT


def at_least(value: float, limit: float) -> float:
    return at_most(limit, value)
