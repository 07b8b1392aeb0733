import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from faultloc.causes.stroke_files import read_strokes, stroke_paths
from faultloc.store.strokes import StrokeStore

WHEN_S = datetime(2026, 3, 13, 4, 10, 22, 120_000, UTC).timestamp()
HEAD = "time,latitude,longitude,peak_ka\n"
FORMS = {
    "plain": HEAD + "2026-03-13T04:10:22.120Z,46.31,-110.9,-31.5\n",
    "offset, quotes, twice": HEAD + '"2026-03-12T22:10:22.120-06:00","46.31","-110.9","-31.5"\r\n' * 2,
    "nanoseconds, east to 360": "Peak Current (kA),Lon,Lat,Timestamp\n-31.5,249.1,46.31,2026-03-13 04:10:22.120000051",
    "a cloud": "time,lat,lon,ka,type\n2026-03-13 04:10:21,46,-110,5,IC\n2026-03-13 04:10:22.12,46.31,-110.9,-31.5,CG",
    "German": "Blitze\nDate;Time;Lat;Lon;Amplitude\n13.03.2026;04:10:22,120;46,31;-110,9;-31,5\n",
    "American": HEAD + "3/13/2026 4:10:22.120 AM,46.31 N,110.9 W,-31.5\n",
    "seconds since 1970": HEAD + f"{WHEN_S},46.31,-110.9,-31.5\n",
    "UALF 0": "0 2026 03 13 04 10 22 120000000 46.31 -110.9 -31.5 0 5 7 90 0.4 0.4 1 9 9 0 0 1 0 1\n"
    "0 2026 03 13 04 10 23 5 46.31 -110.9 4 0 5 7 90 0.4 0.4 1 9 9 0 1 1 0 1\n",
    "UALF 2": "2 3 2026 3 13 4 10 22 120000000 46.31 -110.9 0 0 -31.5 0 1 0 5 7 90 2 1 1 9 9 0 0 1 0 1".replace(
        " ", "\t"
    ),
}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "strokes.txt").write_bytes(text.encode(encoding))
    return read_strokes(tmp_path / "strokes.txt", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stroke(tmp_path, form, encoding):
    file = read(tmp_path, FORMS[form], encoding)
    [stroke] = file.strokes.tolist()
    assert (file.problem, stroke[:4]) == (None, pytest.approx((WHEN_S, 46.31, -110.9, -31.5), abs=1e-5, rel=0))
    assert math.isnan(stroke[4]) != form.startswith("UALF")


def test_times_that_state_no_zone_take_the_one_given(tmp_path):
    file = read(tmp_path, HEAD + "2026-03-12 23:10:22.120,46,-110,\n", zone=ZoneInfo("America/Chicago"))
    assert file.strokes["time_s"].tolist() == [WHEN_S]


@pytest.mark.parametrize("good_rows", [1, 30])
@pytest.mark.parametrize("row", ["2026-03-13T04:10:23Z,-110.9,46.31,9", "2026-03-13 04:10,46,-110,9", "2026-03-13T04"])
def test_a_bad_row_is_named_and_costs_no_other(tmp_path, row, good_rows):
    good = "".join(f"2026-03-13T04:10:{second:02}Z,46,-110,9\n" for second in range(good_rows))
    file = read(tmp_path, HEAD + good + row)
    assert len(file.strokes) == good_rows
    assert f"strokes.txt:{good_rows + 2}:" in file.problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,x,y\n1,2,3\n", "has no column latitude"),
        (HEAD + "10:22.1,46,-110,9\n", "A spreadsheet drops them"),
        (HEAD + "03/04/2026 04:10:22,46,-110,9\n", "either way round"),
        (HEAD + "2026-03-13T04:10:22Z,46,-110,-31500\n", "Give it in kiloamperes"),
        (HEAD + "2026-03-13T04:10:22Z,-110,46,9\n", "Check the columns' order"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, words):
    file = read(tmp_path, text)
    assert (len(file.strokes), words in file.problem) == (0, True)


@pytest.mark.parametrize("text", ["", "\n", HEAD])
def test_fair_weather_is_no_problem(tmp_path, text):
    file = read(tmp_path, text)
    assert (len(file.strokes), file.problem) == (0, None)


def test_patterns_reach_subfolders_of_a_folder_with_brackets(tmp_path):
    (path := tmp_path / "feed [new]" / "2026" / "a.csv").parent.mkdir(parents=True)
    path.touch()
    assert stroke_paths([tmp_path / "feed [new]" / "**" / "*.csv", path, tmp_path / "gone" / "*"]) == [path]


def test_the_store_keeps_what_a_rolling_file_drops_and_takes_a_correction(tmp_path):
    store = StrokeStore(tmp_path / "var")

    def latitudes_after(*rows):
        text = HEAD + "".join(f"2026-03-{when}:00Z,{latitude},-110,9\n" for when, latitude in rows)
        store.add(tmp_path / "latest.csv", read(tmp_path, text).strokes)
        return store.between(WHEN_S - 86_400, WHEN_S + 86_400)["latitude"].tolist()

    assert latitudes_after(("12T23:59", 1), ("13T00:01", 2), ("13T00:02", 3)) == [1, 2, 3]
    assert latitudes_after(("13T00:02", 30), ("13T00:03", 4)) == [1, 2, 30, 4]
    store.forget(WHEN_S + 5 * 86_400, lambda start_s, end_s: start_s < WHEN_S < end_s)
    assert latitudes_after() == [2, 30, 4]
