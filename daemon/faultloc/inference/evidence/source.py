"""What every source of evidence offers."""

from faultloc.findings import Finding
from faultloc.inference.case import Case
from faultloc.inference.hypothesis import Fault, Hypothesis
from faultloc.kinds import Kind
from faultloc.location.answer import Answer


class Evidence:
    """A source with nothing to say costs every hypothesis the same."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def cost(self, hypothesis: Hypothesis) -> float:
        """Return how unlikely this evidence is under the hypothesis. It is never below 0."""
        return 0.0

    def faults(self, hypothesis: Hypothesis) -> tuple[Fault, ...]:
        """Return the faults that this source sees, if the hypothesis is true."""
        return ()

    def answer(self, hypothesis: Hypothesis) -> Answer:
        """Return where this source puts a fault on the circuit, if the hypothesis is true."""
        return Answer()

    def unexplained(self, kind: Kind) -> tuple[Finding, ...]:
        """Return what to tell of this evidence for an event of this kind that has no place."""
        return ()
