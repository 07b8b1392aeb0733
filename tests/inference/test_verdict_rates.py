"""One event of each situation. `python -m benchmarks.verdicts 1 SEED --keep FOLDER` writes the files of one."""

import pytest

from benchmarks.random_events import situation_of
from benchmarks.situations import SITUATIONS
from benchmarks.verdicts import FLAWS, verdict_of

NEVER = ("missed", "alarm", "danger", "suspect", "crash")
# By seed: the situation, and what makes it hard.
HARD = {
    1964: ("closed_onto_fault", "the healthy phases draw a long line's charging"),
    2028: ("fault_in_swing", "the swing changes the healthy phases"),
    796: ("fault_in_swing", "the two ends' phasors fit badly together"),
    1692: ("fault_in_swing", "the two ends' loads are not of the same moment"),
    2084: ("fault_in_swing", "the voltage is far below nominal before the fault"),
    1391: ("power_swing", "the records start in the swing"),
    1808: ("fault_after_spike", "the poles open in turn at a weak end whose voltage has collapsed"),
    1139: ("fault_with_no_prefault", "the clearing gives no onset of its own"),
    1001: ("fault_behind_saturated_ct", "the CT passes little more than the first half wave"),
    2544: ("far_end_opens", "the voltage rises above normal"),
    1315: ("line_energised", "a neighbour induces a voltage on the dead line"),
    917: ("broken_conductor", "it hangs free for only a cycle"),
    469: ("broken_conductor", "both sides lie on the ground"),
}


@pytest.mark.parametrize("seed", range(len(SITUATIONS)), ids=lambda seed: f"{seed}-{situation_of(seed)}")
def test_no_fault_is_missed_and_nothing_false_is_reported(seed, tmp_path):
    verdict = verdict_of(seed, tmp_path)
    assert [FLAWS[flaw] for flaw in NEVER if verdict.get(flaw)] == []


@pytest.mark.parametrize("seed", HARD, ids=lambda seed: HARD[seed][1])
def test_a_hard_event_has_no_flaw(seed, tmp_path):
    assert situation_of(seed) == HARD[seed][0], "The draw has changed: choose new seeds."
    assert [FLAWS[flaw] for flaw, wrong in verdict_of(seed, tmp_path).items() if wrong] == []
