"""What each record shows by itself: the size, the direction and the course of the change."""

from functools import cached_property

from faultloc.findings import Finding
from faultloc.inference.costs import RULED_OUT, never
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypotheses import BASE_RATES
from faultloc.inference.hypotheses.high_impedance_fault import arcing_cost
from faultloc.inference.hypothesis import Fault, Hypothesis
from faultloc.inference.signs import Signs
from faultloc.kinds import BY_URGENCY, Kind
from faultloc.waveforms.disturbance import Disturbance

_RANKS = {hypothesis: BY_URGENCY.index(hypothesis.kind) for hypothesis in BASE_RATES}


class Waveforms(Evidence):
    """One record must show the hypothesis. The others may show anything milder, as a recorder further away does."""

    def cost(self, hypothesis: Hypothesis) -> float:
        rank = _RANKS[hypothesis]
        pairs = [(own[hypothesis], milder[rank]) for own, milder in zip(self._costs, self._milder, strict=True)]
        return sum(milder for _, milder in pairs) + min(own - milder for own, milder in pairs)

    def faults(self, hypothesis: Hypothesis) -> tuple[Fault, ...]:
        return Fault.of_type(self.case.recordings[0].disturbance.fault_type)

    def unexplained(self, kind: Kind) -> tuple[Finding, ...]:
        currents = (own.disturbance.fault_current for own in self.case.recordings if not own.disturbance.shots)
        return tuple(filter(None, currents)) if kind == "unknown" else ()

    @cached_property
    def _costs(self) -> list[dict[Hypothesis, float]]:
        return [record_costs(own.disturbance) for own in self.case.recordings]

    @cached_property
    def _milder(self) -> list[list[float]]:
        """For each record and each rank of urgency, the least cost at that rank or a milder one."""
        ranks = range(len(BY_URGENCY))
        return [
            [min(cost for own, cost in costs.items() if _RANKS[own] >= rank) for rank in ranks] for costs in self._costs
        ]


def record_costs(found: Disturbance) -> dict[Hypothesis, float]:
    signs, costs = Signs(found) if found.shape else None, {}
    for hypothesis in BASE_RATES:
        cost = hypothesis.waveforms(signs) + arcing_cost(hypothesis, signs) if signs else hypothesis.steady(found)
        cost += never(found.fault_current and hypothesis.kind in ("switching", "quiet"))
        costs[hypothesis] = min(cost, RULED_OUT)
    return costs
