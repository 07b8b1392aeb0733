"""The post of `faultloc test-webhook`. It has the form of an alert, and says that it is a test."""

from datetime import UTC, datetime

from faultloc.config import WebhookConfig
from faultloc.event import EndDistance, Event, Listing, Location
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.posts import ready_post, templated_post
from faultloc.reporting.words import Words
from faultloc.service.delivery.refusal import Refusal
from faultloc.service.delivery.transports import TIMEOUTS
from faultloc.service.delivery.webhook import Webhook


class _TrialWords(CrewWords):
    @property
    def title(self) -> str:
        return "Test message from faultloc. There is no fault."

    @property
    def subject_parts(self) -> list[str]:
        return [self.title]

    @property
    def facts(self) -> list[tuple[str, str]]:
        return [("Test", "Posts from faultloc reach you.")]


def send_trial_post(channel: str, webhook: WebhookConfig) -> Refusal | None:
    now = datetime.now(UTC)
    ends = EndDistance(bus="test_a", distance_km=5), EndDistance(bus="test_b", distance_km=5)
    place = Location(
        line="test",
        fraction=0.5,
        distance_km=5,
        uncertainty_km=1,
        resistance_ohm=1,
        method="model",
        measured_from="test_a",
        ends=ends,
    )
    event = Event(
        id=f"test-{now:%Y%m%d-%H%M%S}", time=now, records=(), kind="fault", fault_type="AG", location=place, line="test"
    )
    words, key = _TrialWords.of(Words(event, UTC)), f"faultloc-{event.id}"
    if webhook.template:
        body = templated_post(webhook.template, words, None, update=False, dedup_key=key)
    elif webhook.format == "json":  # A program would store the event as a real fault.
        body = Listing(events=()).model_dump_json().encode()
    else:
        body = ready_post(webhook.format, words, None, update=False, dedup_key=key)
    return Webhook(webhook, TIMEOUTS.connect_s).send(channel, event.id, body)
