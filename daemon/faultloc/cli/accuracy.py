"""Commands that learn from what the crews found."""

import json
import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import cli, config_option, example, json_option, progress, say, table

if TYPE_CHECKING:
    from faultloc.event import Event
    from faultloc.records import Member
    from faultloc.studies.accuracy import MethodErrors, Proposal


@cli.command(epilog=example('confirm --config faultloc.yaml 20260313-041022 --tower 8/6 --cause "tree"'))
@config_option
@click.option("--line", help="The faulted line [the one that was reported].")
@click.option("--tower", help="The structure's name in the line's tower table.")
@click.option("--distance", type=click.FloatRange(0, 1e8), help="Along the lines, in the unit of the event's report.")
@click.option("--from", "from_bus", metavar="BUS", help="Where --distance starts [the reporting recorder].")
@click.option("--at", "fraction", type=click.FloatRange(0, 1), help="Share of the line from its from bus.")
@click.option("--cause", default="", help="What the crew found.")
@click.argument("event_id", metavar="EVENT")
def confirm(
    config_path: Path,
    line: str | None,
    tower: str | None,
    distance: float | None,
    from_bus: str | None,
    fraction: float | None,
    cause: str,
    event_id: str,
) -> None:
    """Record where a fault really was. EVENT is its id, or a part that only one id has. Repeat it to correct it."""
    from faultloc.config import load_config
    from faultloc.files.text import printable
    from faultloc.files.zones import time_zone
    from faultloc.pipeline.library import Library
    from faultloc.reporting.words import Words
    from faultloc.store import audit, events
    from faultloc.store.database import Database
    from faultloc.studies.confirmation import CrewReport, confirmation

    if [tower, distance, fraction].count(None) != 2 or (from_bus and distance is None):
        raise click.UsageError("Give one of --tower, --at, and --distance with or without --from.")
    config = load_config(config_path)
    event = events.find(Database.existing(config.data_dir), event_id)
    found = confirmation(
        event, CrewReport(line, tower, distance, from_bus, fraction, printable(cause)), Library(config)
    )
    words = Words(event, time_zone(config.time_zone))
    miss = "" if found.error_km is None else f" The location was {words.distance(found.error_km)} off."
    place = f"{event.id}: on {found.line}, {words.distance(found.distance_km)} from {event.observations[0].bus}."
    database = Database(config.data_dir)
    with database.transaction():
        events.confirm(database, event.id, found)
        audit.record(database, "confirm", f"{place} {cause}".strip())
    say(place + miss)


@cli.command(epilog=example("accuracy --config faultloc.yaml --circuit valley115"))
@config_option
@json_option
@click.option("--circuit", help="Only this circuit's.")
def accuracy(config_path: Path, as_json: bool, circuit: str | None) -> None:
    """Show the errors against confirmed faults, and propose corrections. Changes nothing."""
    from faultloc.config import load_config
    from faultloc.pipeline.library import Library
    from faultloc.store import events, records
    from faultloc.store.database import Database
    from faultloc.studies import accuracy as learning

    config = load_config(config_path)
    database, library = Database.existing(config.data_dir), Library(config)
    by_circuit = defaultdict[str, list["Event"]](list)
    for event in events.read(database, events.Filter(circuit=circuit, confirmed=True)) if database else ():
        if event.circuit in config.circuits:
            by_circuit[event.circuit].append(event)

    def records_of(event: "Event") -> list[tuple[Path, str, "Member | None"]]:
        assert database
        rows = database.rows("SELECT * FROM records WHERE event = ?", event.id)
        return [
            (records.archived_path(database, row), os.fsdecode(row["source"]), records.member_of(row)) for row in rows
        ]

    errors = [row for name, own in by_circuit.items() for row in learning.method_errors(name, own, library)]
    with progress("Trying corrections", None) as advance:
        offers = [
            p for name, own in by_circuit.items() for p in learning.proposals(name, own, config, records_of, advance)
        ]
    if as_json:
        click.echo(json.dumps({"errors": list(map(asdict, errors)), "proposals": list(map(asdict, offers))}, indent=1))
    elif not by_circuit:
        say("No fault is confirmed yet. Record what the crews find with `faultloc confirm`.")
    else:
        _show(errors, offers, config.length_unit or "km")
        for name in by_circuit.keys() - {offer.circuit for offer in offers}:
            say(f"{name}: a correction needs {learning.FEWEST_EVENTS} confirmed ground faults or more.")


def _show(errors: list["MethodErrors"], offers: list["Proposal"], unit: str) -> None:
    from faultloc.reporting.words import length

    def shown(km: float) -> str:
        return f"{length(km, unit, 0.02)} {unit}"

    rows = [
        [
            *(row.circuit, row.method, str(row.events)),
            *map(shown, (row.median_km, row.worst_km, row.bias_km)),
            "" if row.inside_interval is None else str(row.inside_interval),
        ]
        for row in errors
    ]
    table(["Circuit", "Method", "Events", "Median error", "Worst", "Reads long by", "Inside interval"], rows)
    say()
    for offer in offers:
        effect = (
            f"Over {offer.events} faults, each left out of its own correction, "
            f"the mean error goes from {shown(offer.error_km)} to {shown(offer.left_out_error_km)}."
        )
        advice = (
            f"put `{offer.key}: {offer.value:g}` in its entry" if offer.worthwhile else f"leave `{offer.key}` alone"
        )
        say(f"{offer.circuit}: {advice}. {effect}")
