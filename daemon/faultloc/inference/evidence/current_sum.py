"""The sum of the currents at both ends of a line, which differential protection goes by."""

from faultloc.inference.costs import cost_of, seldom
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypothesis import Fault, Hypothesis

# The chance that the sum misleads.
FALSE_SUM = 1e-6  # It shows a fault on a healthy line, as a CT that saturates unnoticed does.
HIDDEN_FAULT = 1e-6  # It is zero in spite of a fault.


class CurrentSum(Evidence):
    def cost(self, hypothesis: Hypothesis) -> float:
        if hypothesis.current_sum == "zero":
            return seldom(self.case.two_ends.zone.faulted, FALSE_SUM)
        if hypothesis.current_sum == "fault" and self._leaves_no_line():
            return cost_of(HIDDEN_FAULT)
        return 0.0

    def faults(self, hypothesis: Hypothesis) -> tuple[Fault, ...]:
        return Fault.of_type(self.case.two_ends.zone.fault_type)

    def _leaves_no_line(self) -> bool:
        """The phasors are fitted to the lines that are left. A fault with no phasors is sought on one line only."""
        case, zone = self.case, self.case.two_ends.zone
        if not (case.circuit and case.origin and zone.healthy) or zone.faulted:
            return False
        lines = {name for name, line in case.circuit.network.lines.items() if line.faultable}
        return (lines if case.with_phasors else {case.origin.line}) <= zone.healthy
