"""The command that shows who changed what."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from faultloc.cli.root import cli, config_option, example, json_option, say, table


@cli.command(epilog=example("audit --config faultloc.yaml", "audit -c faultloc.yaml 20260313-041022"))
@config_option
@json_option
@click.argument("text", default="")
def audit(config_path: Path, as_json: bool, text: str) -> None:
    """List who confirmed, reprocessed or dropped what, and each config that was applied, oldest first.

    With TEXT, only the entries that contain it, such as an event's id or a user's name.
    """
    from faultloc.config import load_config
    from faultloc.files.zones import time_zone
    from faultloc.store.audit import entries
    from faultloc.store.database import Database

    config = load_config(config_path)
    database, zone = Database.existing(config.data_dir, "read"), time_zone(config.time_zone)
    found = entries(database, text) if database else []
    if as_json:
        listed = [asdict(entry) | {"time": entry.time.isoformat()} for entry in found]
        click.echo(json.dumps({"entries": listed}, indent=1))
    elif found:
        rows = [[f"{e.time.astimezone(zone):%F %T %Z}", e.user, e.action, e.subject] for e in found]
        table(["Time", "User", "Action", "Subject"], rows)
    else:
        say("No entries.")
