"""A VT's fuse blows. A voltage goes and stays away, while the currents and the other voltages do not change."""

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.case import Case
from faultloc.inference.costs import at_least, at_most, never
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs

MIN_VOLTAGE_LOSS = 0.3  # Of the normal voltage. The burden may feed half of it back from the other phases.
MAX_CURRENT_STEP = 0.05  # Of the load, which wanders by this much.
MAX_VOLTAGE_GAIN = 0.02  # Of the normal voltage. An earth fault raises the healthy phases, and a fuse does not.


def _vt_fuse(signs: Signs) -> float:
    change = signs.change
    gain = float((np.abs(change.volts) - np.abs(change.volts_before)).max()) / (change.normal_volts + 1e-9)
    cost = at_least(signs.sag, MIN_VOLTAGE_LOSS) + at_most(gain, MAX_VOLTAGE_GAIN) + never(signs.shape.cut_off)
    return cost + at_most(signs.step, MAX_CURRENT_STEP) + never(signs.found.was_dead)


def _terminal(case: Case) -> Finding | None:
    changes = [own.change for own in case.recordings if own.disturbance.changes]
    return finding("vt_fuse", terminal=max(changes, key=lambda change: change.dip).terminal.label) if changes else None


VT_FUSE = Hypothesis("vt_fuse", "quiet", _vt_fuse, current_sum="any", finding=_terminal)
