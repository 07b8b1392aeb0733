from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

CHICAGO = ZoneInfo("America/Chicago")
TIMES = [
    datetime(2025, 3, 4, 22, 30, 20),
    datetime(2025, 3, 14, 6, 30, 20),
    datetime(2025, 3, 14, 6, 40, 20),
    datetime(2025, 11, 2, 1, 30, 20, fold=1),
]


@pytest.fixture
def confirm(rig, command):
    """Takes the text of a CSV file, or a path. Four faults are stored, on a line of 48 km."""
    rig.configure(time_zone="America/Chicago")
    starts = [int(at.replace(tzinfo=CHICAGO).timestamp()) * 10**9 for at in TIMES]
    command("import", *(rig.simulate(0.25, start_ns=start)[0] for start in starts))

    def run(table, *words):
        if isinstance(table, str):
            (rig.folder / "found.csv").write_text(table)
            table = rig.folder / "found.csv"
        return command("confirm", table, *words)

    return run


def places(rig):
    return [event.confirmed and round(event.confirmed.distance_km, 1) for event in rig.events]


def test_rough_times_and_every_kind_of_place_and_a_second_run_changes_nothing(rig, confirm, command):
    table = """Patrol results
Date;Time;Line;Tower;Distance;From;Fraction;Cause
04/03/2025;;Weir - Quarry;2/1;;;;tree
14/03/2025;06:30;weir_quarry;;36,5 km;Quarry;;bird
14/03/2025;6.50;Quarry-Weir;;10 mi from Weir;;;
02/11/2025;01:30;WEIR_QUARRY;;;quarry;25 %;ice
"""
    assert confirm(table).exit_code == 0
    assert places(rig) == [1.0, 11.5, 16.1, 36.0]
    assert [event.confirmed.cause for event in rig.events] == ["tree", "bird", "", "ice"]

    audit, again = command("audit").stdout, confirm(table)
    assert (again.exit_code, again.stdout) == (0, "0 confirmed, 4 already known, 0 not used.\n")
    assert command("audit").stdout == audit


def test_each_bad_row_is_named_and_costs_no_other(rig, confirm):
    ids = [event.id for event in rig.events]
    result = confirm(f"""time,line,km,tower,event
2025-03-14,weir_quarry,5
2025-03-04 22:30,quarry_mill,5
03/04/2025,weir_quarry,5
2025-03-04,weir_quary,5
2025-03-04,weir_quarry,50
2025-03-04,weir_quarry,5,,,spare
yesterday,weir_quarry,5
2025-03-04,weir_quarry,20,2/1
2025-11-02,weir_quarry,5
2025-11-02,weir_quarry,9
2025-03-14,weir_quarry,7,,{ids[2]}
2025-03-14 11:30Z,weir_quarry,8,,T-1234
""")
    said = {int(line.split(":")[1]): line for line in result.stderr.splitlines()}
    causes = ["more than one", ids[0], "--date-order", "Did you mean", "0 to 48 km", "more cells", "not a date"]
    causes += ["km apart", "rows 10 and 11", "rows 10 and 11"]

    assert (result.exit_code, places(rig)) == (1, [None, 8, 7, None])
    assert all(cause in said[row] for row, cause in enumerate(causes, 2)), said
    assert ids[1] in said[2] and ids[2] in said[2]
    assert confirm("time,km\n03/04/2025,5\n", "--date-order", "mdy").exit_code == 0
    assert places(rig)[0] == 5
    assert "quotation mark" in confirm('time,km,cause\n2025-03-04,6,"tree\n2025-11-02,7,ice\n').stderr
    refused = confirm("time,line,where\n2025-03-04,weir_quarry,5\n")
    assert (refused.exit_code, "no column tower or distance" in refused.stderr) == (2, True)


def test_a_workbook_with_date_cells_and_the_end_in_a_heading(rig, confirm):
    book = Workbook()
    for row in (
        ["Faults in 2025"],
        ["Date", "Time", "Line", "Distance from Quarry (mi)", "Tower"],
        [date(2025, 3, 4), None, "weir_quarry", 10],
        [date(2025, 3, 14), time(6, 30), "weir_quarry", 20.125],
        [date(2025, 3, 14), 6.4, "weir_quarry", 5],
        [datetime(2025, 11, 2, 1, 30), None, "weir_quarry", None, date(2025, 2, 1)],
    ):
        book.active.append(row)
    book.save(rig.folder / "found.xlsx")
    result = confirm(rig.folder / "found.xlsx")

    assert places(rig) == [31.9, 15.6, 40.0, None]
    assert "found.xlsx:6: tower 2025-02-01 is a name that a spreadsheet made a date of" in result.stderr
