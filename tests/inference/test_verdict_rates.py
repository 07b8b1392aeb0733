"""One event of each situation. `python -m benchmarks.verdicts 1 SEED --keep FOLDER` writes the files of one."""

import pytest

from benchmarks.random_events import situation_of
from benchmarks.situations import SITUATIONS
from benchmarks.verdicts import FLAWS, verdict_of

NEVER = ("missed", "alarm", "danger", "suspect", "crash")


@pytest.mark.parametrize("seed", range(len(SITUATIONS)), ids=lambda seed: f"{seed}-{situation_of(seed)}")
def test_no_fault_is_missed_and_nothing_false_is_reported(seed, tmp_path):
    verdict = verdict_of(seed, tmp_path)
    assert [FLAWS[flaw] for flaw in NEVER if verdict.get(flaw)] == []
