"""The command that records what the crews found."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import INPUT_FAILED, cli, complain, config_option, example, say

if TYPE_CHECKING:
    from faultloc.config import Config
    from faultloc.event import Confirmation, Event
    from faultloc.store.database import Database

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


@cli.command(
    epilog=example(
        'confirm --config faultloc.yaml 20260313-041022 --tower 8/6 --cause "tree"',
        "confirm --config faultloc.yaml findings.xlsx",
    )
)
@config_option
@click.option("--line", help="The faulted line [the one that was reported]. A cross-country fault needs it.")
@click.option("--tower", help="The structure's name in the line's tower table.")
@click.option("--distance", type=click.FloatRange(0, 1e8), help="Along the lines, in the unit of the event's report.")
@click.option("--from", "from_bus", metavar="BUS", help="Where --distance starts [the reporting recorder].")
@click.option("--at", "fraction", type=click.FloatRange(0, 1), help="Share of the line from its from bus.")
@click.option("--cause", default="", help="What the crew found.")
@click.option("--sheet", help="Of a workbook [the one with the findings].")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For 03/04/2026 [as the file's other dates].")
@click.argument("event_id", metavar="EVENT|FILE")
def confirm(
    config_path: Path,
    line: str | None,
    tower: str | None,
    distance: float | None,
    from_bus: str | None,
    fraction: float | None,
    cause: str,
    sheet: str | None,
    date_order: str | None,
    event_id: str,
) -> None:
    """Record where a fault really was. Repeat it to correct it.

    EVENT is its id, or a part that only one id has. FILE is a CSV file or spreadsheet with a row for each fault, and
    the columns time, line, cause, and tower, distance or fraction. There --line, --from and --cause fill empty cells.
    """
    from faultloc.config import load_config
    from faultloc.files.text import printable
    from faultloc.pipeline.library import Library
    from faultloc.store import events
    from faultloc.store.database import Database
    from faultloc.studies.confirmation.crew_report import CrewReport, confirmation

    places = 3 - [tower, distance, fraction].count(None)
    if event_id.lower().endswith(_TABLE_SUFFIXES) or (not places and os.path.isfile(event_id)):  # noqa: PTH113
        if places:
            raise click.UsageError("A file gives its own places. Leave out --tower, --at and --distance.")
        defaults = {"line": line or "", "from": from_bus or "", "cause": printable(cause)}
        day_first = date_order == "dmy" if date_order else None
        sys.exit(_confirm_table(load_config(config_path), Path(event_id), sheet, day_first, defaults))
    if places != 1 or (from_bus and distance is None):
        raise click.UsageError("Give one of --tower, --at, and --distance with or without --from.")
    if sheet or date_order:
        raise click.UsageError("--sheet and --date-order are for a file of findings.")
    config = load_config(config_path)
    event = events.find(Database.existing(config.data_dir), event_id)
    report = CrewReport(
        line=line, tower=tower, distance=distance, from_bus=from_bus, fraction=fraction, cause=printable(cause)
    )
    found = confirmation(event, report, Library(config))
    say(_record(Database(config.data_dir), config, event, found))


def _confirm_table(
    config: "Config", path: Path, sheet: str | None, day_first: bool | None, defaults: dict[str, str]
) -> int:
    from faultloc.errors import ConfigError
    from faultloc.files.zones import time_zone
    from faultloc.pipeline.library import Library
    from faultloc.store import events
    from faultloc.store.database import Database
    from faultloc.studies.confirmation.crew_report import confirmed_fault
    from faultloc.studies.confirmation.crew_table import read_crew_table
    from faultloc.studies.confirmation.matching import FaultList, confirmations

    failures = list[ConfigError]()
    entries = read_crew_table(path, sheet, day_first, defaults, failures.append)
    if not (stored := Database.existing(config.data_dir)):
        raise ConfigError(f"{config.data_dir}: holds no events yet. Bring in their records with `faultloc import`.")
    library = Library(config)
    faults = FaultList(events.read(stored, events.Filter()), library, time_zone(config.time_zone))
    matched, database, changed = confirmations(entries, faults, library, failures.append), Database(config.data_dir), 0
    for entry, event, found in matched:
        earlier = confirmed_fault(event, found).confirmed
        if not earlier or earlier.model_dump_json() != found.model_dump_json():
            again = " This replaces what was confirmed before." if earlier else ""
            say(f"Row {entry.row.line}: {_record(database, config, event, found)}{again}")
            changed += 1
    for failure in failures:
        complain(failure)
    say(f"{changed} confirmed, {len(matched) - changed} already known, {len(failures)} not used.")
    return INPUT_FAILED if failures else 0


def _record(database: "Database", config: "Config", event: "Event", found: "Confirmation") -> str:
    """Returns what to tell the user."""
    from faultloc.files.zones import time_zone
    from faultloc.reporting.words import Words
    from faultloc.store import audit, events
    from faultloc.studies.confirmation.crew_report import confirmed_fault

    fault = confirmed_fault(event, found)
    words, which = Words(fault, time_zone(config.time_zone)), f"{fault.fault_type} fault " if event.other_faults else ""
    miss = "" if found.error_km is None else f" The location was {words.distance(found.error_km)} off."
    place = f"{event.id}: {which}on {found.line}, {words.distance(found.distance_km)} from {fault.observations[0].bus}."
    with database.transaction():
        events.confirm(database, event.id, found)
        audit.record(database, "confirm", f"{place} {found.cause}".strip())
    return place + miss
