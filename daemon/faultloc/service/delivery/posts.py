"""Decides which webhooks get a result, and puts their posts in the outbox."""

from datetime import UTC, datetime

from faultloc.config import Config, WebhookConfig
from faultloc.errors import ConfigError
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.posts import ready_post, templated_post
from faultloc.reporting.words import Words
from faultloc.service.delivery.changes import changed_materially
from faultloc.service.delivery.composer import report_link
from faultloc.store import events, notices, outbox
from faultloc.store.database import Database

REPROCESSED_URGENCY = 2  # behind every fresh fault


def post_fresh(config: Config, database: Database, event: Event, urgency: int) -> None:
    for channel, webhook in config.all_webhooks.items():
        if _wants(database, channel, webhook, event):
            if webhook.format != "json":  # Programs get every result.
                outbox.replace_posts(database, channel, event.id)
            body = _body(config, database, channel, event)
            outbox.post_result(database, channel, outbox.Result(event.id, event.revision, urgency), body)


def post_reprocessed(config: Config, database: Database, event: Event) -> None:
    """For a result that alerts nobody. Programs would keep the old one without it. Imported history is not sent."""
    feeds = {channel: webhook for channel, webhook in config.all_webhooks.items() if webhook.format == "json"}
    if not feeds or not database.row("SELECT 1 FROM records WHERE event = ? AND NOT silent", event.id):
        return
    for channel, webhook in feeds.items():
        if _wants(database, channel, webhook, event):
            result = outbox.Result(event.id, event.revision, REPROCESSED_URGENCY)
            outbox.post_result(database, channel, result, _body(config, database, channel, event))


def _wants(database: Database, channel: str, webhook: WebhookConfig, event: Event) -> bool:
    """Whoever had the first answer gets the correction, whatever its kind. People get only one that matters."""
    revisions = outbox.posted_revisions(database, channel, event.id)
    if not revisions:
        return event.kind in webhook.kinds
    told = events.at_revision(database, event.id, revisions[-1])
    return webhook.format == "json" or told is None or changed_materially(told, event)


def _body(config: Config, database: Database, channel: str, event: Event) -> bytes:
    webhook = config.all_webhooks[channel]
    # PagerDuty may have taken a post that was replaced, and its alert must then be resolved.
    revisions = outbox.posted_revisions(database, channel, event.id, replaced=webhook.format == "pagerduty")
    update, told = bool(revisions), events.at_revision(database, event.id, revisions[-1]) if revisions else None
    words, link = CrewWords.of(Words(event, time_zone(config.time_zone)), told), report_link(config, event)
    if webhook.template:
        try:
            return templated_post(webhook.template, words, link, update=update)
        except ConfigError as error:  # a slip in someone's template must not cost the alert
            key, text = f"template {channel} {datetime.now(UTC):%F}", f"{error}\nThe standard body is sent meanwhile."
            notices.add(database, key, f"The template of {channel} fails", text)
    return ready_post(webhook.format, words, link, update=update)
