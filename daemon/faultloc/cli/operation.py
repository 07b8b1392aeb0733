"""Commands that run the service and look after its data."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import INPUT_FAILED, cli, complain, config_option, example, progress, say

if TYPE_CHECKING:
    from faultloc.config import Config
    from faultloc.store.database import Database


@cli.command(epilog=example("run --config /etc/faultloc/faultloc.yaml"))
@config_option
@click.option("--log-level", type=click.Choice(["info", "warning", "error"]), default="info")
def run(config_path: Path, log_level: str) -> None:
    """Watch the folders, locate faults and send mail, until stopped. SIGHUP reloads the config."""
    from faultloc.service import app
    from faultloc.service.logs import configure_logging

    configure_logging(log_level)
    app.run(config_path)


@cli.command("import", epilog=example("import --config faultloc.yaml /mnt/old-records"))
@config_option
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True))
def import_records(config_path: Path, paths: tuple[str, ...]) -> None:
    """Load old records, or folders of them, into the store. Sends no mail."""
    from faultloc.config import load_config
    from faultloc.pipeline.batch import record_paths
    from faultloc.records.folders import listing_failures
    from faultloc.service import offline
    from faultloc.store.database import Database

    config, mains = load_config(config_path), record_paths(paths)
    database = Database(config.data_dir)
    with progress("Archiving", len(mains)) as advance:
        taken = offline.import_records(database, mains, advance)
    with progress("Locating", 1000) as advance:
        offline.work_through(config, database, advance)
    failures = [*listing_failures(paths), *taken.failures, *offline.unreadable(database, taken.first_id)]
    new, known = offline.new_and_known(database, taken)
    say(f"{new} new records, {known} already known, {len(failures)} unreadable.")
    for text in failures:
        complain(text)
    sys.exit(INPUT_FAILED if failures else 0)


@cli.command(epilog=example("reprocess --config faultloc.yaml --circuit valley115", "reprocess -c faultloc.yaml EVENT"))
@config_option
@click.option("--circuit", help="Every event of this circuit.")
@click.option("--unlocated", is_flag=True, help="Every fault that has no location.")
@click.option("--quarantined", is_flag=True, help="Every record in quarantine.")
@click.option("--all", "everything", is_flag=True, help="Every event.")
@click.argument("events", nargs=-1)
def reprocess(
    config_path: Path,
    circuit: str | None,
    unlocated: bool,
    quarantined: bool,
    everything: bool,
    events: tuple[str, ...],
) -> None:
    """Locate stored events again, from the archive. Earlier results are kept, and no mail is sent.

    A running service does the work, with the config that it last loaded. A warning names each circuit whose data have
    changed since its events with no `earlier` entry to say so.
    """
    from faultloc.config import load_config
    from faultloc.service import offline
    from faultloc.store import audit, records
    from faultloc.store import events as stored
    from faultloc.store.database import Database

    if not (circuit or unlocated or quarantined or everything or events):
        raise click.UsageError("Name events, or give --circuit, --unlocated, --quarantined or --all.")
    config = load_config(config_path)
    database = Database(config.data_dir)
    chosen = [stored.find(database, text) for text in events]
    ids, revisions = [event.id for event in chosen], {event.id: event.revision for event in chosen}
    if circuit or unlocated or everything:
        for event in stored.read(database, stored.Filter(circuit=circuit)):
            if not unlocated or (event.kind in ("fault", "unknown") and (not event.location)):
                ids.append(event.id)
                revisions[event.id] = event.revision
    flags = {f"--circuit {circuit}": circuit, "--unlocated": unlocated, "--quarantined": quarantined}
    asked = [*ids[: len(events)], *filter(flags.get, flags), *(["--all"] if everything else [])]
    with database.transaction():
        offline.queue_again(database, ids)
        released = records.release_quarantined(database) if quarantined else 0
        audit.record(
            database, "reprocess", f"{' '.join(asked)}: {len(set(ids))} events, {released} quarantined records"
        )
    with progress("Locating", 1000) as advance:
        offline.work_through(config, database, advance)
    _warn_of_changed_circuits(config, database, revisions)
    say(f"{len(set(ids))} events and {released} quarantined records were processed again.")


def _warn_of_changed_circuits(config: "Config", database: "Database", revisions: dict[str, int]) -> None:
    """`revisions` has each event's revision from before it was located again."""
    from faultloc.errors import ConfigError
    from faultloc.store import events
    from faultloc.studies.circuit_changes import CircuitChanges

    changes = CircuitChanges(config)
    for event_id, revision in revisions.items():
        try:
            old, new = events.at_revision(database, event_id, revision), events.find(database, event_id)
        except ConfigError:  # It has been merged into another event.
            continue
        if old and old.circuit_version != new.circuit_version:
            changes.compare(old, new, [past.circuit_version for past in events.history(database, event_id)])
    for text in changes.warnings():
        complain(text)
