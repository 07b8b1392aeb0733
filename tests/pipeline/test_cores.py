import os
import signal
import time
from pathlib import Path

import pytest

from faultloc.pipeline import cores
from faultloc.pipeline.cores import AHEAD, in_order


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(cores, "WORTH_A_WORKER_S", 1e-12)


class Totals:
    """Each task's result is the sum of the numbers up to its own, which only the replies can tell it."""

    def __init__(self, count=40, beginning=lambda number: None, finishing=lambda number: None):
        self.count, self.beginning, self.finishing, self.total = count, beginning, finishing, 0

    def __len__(self):
        return self.count

    def prepare(self):
        pass

    def begin(self, number, tell):
        self.beginning(number)
        tell(0.5)
        return number, lambda total: self.finishing(number) or (total, os.getpid())

    def begin_after_crash(self, number, cause):
        return number, lambda total: (total, cause)

    def reply(self, draft):
        self.total += draft
        return self.total


EXPECTED = [number * (number + 1) // 2 for number in range(40)]


def run(tasks, count=3, told=lambda *_: None):
    totals, makers = zip(*in_order(tasks, count, told), strict=True)
    return list(totals), makers


def children():
    return Path("/proc/thread-self/children").read_text().split()


def test_uneven_tasks_come_back_in_order_with_their_progress():
    told, before = [], children()
    totals, makers = run(Totals(beginning=lambda n: time.sleep(0.03 * (n % 7 == 0))), told=lambda *a: told.append(a))

    assert totals == EXPECTED
    assert len(set(makers) - {os.getpid()}) == 3
    assert sorted(told) == [(number, share) for number in range(40) for share in (0.5, 1.0)]
    assert children() == before


@pytest.mark.parametrize(("tasks", "count"), [(4, 8), (40, 1)])
def test_a_few_tasks_or_one_core_start_no_process(tasks, count):
    assert set(run(Totals(tasks), count)[1]) == {os.getpid()}


def test_workers_do_not_run_far_ahead_of_a_slow_task(tmp_path):
    def beginning(number):
        (tmp_path / str(number)).touch()
        if number == 5:
            time.sleep(0.5)
            assert max(int(file.name) for file in tmp_path.iterdir()) < 5 + 2 * AHEAD

    assert run(Totals(beginning=beginning), 2)[0] == EXPECTED


@pytest.mark.parametrize("step", ["beginning", "finishing"])
@pytest.mark.parametrize("always", [False, True])
def test_a_crash_costs_its_own_task_at_most(tmp_path, step, always):
    def crash(number):
        if number == 11 and (always or not (tmp_path / "crashed").exists()):
            (tmp_path / "crashed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    totals, makers = run(Totals(**{step: crash}))

    assert totals == EXPECTED
    assert {n: maker for n, maker in enumerate(makers) if isinstance(maker, str)} == (
        {11: "signal 9, Killed"} if always else {}
    )


def test_an_error_is_raised_in_its_turn_and_ends_the_workers():
    found, before = [], children()
    with pytest.raises(ZeroDivisionError):
        found.extend(total for total, _ in in_order(Totals(beginning=lambda n: 1 / (n - 20)), 3, lambda *_: None))

    assert found == EXPECTED[:20]
    assert children() == before


def test_the_work_is_done_where_no_process_may_be_started(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert run(Totals())[0] == EXPECTED


@pytest.mark.parametrize(("quota", "expected"), [("max 100000", 6), ("150000 100000", 2), ("900000 100000", 6)])
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, quota, expected):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)))
    assert cores.usable_cores() == expected
