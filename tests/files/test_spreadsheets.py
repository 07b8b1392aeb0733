import zipfile
from datetime import date, datetime, time

import pytest
from openpyxl import Workbook

from faultloc.errors import ConfigError
from faultloc.files import spreadsheets
from faultloc.files.tables import read_table

COLUMNS = {"name": (), "value": ()}


def workbook(path, stray=None, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if stray:
        sheet[stray] = "x"
    book.save(path)
    return path


def read(path, **options):
    return read_table(path, COLUMNS, COLUMNS, **options).rows


def test_the_table_is_found_under_titles_on_any_sheet_and_keeps_its_row_numbers(tmp_path):
    values = [datetime(2026, 3, 4, 6, 29, 59, 999_000), date(2026, 3, 4), time(6, 30), "=1+1"]
    table = [[], [None, "Patrols"], [], [None, "Name", "Value"], *([None, 7, value] for value in values)]
    rows = read(workbook(tmp_path / "a.xlsx", Empty=[], Notes=[["read me"]], Table=table))

    assert [(row.line, row.name("name"), row.cells.get("value")) for row in rows] == [
        (5, "7", "2026-03-04 06:30:00"),
        (6, "7", "2026-03-04"),
        (7, "7", "06:30:00"),
        (8, "7", None),
    ]


def test_a_stored_number_is_not_read_by_the_decimal_mark_of_the_text_cells(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Table=[["name", "value"], ["a", 12.345], ["b", "1,5"]])
    assert [row.number("value") for row in read(path)] == [12.345, 1.5]


def test_ods_and_text_under_a_spreadsheets_name(tmp_path):
    rows = "".join(
        "<table:table-row>"
        + "".join(f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>' for c in row)
        + '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
        for row in (("name", "value"), ("a", "2"))
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="T">{rows}</table:table>')
    (tmp_path / "a.xls").write_text("name\tvalue\na\t2\n")

    for name in ("a.ods", "a.xls"):
        assert [row.cells for row in read(tmp_path / name)] == [{"name": "a", "value": "2"}]


def test_of_two_sheets_that_fit_one_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=[["name", "value"], ["a", 1]], New=[["name", "value"], ["b", 2]])

    assert read(path, sheet="new")[0].text("name") == "b"
    for sheet, cause in ((None, "sheets Old and New"), ("Nwe", "has no sheet Nwe")):
        with pytest.raises(ConfigError, match=cause):
            read(path, sheet=sheet)


@pytest.mark.parametrize("stray", ["XFD1048576", "XFD5000", "XFD400"])
def test_a_far_away_cell_is_refused(tmp_path, stray):
    with pytest.raises(ConfigError, match="stray cells"):
        read(workbook(tmp_path / "a.xlsx", stray, Table=[["name", "value"]]))


@pytest.mark.parametrize(("limit", "cause"), [("MAX_BYTES", "is larger than"), ("MAX_UNPACKED_BYTES", "unpacks to")])
def test_size_limits(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(spreadsheets, limit, 1000)
    with pytest.raises(ConfigError, match=cause):
        read(workbook(tmp_path / "a.xlsx", Table=[["name", "value"]]))


def test_damaged_workbooks(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Table=[["name", "value"]])
    for content in (path.read_bytes()[:2000], b"\xd0\xcf\x11\xe0" + bytes(600)):
        path.write_bytes(content)
        with pytest.raises(ConfigError, match=r"a\.xlsx: is damaged"):
            read(path)
