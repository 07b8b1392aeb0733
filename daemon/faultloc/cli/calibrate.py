"""The command that learns the lines from their past records."""

import sys
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import INPUT_FAILED, PathType, cli, complain, config_option, example, progress, say
from faultloc.errors import FaultlocError

if TYPE_CHECKING:
    from faultloc.network.calibration import Calibration, Route
    from faultloc.pipeline.library import Library


@cli.command(epilog=example("calibrate --config faultloc.yaml --output calibration.yaml /mnt/old-records"))
@config_option
@click.option("--output", type=PathType, required=True, metavar="FILE", help="Where the calibration is written.")
@click.argument("folders", nargs=-1, type=click.Path(exists=True), metavar="[FOLDER]...")
def calibrate(config_path: Path, output: Path, folders: tuple[str, ...]) -> None:
    """Learn each line's constants and each channel's error from past records.

    With no FOLDER, from the stored events and the places that crews confirmed.
    """
    from faultloc.config import load_config
    from faultloc.network.calibration import write_calibration
    from faultloc.pipeline.batch import record_paths
    from faultloc.pipeline.library import Library
    from faultloc.records.folders import listing_failures
    from faultloc.service.past_events import stored_events
    from faultloc.store.database import Database
    from faultloc.studies.calibration import history

    config = load_config(config_path)
    library, paths, failures = Library(config), record_paths(folders), listing_failures(folders)
    if folders:
        with progress("Reading", len(paths)) as advance:
            events = history.events_in(paths, library, failures.append, advance)
    else:
        database = Database.existing(config.data_dir)
        events = stored_events(database) if database else []
    with progress("Learning", len(events)) as advance:
        calibration = history.calibrate(events, library, advance).calibration
    for failure in failures:
        complain(failure)
    for route in calibration.routes:
        _show(route, config.length_unit or "km")
    _show_unlearnt(calibration, library)
    if not calibration.routes:
        raise FaultlocError(
            f"{', '.join(folders) or config.data_dir}: none of its {len(events)} events teaches anything. It takes "
            "records from both ends of a line, or a fault whose place is confirmed. `faultloc check` shows whether "
            "the records match the config's recorders."
        )
    write_calibration(calibration, output)
    say(f"Wrote {output}. Use it with `locate --calibration`, or as `calibration:` in the config.")
    sys.exit(INPUT_FAILED if failures else 0)


def _show(route: "Route", unit: str) -> None:
    from faultloc.reporting.learning_words import expectations, needs

    left_out = f", and {route.left_out} left out as unlike the rest" if route.left_out else ""
    say(f"{' and '.join(route.lines)}: {route.events} event{'s' * (route.events != 1)}{left_out}.")
    if route.checks:
        before = median(check.nameplate_error_km for check in route.checks)
        after = median(check.calibrated_error_km for check in route.checks)
        say(f"  From one end, its past faults are {before:.2f} km off with the nameplate and {after:.2f} km with this.")
    for notice in route.notices:
        say(f"  ! {notice}")
    for line, outlook in route.outlook.items():
        for sentence in (*needs(outlook), *expectations(outlook, unit)):
            say(f"  {line}: {sentence}" if len(route.lines) > 1 else f"  {sentence}")


def _show_unlearnt(calibration: "Calibration", library: "Library") -> None:
    """The lines with a recorder that no event taught anything. They all need the same, so that is said once."""
    from faultloc.network.calibration import Outlook
    from faultloc.reporting.learning_words import expectations, needs
    from faultloc.studies.calibration.expectation import expected_intervals

    recorders = library.config.recorders.values()
    monitored = {(recorder.circuit, terminal.line) for recorder in recorders for terminal in recorder.terminals}
    lines = sorted(monitored - {(route.circuit, line) for route in calibration.routes for line in route.lines})
    if lines:
        say(f"Nothing was learnt of {', '.join(line for _, line in lines)}.")
        for sentence in needs(Outlook()):
            say(f"  {sentence}")
    for circuit, line in lines:
        outlook = Outlook(intervals=tuple(expected_intervals(library, circuit, line)))
        for sentence in expectations(outlook, library.config.length_unit or "km"):
            say(f"  {line}: {sentence}")
