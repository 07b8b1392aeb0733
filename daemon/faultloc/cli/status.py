"""The command that says how the service is doing."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import click

from faultloc.cli.root import cli, config_option, example, json_option, say


@cli.command(epilog=example("status --config faultloc.yaml"))
@config_option
@json_option
def status(config_path: Path, as_json: bool) -> None:
    """Show how the service is doing. Exit status: 0 well, 1 needs attention, 2 not doing its job."""
    from faultloc.config import load_config
    from faultloc.service import health

    found = health.status_from_outside(load_config(config_path))
    level = 2 if found.critical else 1 if found.warnings else 0
    if as_json:
        click.echo(json.dumps(asdict(found), indent=1))
    else:
        say(
            f"{('OK', 'WARNING', 'CRITICAL')[level]}: {found.events} events, {found.backlog} waiting for a worker, "
            f"{found.incomplete} incomplete, {found.quarantined} in quarantine, {found.undelivered} undelivered"
        )
        for text in (*found.critical, *found.warnings):
            say(text)
    sys.exit(level)
