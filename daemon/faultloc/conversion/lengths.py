"""A table of line lengths, which keeps them from one export of a case to the next."""

from faultloc.conversion.csv.sheet import Sheet
from faultloc.conversion.draft import Draft
from faultloc.conversion.options import Options


def read_lengths(draft: Draft, options: Options) -> None:
    if options.lengths is None:
        return
    sheet = Sheet("lengths", options.lengths, options)
    draft.files.append(options.lengths)
    for row in sheet.rows:
        if (name := sheet.name(row, "name")) in draft.lengths_m:
            raise row.error(f"{name} is listed twice. Remove one.")
        if length_m := sheet.length_m(row):
            draft.lengths_m[name] = length_m
