import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.rig import WEIR
from faultloc.errors import StoreError
from faultloc.service import upkeep
from faultloc.service.health import status
from faultloc.store import events, running_time
from faultloc.store.database import LOG_BYTES, Database
from faultloc.store.schema import MIGRATIONS


@pytest.fixture
def stored(rig, command):
    assert command("import", *rig.simulate(0.25), *rig.simulate(0.5, "BC")).exit_code == 0
    return rig.events


def run_for(rig, days):
    for seconds in (0, days * 86_400):
        running_time.advance(rig.database, seconds)


def notices(rig):
    return [tuple(row) for row in rig.database.rows("SELECT subject, text FROM notices")]


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(rig, stored):
    with pytest.raises(StoreError):
        Database(rig.data, [*MIGRATIONS, "ALTER TABLE events ADD COLUMN extra TEXT;\nNOT SQL;\n"])
    assert Database(rig.data).value("PRAGMA user_version") == len(MIGRATIONS)

    newer = Database(rig.data, [*MIGRATIONS, "ALTER TABLE events ADD COLUMN extra TEXT;\n"])
    assert list(events.read(newer, events.Filter())) == stored
    assert newer.value("PRAGMA journal_mode") == "wal"
    with pytest.raises(StoreError, match="newer faultloc"):
        Database(rig.data)


def test_reprocessing_keeps_the_old_result(rig, stored, command):
    rig.configure(circuits={"valley115": {"z0_scale": 1.2}})
    assert command("reprocess", stored[1].id).exit_code == 0
    old, new = json.loads(command("events", "--json", "--history", stored[1].id).stdout)["events"]

    assert (old["revision"], new["revision"], old["id"]) == (1, 2, new["id"])
    assert new["location"]["fraction"] < old["location"]["fraction"] - 0.01
    assert len(list(rig.data.glob(f"reports/*/*/{old['id']}*.html"))) == 2


def test_retention_is_off_by_default_and_spares_confirmed_events(rig, stored, command):
    run_for(rig, days=100)
    assert upkeep.apply_retention(rig.config, rig.database) == 0
    command("confirm", stored[0].id, "--at", 0.5)
    rig.configure(retention_days=30)

    assert upkeep.apply_retention(rig.config, rig.database, stopping=lambda: True) == 0
    assert upkeep.apply_retention(rig.config, rig.database) == 1
    assert [event.id for event in rig.events] == [stored[0].id]
    assert len(list(rig.data.glob("archive/*/*"))) == len(list(rig.data.glob("reports/*/*/*.html"))) == 1
    assert "0 new records, 1 already known" in command("import", stored[1].records[0]).stdout


def test_the_daily_summary_goes_once_a_day_from_its_hour_on(rig, stored):
    rig.configure(email={"daily_summary": "07:00"})
    morning = datetime.now(UTC).replace(hour=6, minute=30)
    for hours in (0, 1, 2):
        upkeep.daily_summary(rig.config, rig.database, morning + timedelta(hours=hours))
        assert len(notices(rig)) == min(hours, 1)

    assert "2 faults" in notices(rig)[0][0] and "BC fault on weir_quarry" in notices(rig)[0][1]


def test_only_the_administrators_summary_names_what_is_wrong(rig, stored):
    rig.configure(email={"daily_summary": "07:00", "to": ["crew@example.com"], "admin": ["scada@example.com"]})
    upkeep.daily_summary(rig.config, rig.database, datetime.now(UTC).replace(hour=12))

    texts = dict(map(tuple, rig.database.rows("SELECT recipients, text FROM notices")))
    [finding, *_] = status(rig.config, rig.database).critical  # the service is not running
    assert finding in texts.pop(None)
    [(recipients, text)] = texts.items()
    assert recipients == '["crew@example.com"]'
    assert finding not in text and "needs attention" in text and "BC fault on weir_quarry" in text


def test_a_silent_recorder_is_reported_once(rig, stored):
    rig.configure(recorders={WEIR: {"silent_days": 30}})
    for days in (29, 2, 2):
        run_for(rig, days)
        upkeep.silent_recorders(rig.config, rig.database)
        assert len(notices(rig)) == (days != 29)

    assert WEIR in notices(rig)[0][0]


def test_a_date_that_a_wrong_clock_used_up_still_gets_its_summary(rig, stored):
    rig.configure(email={"daily_summary": "07:00"})
    noon, sent = datetime.now(UTC).replace(hour=12), 0
    for days in (1, 0, 0, 1):
        upkeep.daily_summary(rig.config, rig.database, noon + timedelta(days=days))
        sent += rig.database.run("UPDATE notices SET mailed = 1 WHERE NOT mailed").rowcount

    assert sent == 3


def test_an_older_store_keeps_its_ages_except_those_of_a_clock_that_was_wrong(tmp_path):
    old = Database(tmp_path, MIGRATIONS[:2])
    for number, days in enumerate((100, 40, 9000, 20, -9000, 1), 1):
        sql = "INSERT INTO events (id, stale, urgency, announce, made) VALUES (?, 0, 0, 0, ?)"
        old.run(sql, number, time.time() - days * 86_400)
    new = Database(tmp_path)

    assert [running_time.last_older_than(new, "event", days * 86_400) for days in (200, 50, 30, 10)] == [0, 1, 3, 4]


def test_the_log_stays_short_though_sqlite_makes_no_checkpoints_of_its_own(tmp_path):
    database, log = Database(tmp_path), tmp_path / "faultloc.db-wal"

    def write(number):
        database.run("INSERT INTO files VALUES (?, ?)", number, "x" * 200_000)
        return database.value("PRAGMA wal_autocheckpoint"), log.stat().st_size

    with ThreadPoolExecutor(4) as threads:
        automatic, sizes = zip(*threads.map(write, range(300)), strict=True)

    assert set(automatic) == {0} and min(sizes[-50:]) < 3 * LOG_BYTES
    assert (database.value("PRAGMA integrity_check"), database.value("SELECT count(*) FROM files")) == ("ok", 300)


def test_nobody_can_write_during_a_checkpoint(tmp_path, monkeypatch):
    database, connect, refusals = Database(tmp_path), sqlite3.connect, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(database.path, timeout=0)) as other, pytest.raises(sqlite3.Error) as refusal:
                other.execute("BEGIN IMMEDIATE")
            refusals.append(str(refusal.value))

    def traced(*words, **options):
        connection = connect(*words, **options)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    database.run("INSERT INTO files VALUES (1, ?)", "x" * LOG_BYTES)

    assert refusals == ["database is locked"] and database.path.stat().st_size > LOG_BYTES


def test_a_sqlite_that_is_too_old_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.22.0")
    with pytest.raises(StoreError, match=r"needs SQLite 3\.26 or later, and this Python has 3\.22\.0"):
        Database(tmp_path / "var")
    assert not (tmp_path / "var").exists()
