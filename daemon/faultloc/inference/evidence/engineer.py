"""What an engineer has stated of the fault."""

from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypothesis import Fault, Hypothesis


class Engineer(Evidence):
    def faults(self, hypothesis: Hypothesis) -> tuple[Fault, ...]:
        return Fault.of_type(self.case.constraints.fault_type)
