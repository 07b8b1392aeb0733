"""The command that writes an event's waveforms for a colleague."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import INPUT_FAILED, PathType, cli, complain, config_option, example, say

if TYPE_CHECKING:
    from faultloc.config import Config


@cli.command(epilog=example("export --config faultloc.yaml 20260313-041022 --format comtrade --output for-planning"))
@config_option
@click.option("--format", "form", type=click.Choice(["comtrade", "csv"]), default="comtrade", help="[comtrade]")
@click.option("--output", "-o", type=PathType, required=True, metavar="FOLDER", help="It is made if it is missing.")
@click.option("--overwrite", is_flag=True, help="Replace the files of an earlier export.")
@click.argument("event_id", metavar="EVENT")
def export(config_path: Path, form: str, output: Path, overwrite: bool, event_id: str) -> None:
    """Write a stored event's records in primary values, on one time base in UTC. Works while the service runs.

    EVENT is its id, or a part that only one id has.
    """
    from faultloc.config import load_config
    from faultloc.errors import ConfigError, RecordError
    from faultloc.pipeline.analysed_record import analyse_record
    from faultloc.pipeline.library import Library
    from faultloc.pipeline.shareable_records import shareable_records
    from faultloc.reporting.waveform_files import waveform_paths, write_waveforms
    from faultloc.store import events
    from faultloc.store.database import Database
    from faultloc.store.event_records import records_of

    config = load_config(config_path)
    _check_folder(output, config)
    database, library = Database.existing(config.data_dir), Library(config)
    event = events.find(database, event_id)
    assert database
    if not (archived := records_of(database, event.id)):
        cause = "is an estimate from a reported value" if event.reported else "has no record in the archive"
        raise ConfigError(f"Event {event.id} {cause}, so it has no waveforms. `faultloc events` exports its place.")
    analysed = []
    for stored in archived:
        try:
            analysed.append(analyse_record(library, *stored))
        except RecordError as error:
            gone = f"{stored.source}: its copy {stored.path} is no longer in the archive. Restore it from a backup."
            complain(error if stored.path.exists() else gone)
    shared = shareable_records(event, analysed, library) if analysed else []
    files = [waveform_paths(output, event.id, number, item.title, form) for number, item in enumerate(shared, 1)]
    if not overwrite and (taken := [path for paths in files for path in paths if os.path.lexists(path)]):
        raise ConfigError(
            f"{taken[0]}: exists already, so nothing was written. Add --overwrite, or use another folder."
        )
    for item, paths in zip(shared, files, strict=True):
        output.mkdir(parents=True, exist_ok=True)
        write_waveforms(item.record, item.notes, paths, round(event.time.timestamp() * 1e6) * 1000)
        say(f"{paths[0]}: {item.title}. {item.timing}")
    sys.exit(INPUT_FAILED if len(analysed) < len(archived) else 0)


def _check_folder(output: Path, config: "Config") -> None:
    if output.exists() and not output.is_dir():
        raise click.BadParameter(f"{output} is a file. Name a folder.", param_hint="--output")
    for folder in config.watch.folders:
        if output.resolve().is_relative_to(folder.resolve()):
            cause = f"{output} is watched, so the service would take the files for new records."
            raise click.BadParameter(f"{cause} Name a folder outside {folder}.", param_hint="--output")
