"""Commands on the stored events."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import cli, config_option, example, json_option, say, table
from faultloc.kinds import KINDS

if TYPE_CHECKING:
    from faultloc.reporting.words import Words


@cli.command(epilog=example("events --config faultloc.yaml --line weir_quarry --since 2026-01-01 --format csv"))
@config_option
@json_option
@click.option("--format", "form", type=click.Choice(["table", "json", "csv", "geojson", "kml"]), default="table")
@click.option("--since", type=click.DateTime(), metavar="DATE", help="From this local date or time on.")
@click.option("--until", type=click.DateTime(), metavar="DATE", help="Before this local date or time.")
@click.option("--circuit", help="Only this circuit's.")
@click.option("--line", help="Only this line's.")
@click.option("--kind", type=click.Choice(KINDS))
@click.option("--last", type=click.IntRange(1, 10**9), help="Only the latest so many. A table shows 100.")
@click.option("--history", metavar="EVENT", help="Every result that one event has had, in place of the list.")
def events(
    config_path: Path,
    as_json: bool,
    form: str,
    since: datetime | None,
    until: datetime | None,
    circuit: str | None,
    line: str | None,
    kind: str | None,
    last: int | None,
    history: str | None,
) -> None:
    """List or export the stored events, oldest first. Works while the service runs."""
    from faultloc.config import load_config
    from faultloc.files.zones import time_zone
    from faultloc.reporting.exports import EXPORTS
    from faultloc.reporting.words import Words
    from faultloc.store import events as stored
    from faultloc.store.database import Database

    config, form = load_config(config_path), "json" if as_json else form
    zone, database = time_zone(config.time_zone), Database.existing(config.data_dir, "read")
    since, until = (time and time.replace(tzinfo=zone) for time in (since, until))
    wanted = stored.Filter(since, until, circuit, line, kind, limit=last or (100 if form == "table" else None))
    if history:
        current = stored.find(database, history)
        found = iter([*(stored.history(database, current.id) if database else ()), current])
    else:
        found = stored.read(database, wanted) if database else iter(())
    if form != "table":
        sys.stdout.buffer.writelines(piece.encode() for piece in EXPORTS[form](found))
        return
    rows = [
        [
            words.event.id,
            words.when,
            words.title,
            "; ".join(map(_where, words.faults)),
            words.outcome,
        ]
        for words in (Words(event, zone) for event in found)
    ]
    table(["Event", "Time", "What", "Where", "Breaker"], rows) if rows else say("No events.")


def _where(fault: "Words") -> str:
    place = fault.event.location
    return fault.where_with_margin(place) if place else fault.not_located if fault.faulted else ""


@cli.command(epilog=example("schema > events.schema.json"))
def schema() -> None:
    """Print the JSON Schema of `locate --json`, `events --json` and the webhook."""
    from faultloc.event import Listing

    click.echo(json.dumps(Listing.model_json_schema(mode="serialization"), indent=1))
