"""Stores an engineer's choices for an event, and has it located again with them."""

from collections.abc import Callable, Iterator

from faultloc.config import Config
from faultloc.errors import CircuitError, ConfigError, StoreError
from faultloc.event import Choice, Event
from faultloc.pipeline.analysed_record import AnalysedRecord, analyse_record
from faultloc.pipeline.choices import in_order
from faultloc.pipeline.library import Library
from faultloc.pipeline.typed_choice import TypedChoice, checked_choice
from faultloc.service import offline
from faultloc.service.past_events import archived_records
from faultloc.store import audit, choices, events, records
from faultloc.store.database import Database
from faultloc.studies.confirmation.crew_report import CrewReport, confirmation


def revise(
    config: Config,
    database: Database,
    event: Event,
    typed: TypedChoice | None,
    *,
    undo: bool,
    mail: bool,
    advance: Callable[[int], None],
) -> Event:
    """Return the new result. Nothing is stored unless every choice can be applied."""
    library, ids = Library(config), records.ids_in(database, event.id)
    if not ids:
        raise ConfigError(f"Event {event.id} has no records, so it cannot be revised.")
    earlier = in_order(choice for own in choices.by_record(database, event.id).values() for choice in own)
    if undo and not earlier:
        raise ConfigError(f"Event {event.id} has the automatic answer, so there is nothing to undo.")
    choice, left_out_ids = None, set[int]()
    if typed and not undo:
        analysed = _analysed(database, event, library)
        choice = checked_choice(typed, analysed, library, earlier)
        left_out_ids = {own for own, item in zip(ids, analysed, strict=False) if item.named in choice.without_records}
    asked = [*(_options(choice) if choice else ()), *["--undo"] * undo, *["--mail"] * mail]
    with database.transaction():
        if records.ids_in(database, event.id) != ids:
            raise StoreError(f"The records of event {event.id} have just changed. Run the command again.")
        if undo:
            choices.remove(database, event.id)
        if choice:
            choices.add(database, event.id, choice, left_out_ids)
        choices.queue(database, event.id, "with_mail" if mail else "quietly")
        note = " ".join(typed.note.split()) if typed else ""
        audit.record(database, "revise", ": ".join(filter(None, (" ".join([event.id, *asked]), note))))
    # A record finds its event even if that is merged into another meanwhile.
    offline.work_through(config, database, advance, lambda: choices.is_queued(database, ids[0]))
    revised = events.find(database, records.event_of(database, ids[0]) or event.id)
    if revised.id == event.id and revised.revision == event.revision:
        raise StoreError(f"Event {event.id} could not be located again. `faultloc status` shows the cause.")
    measured = with_confirmation_measured(revised, library)
    if measured.confirmed and measured.confirmed != revised.confirmed:
        with database.transaction():
            events.confirm(database, measured.id, measured.confirmed)
    return measured


def _analysed(database: Database, event: Event, library: Library) -> list[AnalysedRecord]:
    archived = archived_records(database, event.id)
    return [analyse_record(library, path, source, member=member) for path, source, member in archived]


def _options(choice: Choice) -> Iterator[str]:
    yield from (f"--without {name}" for name in choice.without_records)
    yield from (f"--without-channel {own.record}:{own.name}" for own in choice.without_channels)
    window = choice.window_ms and "{:g} {:g}".format(*choice.window_ms)
    values = {"--window": window, "--type": choice.fault_type, "--line": choice.line, "--kind": choice.kind}
    yield from (f"{option} {value}" for option, value in values.items() if value)


def with_confirmation_measured(event: Event, library: Library) -> Event:
    """Return the event with the crew's place measured from this result's own bus and location."""
    if not (found := event.confirmed) or event.other_faults:
        return event
    report = CrewReport(found.line, None, None, None, found.fraction, found.cause)
    try:
        return event.model_copy(update={"confirmed": confirmation(event, report, library)})
    except (ConfigError, CircuitError):  # The circuit has changed since. What the crew found still stands.
        return event


def automatic_answer(database: Database, event: Event, library: Library) -> Event | None:
    """Return the event's last result that no engineer had overruled, if it has one, with what the crew found."""
    if not event.overruled:
        return event
    automatic = [own for own in events.history(database, event.id) if not own.overruled]
    if not automatic or automatic[-1].other_faults or event.other_faults:
        return None
    return with_confirmation_measured(automatic[-1].model_copy(update={"confirmed": event.confirmed}), library)
