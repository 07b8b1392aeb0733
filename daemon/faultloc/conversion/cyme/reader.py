"""A CYME export as an OpenDSS model."""

from collections import Counter
from pathlib import Path

from faultloc.conversion.cyme.coordinates import bus_places
from faultloc.conversion.cyme.export import Export
from faultloc.conversion.cyme.lines import LINE_TABLES
from faultloc.conversion.cyme.loads import LOAD_TABLES, add_loads
from faultloc.conversion.cyme.model import Model
from faultloc.conversion.cyme.sections import WRITERS, Sections
from faultloc.conversion.cyme.shunts import SHUNT_TABLES, add_shunts
from faultloc.conversion.cyme.walk import add_network
from faultloc.conversion.cyme.writing import model_text, summary
from faultloc.conversion.notes import guessed_code_pages

USUAL_HZ = 60.0
_DRAWING_TABLES = ("NODECONNECTOR", "INTERMEDIATENODES")


def convert_export(source: Path, frequency: float | None) -> tuple[str, list[str]]:
    export = Export(source)
    model = Model(export, frequency or _stated_frequency(export))
    if not frequency:
        model.note("Assumed", "the frequency; give --frequency if it is another", f"{model.frequency:g} hertz")
    for what, file_name in guessed_code_pages(export.files):
        model.note("Assumed", what, file_name)
    sections = Sections(model)
    branches = list(sections.branches())
    add_network(model, sections, branches)
    add_shunts(model, sections)
    add_loads(model, sections)
    _note_unread(model)
    places = bus_places(model, sections, [branch.buses for branch in branches if branch.row.kind not in LINE_TABLES])
    return model_text(model, places), summary(model)


def _stated_frequency(export: Export) -> float:
    """An export has none of its own, but newer ones say what their equipment's data are for."""
    rows = export.rows("CONDUCTOR", "LINE", "LINE UNBALANCED", "CABLE")
    stated = Counter(row.number("Frequency", default=0) for row in rows if row.text("ID") not in ("DEFAULT", "NONE"))
    return 50.0 if stated[50] > stated[USUAL_HZ] else USUAL_HZ


def _note_unread(model: Model) -> None:
    """Whatever else is on a section, such as a generator, a motor or a meter."""
    read = {*WRITERS, *SHUNT_TABLES, *LOAD_TABLES, *_DRAWING_TABLES}
    for kind, rows in model.export.tables.items():
        for row in rows if kind not in read else ():
            if row.text("SectionID") or kind.endswith("SETTING"):
                model.note("Left out", f"[{row.table}]", row.text("DeviceNumber", "SectionID", "NodeID"))
    for row in model.export.rows("LOAD EQUIVALENT"):
        if any(row.number(f"Value1{letter}", default=0) for letter in "ABC"):
            model.note("Left out", f"[{row.table}]", row.text("NodeID"))
