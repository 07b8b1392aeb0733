"""Decides which webhooks get a result, and puts their posts in the outbox."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from faultloc.config import Config, WebhookConfig
from faultloc.errors import ConfigError
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.posts import ready_post, templated_post
from faultloc.reporting.words import Words
from faultloc.service.delivery.changes import changed_materially, reasons_to_page
from faultloc.service.delivery.composer import report_link
from faultloc.store import events, notices, outbox
from faultloc.store.database import Database

REPROCESSED_URGENCY = 2  # behind every fresh fault


def post_fresh(config: Config, database: Database, event: Event, urgency: int) -> None:
    for channel, webhook in config.all_webhooks.items():
        if _wants(database, channel, webhook, event):
            _post(config, database, channel, event, urgency)


def post_reprocessed(config: Config, database: Database, event: Event) -> None:
    """For a result that alerts nobody. Programs would keep the old one without it. Imported history is not sent."""
    feeds = {channel: webhook for channel, webhook in config.all_webhooks.items() if webhook.format == "json"}
    if not feeds or not database.row("SELECT 1 FROM records WHERE event = ? AND NOT silent", event.id):
        return
    for channel, webhook in feeds.items():
        if _wants(database, channel, webhook, event):
            _post(config, database, channel, event, REPROCESSED_URGENCY)


def _wants(database: Database, channel: str, webhook: WebhookConfig, event: Event) -> bool:
    """Whoever had the first answer gets the correction, whatever its kind. People get only one that matters."""
    revisions = outbox.posted_revisions(database, channel, event.id)
    if not revisions:
        return event.kind in webhook.kinds
    told = events.at_revision(database, event.id, revisions[-1])
    return webhook.format == "json" or told is None or changed_materially(told, event)


def _post(config: Config, database: Database, channel: str, event: Event, urgency: int) -> None:
    webhook = config.all_webhooks[channel]
    if webhook.format != "json":  # Programs get every result.
        outbox.replace_posts(database, channel, event.id)
    # PagerDuty may have taken a post that was replaced, and its alert must then be resolved.
    revisions = outbox.posted_revisions(database, channel, event.id, replaced=webhook.format == "pagerduty")
    told = events.at_revision(database, event.id, revisions[-1]) if revisions else None
    words = CrewWords.of(Words(event, time_zone(config.time_zone)), told)
    keys = [f"faultloc-{event.id}"]
    if webhook.format == "pagerduty":
        posted = [result for result in events.history(database, event.id) if result.revision in revisions]
        keys += _escalation_keys([*posted, event])
    # A correction to something that is no fault resolves every alert of the event.
    keys = keys[-1:] if words.faulted else keys
    bodies = [_body(config, database, channel, words, bool(revisions), key) for key in keys]
    for body in dict.fromkeys(bodies):
        outbox.post_result(database, channel, outbox.Result(event.id, event.revision, urgency), body)


def _escalation_keys(results: Sequence[Event]) -> Iterator[str]:
    """Give a new key to each result that is graver than all before it, since a repeated `dedup_key` pages nobody."""
    known = reasons_to_page(results[0])
    for result in results[1:]:
        if not reasons_to_page(result) <= known:
            yield f"faultloc-{result.id}-r{result.revision}"
        known |= reasons_to_page(result)


def _body(config: Config, database: Database, channel: str, words: CrewWords, update: bool, dedup_key: str) -> bytes:
    webhook, link = config.all_webhooks[channel], report_link(config, words.whole)
    if webhook.template:
        try:
            return templated_post(webhook.template, words, link, update=update, dedup_key=dedup_key)
        except ConfigError as error:  # a slip in someone's template must not cost the alert
            key, text = f"template {channel} {datetime.now(UTC):%F}", f"{error}\nThe standard body is sent meanwhile."
            notices.add(database, key, f"The template of {channel} fails", text)
    return ready_post(webhook.format, words, link, update=update, dedup_key=dedup_key)
