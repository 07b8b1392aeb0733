"""The command by which an engineer overrules the automatic answer."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from faultloc.cli.analysis import show_event
from faultloc.cli.choices import choice_options, typed_choice
from faultloc.cli.root import cli, complain, config_option, example, json_option, progress

if TYPE_CHECKING:
    from faultloc.config import Config
    from faultloc.event import Event
    from faultloc.store.database import Database


@cli.command(
    epilog=example(
        'revise --config faultloc.yaml 20260313-041022 --without far.cfg --note "CT under test"',
        "revise --config faultloc.yaml 20260313-041022 --window 20 55 --type BCG --mail",
        "revise --config faultloc.yaml 20260313-041022 --undo",
    )
)
@config_option
@json_option
@choice_options
@click.option("--undo", is_flag=True, help="Drop all choices, and go back to the automatic answer.")
@click.option("--mail", is_flag=True, help="Send the new answer as an update, by mail and to the webhooks.")
@click.argument("event_id", metavar="EVENT")
def revise(config_path: Path, as_json: bool, undo: bool, mail: bool, event_id: str, **options: Any) -> None:
    """Locate a stored event again with your own choices, and keep them.

    EVENT is its id, or a part that only one id has. The choices add to those of an earlier `revise`. Earlier results
    are kept, and nothing is sent without --mail. A running service does the work, with the config that it last loaded.
    """
    from faultloc.config import load_config
    from faultloc.event import Listing
    from faultloc.files.zones import time_zone
    from faultloc.reporting.words import Words
    from faultloc.service import revising
    from faultloc.store import events
    from faultloc.store.database import Database

    typed = typed_choice(options)
    if undo and typed_choice(options | {"note": ""}):
        raise click.UsageError("--undo drops all choices. Give the new ones in a second command.")
    if not (typed or undo or mail):
        raise click.UsageError("Give a choice such as --without or --window, or else --undo or --mail.")
    config = load_config(config_path)
    database = Database.existing(config.data_dir)
    event = events.find(database, event_id)
    assert database
    with progress("Locating", 1000) as advance:
        event = revising.revise(config, database, event, typed, undo=undo, mail=mail, advance=advance)
    if as_json:
        click.echo(Listing(events=(event,)).model_dump_json(indent=1))
    else:
        report = config.data_dir / "reports" / f"{events.report_stem(event)}.html"
        show_event(Words(event, time_zone(config.time_zone)), report)
    if mail:
        complain(_about_the_mail(config, database, event))


def _about_the_mail(config: "Config", database: "Database", event: "Event") -> str:
    from faultloc.store import events, lock

    if not (config.email and events.has_recipients(database, event.id)):
        return "No mail is sent, since the config's `email` names nobody for this event."
    if lock.is_held(config.data_dir):
        return "The service is mailing the update."
    return "The service is not running. It will mail the update when it starts."
