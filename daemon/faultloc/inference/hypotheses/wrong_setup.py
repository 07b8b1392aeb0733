"""The set-up is wrong, so that a fault on the line may seem to lie outside it."""

from faultloc.inference.case import Case
from faultloc.inference.hypotheses.line_fault import fault_ahead
from faultloc.inference.hypothesis import Hypothesis


def _is_suspected(case: Case) -> bool:
    return bool(case.setup_doubt)


# It has no model, since the circuit is what is wrong. After a trip, the hypotheses of a fault already cover it.
WRONG_SETUP = Hypothesis("wrong_setup", "unknown", fault_ahead, applies=_is_suspected, current_sum="any")
