"""A script that turns a workbook on standard input into JSON. Its arguments are the cell limit and a sheet's name.

calamine sets aside memory for the whole rectangle around a sheet's cells, and aborts its process when there is not
enough. So it has a process of its own, which imports nothing of faultloc and starts quickly.
"""

import io
import json
import resource
import sys
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

MEMORY_BYTES = 2**30


def _plain(cell: object) -> str | float:
    """A date is stored as a fraction of days, so 06:30 can come back as 06:29:59.999."""
    half_second = timedelta(seconds=0.5)
    if isinstance(cell, datetime):
        return (min(cell, datetime.max - half_second) + half_second).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else str(cell)


def _read(data: bytes, cells_left: int, wanted: str) -> dict[str, object]:
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for about in book.sheets_metadata:
        shown = about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
        if about.name.casefold() == wanted.casefold() if wanted else shown:
            sheet = book.get_sheet_by_name(about.name)
            cells_left -= sheet.height * sheet.width
            if cells_left < 0:
                return {"refusal": "size"}
            rows = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
            sheets[about.name] = [(number, list(map(_plain, row))) for number, row in rows if row.count("") < len(row)]
    return {"sheets": sheets, "names": book.sheet_names}


def main() -> None:
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux" and (hard == resource.RLIM_INFINITY or hard > MEMORY_BYTES):
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, hard))
    try:
        answer = _read(sys.stdin.buffer.read(), int(sys.argv[1]), sys.argv[2])
    except PasswordError:
        answer = {"refusal": "password"}
    except CalamineError as error:
        answer = {"refusal": "size" if "limit exceeded" in str(error) else "damage"}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
