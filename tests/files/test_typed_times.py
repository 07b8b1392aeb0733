from datetime import datetime

import pytest

from faultloc.files.typed_times import DateOrderError, day_comes_first, spreadsheet_time


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-14 18:00:00", "14/03/2026 18:00", "3/14/26 6:00 PM", "14.03.26 18.00", "14-Mar-26 18:00"),
        *("Saturday, March 14, 2026 6:00 PM", "Mar 14, 26 1800", "46095.75", "46095,75", "14. 3. 2026 18:00"),
    ],
)
def test_times_as_spreadsheets_write_them(text):
    assert spreadsheet_time(text, None) == datetime(2026, 3, 14, 18)


def test_day_and_month_are_told_by_the_whole_column():
    assert day_comes_first(["03/04/2026", "13/04/2026 06:30", "", "soon"]) is True
    assert day_comes_first(["03/04/2026", "4/13/26"]) is False
    assert day_comes_first(["13/04/2026", "04/13/2026"]) is day_comes_first(["03/04/2026", "2026-04-13"]) is None
    assert [spreadsheet_time("03/04/2026", order).month for order in (True, False)] == [4, 3]
    assert spreadsheet_time("04/04/2026", None).month == spreadsheet_time("03.04.2026", None).month == 4
    with pytest.raises(DateOrderError):
        spreadsheet_time("03/04/2026", None)
