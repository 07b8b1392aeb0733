"""Outage lists as spreadsheets save them."""

from datetime import UTC, datetime, timedelta, timezone

import openpyxl
import pytest

from faultloc.errors import ConfigError
from faultloc.network.outages import Outage, read_outages
from network.samples import sample

START, END = datetime(2026, 3, 4, 6, 30), datetime(2026, 3, 20, 17)
WANTED = (Outage(line="weir_quarry", start=START.replace(tzinfo=UTC), end=END.replace(tzinfo=UTC)),)


@pytest.fixture
def read(tmp_path):
    def read(content, zone=UTC, **keys):
        path = tmp_path / "outages.txt"
        if isinstance(content, str):
            path.write_text(content)
        else:
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        return read_outages(path, sample("valley").network, zone, **keys)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "Equipment,Start,End\nWEIR-QUARRY,3/4/2026 6:30 AM,3/20/2026 5:00 PM",
        "Outages\n\nLine;From;To\nWeir Quarry;04/03/26 06:30;20/03/26 17:00\nTotal: 1;;",
        "Asset,Start date,Start time,End date,End time\nweir_quarry,4.3.2026,0630,46101,17:00",
        "Name,Start,Actual start,End,Status\nweir_quarry,1 Mar 2026,4 Mar 2026 6:30,20-Mar-26 17:00,\nx,,,,Cancelled",
        [["Facility", "Out", "In"], ["weir_quarry", START, END]],
        [["Line", "Start date", "Start time", "End"], ["weir_quarry", START.date(), START.time(), END]],
    ],
)
def test_each_form_gives_the_outage(read, content):
    assert read(content) == WANTED


def test_a_heading_may_name_utc(read):
    text = "Line,Start (UTC),End (UTC)\nweir_quarry,2026-03-04 06:30,2026-03-20 17:00Z"
    assert read(text, timezone(timedelta(hours=-6))) == WANTED


def test_day_and_month_are_asked_for_only_in_doubt(read):
    text = "Line,Start,End\nweir_quarry,03/04/2026,03/05/2026"
    with pytest.raises(ConfigError, match=r"outages\.txt:2: .*date_order"):
        read(text)
    assert [read(text, date_order=order)[0].start.month for order in ("day_first", "month_first")] == [4, 3]
    assert read("Line,Start,End\nweir_quarry,11/03/2026,02/04/2026")[0].start.month == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Line,Start\nweir_quary,2026-03-04", ":2: .*Did you mean weir_quarry"),
        ("Line,Start,Ende\nweir_quarry,2026-03-04,2026-03-05", "no column end.*Is it Ende"),
        ("Line,Start,End\nweir_quarry,2026-03-04,2026-03-01", ":2: .*not after the start"),
        ([["Line", "Start", "End"], ["weir_quarry", START, "20/04/2026"]], "swapped day and month"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(ConfigError, match=cause):
        read(content)
