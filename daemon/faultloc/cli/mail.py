"""Commands on outgoing mail and posts."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import (
    INPUT_FAILED,
    PathType,
    cli,
    complain,
    config_option,
    example,
    json_option,
    say,
    table,
)
from faultloc.errors import ConfigError, DeliveryError, StoreError, suggestion

if TYPE_CHECKING:
    from faultloc.service.delivery.refusal import Refusal

STATES = ("waiting", "refused", "dropped", "sent", "replaced")
_unit_option = click.option(
    "--unit",
    type=PathType,
    default="/etc/systemd/system/faultloc.service",
    show_default=True,
    help="The unit whose LoadCredential lines say where a `password_credential` is.",
)


@cli.command("test-email", epilog=example("test-email --config faultloc.yaml"))
@config_option
@_unit_option
def test_email(config_path: Path, unit: Path) -> None:
    """Send a test message to every recipient in the config, now, through each mail server."""
    from faultloc.config import load_config
    from faultloc.config.credentials import outside_unit
    from faultloc.reporting.mail import MailWriter
    from faultloc.service.delivery.smtp import MailRelay
    from faultloc.service.delivery.transports import TIMEOUTS

    email = load_config(config_path).email
    if email is None:
        raise ConfigError(f"{config_path}: has no `email` section. Add one.")
    failed = False
    for relay in [MailRelay(email, outside_unit(relay, unit), TIMEOUTS) for relay in email.relays]:
        through = f" through {relay.name}" if email.fallback else ""
        notice = "Test message", f"Mail from faultloc reaches you{through}."
        try:
            refusals = relay.send(email.everyone, MailWriter(email.sender, email.everyone).notice([notice]).as_bytes())
        except DeliveryError as error:
            complain(error)
            failed = True
            continue
        failed |= bool(refusals)
        if relay.tokens and relay.tokens.caution:
            complain(relay.tokens.caution)
            failed = True
        for recipient in email.everyone:
            say(f"{recipient}{through}: {_fate(refusals.get(recipient))}")
    sys.exit(INPUT_FAILED if failed else 0)


@cli.command("test-webhook", epilog=example("test-webhook --config faultloc.yaml", "test-webhook on-call"))
@config_option
@_unit_option
@click.argument("names", nargs=-1)
def test_webhook(config_path: Path, unit: Path, names: tuple[str, ...]) -> None:
    """Send a test post to every webhook in the config, or to those in NAMES, now.

    PagerDuty pages whoever is on call.
    """
    from faultloc.config import load_config
    from faultloc.config.credentials import outside_unit
    from faultloc.service.delivery.trial_post import send_trial_post

    webhooks = load_config(config_path).all_webhooks
    if not webhooks:
        raise ConfigError(f"{config_path}: has no `webhook` or `webhooks` section. Add one.")
    known = [channel.removeprefix("webhook:") for channel in webhooks]
    chosen = {name.lower() for name in names} or set(known)
    for name in sorted(chosen - set(known)):
        raise ConfigError(f"{config_path}: has no webhook {name}. {suggestion(name, known)}")
    failed = False
    for name, (channel, webhook) in zip(known, webhooks.items(), strict=True):
        if name not in chosen:
            continue
        try:
            refusal = send_trial_post(channel, outside_unit(webhook, unit))
        except (DeliveryError, ConfigError) as error:
            complain(f"{name}: {error}")
            failed = True
            continue
        failed |= bool(refusal)
        say(f"{name}: {_fate(refusal)}")
    sys.exit(INPUT_FAILED if failed else 0)


def _fate(refusal: "Refusal | None") -> str:
    return f"refused {'for good' if refusal.permanent else 'for now'}, {refusal.text}" if refusal else "accepted"


@cli.command(
    epilog=example(
        "outbox --config faultloc.yaml",
        "outbox show 12",
        "outbox resend 12 --to crew@example.com",
        "outbox resend --state refused",
        "outbox drop 12 13",
    )
)
@config_option
@json_option
@click.argument("action", type=click.Choice(["list", "show", "resend", "drop"]), default="list")
@click.argument("numbers", type=click.IntRange(1, 10**15), nargs=-1)
@click.option("--state", type=click.Choice([*STATES, "all"]), help="Every message in this state, in place of numbers.")
@click.option("--last", type=click.IntRange(1, 10**9), help="Only the latest so many. A table shows 100.")
@click.option("--to", multiple=True, metavar="ADDRESS", help="With resend: who gets the mail, if not the same people.")
def outbox(
    config_path: Path,
    as_json: bool,
    action: str,
    numbers: tuple[int, ...],
    state: str | None,
    last: int | None,
    to: tuple[str, ...],
) -> None:
    """List, show, resend or drop mails and webhook posts. Works while the service runs.

    The list is of those that wait, were refused or were dropped, unless --state is given.
    """
    from faultloc.config import load_config
    from faultloc.files.zones import time_zone
    from faultloc.service.delivery import by_hand
    from faultloc.store import outbox as stored
    from faultloc.store.database import Database

    if (numbers and state) or not (numbers or state or action == "list"):
        raise click.UsageError("Give either the numbers of messages or --state.")
    if to and action != "resend":
        raise click.UsageError("--to goes only with resend.")
    config = load_config(config_path)
    database, zone = Database.existing(config.data_dir), time_zone(config.time_zone)
    if database is None and action == "list" and not numbers:
        say('{"messages": []}' if as_json else "No messages.")
        return
    if database is None:
        raise StoreError(f"{config.data_dir}: holds no database, so no messages. Check `data_dir`.")
    states = STATES if state == "all" else [state] if state else ["waiting", "refused", "dropped"]
    last = last or (100 if action == "list" and not as_json else None)
    chosen = list(dict.fromkeys(numbers)) or stored.numbers(database, states, last)
    if action in ("resend", "drop"):
        outcomes = (
            by_hand.resend(config, database, chosen, to) if action == "resend" else by_hand.drop(database, chosen)
        )
        if as_json:
            click.echo(json.dumps({"messages": [vars(outcome) for outcome in outcomes]}))
        for outcome in () if as_json else outcomes:
            (say if outcome.done else complain)(f"Message {outcome.number}: {outcome.text}.")
        if not outcomes and not as_json:
            say("No messages.")
        sys.exit(0 if all(outcome.done for outcome in outcomes) else INPUT_FAILED)
    found = [by_hand.described(stored.find(database, number), zone, with_text=action == "show") for number in chosen]
    if as_json:
        click.echo(json.dumps({"messages": found}))
    elif not found:
        say("No messages.")
    elif action == "list":
        keys = ["number", "made", "state", "attempts", "to", "subject", "error"]
        table([key.title() for key in keys], [[_cell(facts[key]) for key in keys] for facts in found])
    else:
        for facts in found:
            text = facts.pop("text") or "Its text is no longer kept."
            say("".join(f"{key.title()}: {_cell(value)}\n" for key, value in facts.items() if value) + f"\n{text}\n")


def _cell(value: object) -> str:
    return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
