"""Stroke files that go away or stop growing while the service reads them."""

import threading
from datetime import UTC, datetime

import pytest

from faultloc.service import lightning
from faultloc.store.database import Database
from faultloc.store.strokes import StrokeStore

DAY_START_S = datetime(2026, 3, 13, tzinfo=UTC).timestamp()
STROKES = "time,latitude,longitude\n2026-03-13T04:10:22.120Z,46.31,-110.9\n"


class BetweenScanAndRead(threading.Event):
    """The intake asks whether to stop before each file, which is when `happening` happens, once."""

    happening = None

    def is_set(self):
        happening, self.happening = self.happening, None
        if happening:
            happening()
        return False


@pytest.fixture
def file(rig):
    rig.configure(lightning={"files": ["share/*.csv"]})
    (path := rig.config_path.parent / "share" / "strokes.csv").parent.mkdir()
    return path


def kept(rig):
    return len(StrokeStore(rig.config.data_dir).between(DAY_START_S, DAY_START_S + 86_400))


def notices(database):
    return [row["text"] for row in database.rows("SELECT text FROM notices")]


def test_a_file_whose_share_drops_out_after_the_scan_is_read_when_it_returns(rig, file):
    file.write_text(STROKES)
    database, moment, away = Database(rig.config.data_dir), BetweenScanAndRead(), file.parent.with_name("away")
    intake = lightning.StrokeIntake(rig.config, database, moment)
    intake.look()
    moment.happening = lambda: file.parent.rename(away)
    intake.look()
    assert kept(rig) == 0

    away.rename(file.parent)
    intake.look()
    intake.look()
    assert (kept(rig), notices(database)) == (1, [])


def test_a_bad_row_in_a_file_that_was_read_while_it_grew_is_told_once_it_rests(rig, file, monkeypatch):
    monkeypatch.setattr(lightning, "GROWING_S", -1)
    file.write_text(STROKES + "2026-03-13T04")
    database = Database(rig.config.data_dir)
    intake = lightning.StrokeIntake(rig.config, database, threading.Event())
    intake.look()
    assert (kept(rig), notices(database)) == (1, [])

    monkeypatch.undo()
    intake.look()
    intake.look()
    [text] = notices(database)
    assert "strokes.csv:3" in text


@pytest.mark.parametrize(
    "late",
    ["04:10:05.5Z,47,-111,9", "04:10:22Z,47,-111,9", "04:10:10Z,47,-111,", "04:10:30Z,47,-111,"],
    ids=["earlier", "in the same second", "with the same span", "with no current"],
)
def test_a_late_stroke_in_an_overwritten_file_erases_none_of_the_batch_before(rig, file, late):
    intake = lightning.StrokeIntake(rig.config, rig.database, threading.Event())
    first = ["04:10:10Z,46.1,-110,5", "04:10:22Z,46.31,-110.9,-31", "04:10:30Z,46.2,-110,"]
    for batch in (first, [late, "04:10:30.9Z,48,-112,7"]):
        file.write_text("time,latitude,longitude,peak_ka\n" + "".join(f"2026-03-13T{row}\n" for row in batch))
        intake.look()
        intake.look()

    assert kept(rig) == 5


def test_a_file_that_grows_is_stored_once(rig, file):
    intake, text = lightning.StrokeIntake(rig.config, rig.database, threading.Event()), STROKES
    for second in range(30, 34):
        file.write_text(text := text + f"2026-03-13T04:10:{second}Z,46,-110\n")
        intake.look()
        intake.look()

    assert (kept(rig), len(list(rig.data.glob("strokes/*/*.npy")))) == (5, 1)
