"""Scores every hypothesis that applies against every source of evidence."""

import math

from faultloc.inference.case import Case
from faultloc.inference.costs import cost_of
from faultloc.inference.evidence import SOURCES
from faultloc.inference.hypotheses import BASE_RATES
from faultloc.inference.hypothesis import Hypothesis

OUT_OF_REACH = 12.0  # In the cost. A hypothesis that is 400 times less likely than the best changes no verdict.
MAX_ROUNDS = 4  # A round that fits nothing new repeats the last one, so this is only a guard.
PRIOR_COSTS = {own: cost_of(rate / sum(BASE_RATES.values())) for own, rate in BASE_RATES.items()}


def search(case: Case) -> dict[Hypothesis, float]:
    """Return the probability of each hypothesis that is within reach, with the likeliest first.

    Evidence only adds to a cost. So a hypothesis that is already out of reach is dropped before anything is fitted
    for it. Otherwise only an engineer's constraints limit the search, and never the size of the circuit.
    """
    sources = [case.evidence(source) for source in SOURCES]
    allowed = [own for own in PRIOR_COSTS if case.constraints.allows(own.kind)]
    # An engineer may choose a kind that these records could never give.
    tried = [own for own in allowed if own.applies(case)] or allowed
    starts = {own: PRIOR_COSTS[own] + sources[0].cost(own) for own in tried}
    costs: dict[Hypothesis, float] = {}
    for _ in range(MAX_ROUNDS):  # A new fit may raise the cost of a hypothesis that was scored before it.
        earlier, costs = costs, {}
        for hypothesis in sorted(starts, key=starts.__getitem__):
            cost, limit = starts[hypothesis], min(costs.values(), default=math.inf) + OUT_OF_REACH
            for source in sources[1:]:
                cost += source.cost(hypothesis) if cost < limit else 0.0
            if cost < limit:
                costs[hypothesis] = cost
        if costs == earlier:
            break
    least = min(costs.values())
    odds = {own: math.exp((least - costs[own]) / 2) for own in sorted(costs, key=costs.__getitem__)}
    return {own: share / sum(odds.values()) for own, share in odds.items()}
