"""Commands for trying faultloc and setting it up."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import click

from faultloc.cli.root import (
    WRONG_USAGE,
    PathType,
    cli,
    complain,
    config_option,
    example,
    progress,
    say,
    table,
)
from faultloc.errors import ConfigError
from faultloc.kinds import FAULT_TYPES


@cli.command(epilog=example("demo"))
@click.option("--folder", type=PathType, help="Work in this new or empty folder instead of a temporary one.")
def demo(folder: Path | None) -> None:
    """Run the real service on an example network, with simulated faults and a mail server on this machine."""
    from faultloc.service.demo.faults import Z0_ERROR
    from faultloc.service.demo.run import run_demo

    if folder and folder.exists() and any(folder.iterdir()):
        raise ConfigError(f"{folder}: is not empty. Name a new folder.")
    folder = (folder or Path(tempfile.mkdtemp(prefix="faultloc-demo-"))).absolute()
    say("Running the real service on simulated faults. Real ones are harder to place.")
    say(f"The example's lines have {Z0_ERROR:.0%} more Z0 than their data say.\n")
    with progress("Waiting for mail", None):
        trials = run_demo(folder)
    rows = []
    for trial in trials:
        event, found = trial.event, "not located"
        if place := event.location:
            km, (back_km, ahead_km) = place.ends[0].distance_km, place.margins_km
            found = f"{km:.2f} ({km - back_km:.2f} to {km + ahead_km:.2f})"
            if place.line != trial.truth.line:
                found += f" on {place.line}"
            if event.doubt:
                found += " in doubt"
        signs = [suspect.code for suspect in event.suspects] + [hint.cause for hint in event.cause_hints]
        rows.append([trial.title, f"{trial.truth.true_km:.2f}", found, ", ".join(signs)])
    table(["Case", "True km", "Found, 90 % interval", "Hint or slip"], rows)
    for suspect in (suspect for trial in trials for suspect in trial.event.suspects):
        say(f"\n{suspect.code}: {suspect.text}")
    reports = folder / "config/var/reports"
    say(f"\nReports: {reports / 'index.html'}\nMonth:   {reports / f'months/{trials[0].event.time:%Y-%m}.html'}")
    say(f"Mails:   {folder / 'mail'}\nConfig:  {folder / 'config/faultloc.yaml'}")


@cli.command(epilog=example("check --config faultloc.yaml sample.cfg"))
@config_option
@click.option("--all", "in_full", is_flag=True, help="List every circuit, record and caution, with none grouped.")
@click.argument("records", nargs=-1)
def check(config_path: Path, in_full: bool, records: tuple[str, ...]) -> None:
    """Report every problem in the config and its circuits.

    Channels are checked on RECORDS, or on each terminal's newest record in the watched folders.
    """
    from faultloc.studies.check import check as checked
    from faultloc.studies.check_summary import last_line, summary

    with progress("Checking", None):
        verdict = checked(config_path, records)
    for text in summary(verdict, in_full=in_full):
        say(text)
    for text in dict.fromkeys(verdict.problems):
        complain(text)
    say(last_line(verdict))
    sys.exit(WRONG_USAGE if verdict.problems else 0)


@cli.command(epilog=example("simulate --config faultloc.yaml --line weir_quarry --at 0.4 --type BG --output inbox"))
@config_option
@click.option("--line", required=True, help="The faulted line.")
@click.option("--at", "fraction", type=click.FloatRange(0, 1), default=0.5, help="Share of it from its from bus [0.5].")
@click.option("--type", "fault_type", type=click.Choice(FAULT_TYPES, case_sensitive=False), default="AG", help="[AG]")
@click.option("--ohms", type=click.FloatRange(0, 1e5), default=2.0, help="To earth, or between the phases [2].")
@click.option("--cycles", type=click.FloatRange(0.25, 120), default=4.0, help="Until the breakers open [4].")
@click.option("--reclose", type=click.Choice(["none", "success", "lockout"]), default="none")
@click.option("--clearing", type=click.Choice(["three_pole", "single_pole", "fuse", "self"]), default="three_pole")
@click.option("--circuit", help="Needed only where several circuits have the line.")
@click.option("--recorder", "recorders", multiple=True, help="May be repeated [those on the line, else the circuit's].")
@click.option("--output", type=PathType, default=".", help="The folder for the records; a watched one sends real mail.")
def simulate(
    config_path: Path,
    line: str,
    fraction: float,
    fault_type: Any,
    ohms: float,
    cycles: float,
    reclose: Any,
    clearing: Any,
    circuit: str | None,
    recorders: tuple[str, ...],
    output: Path,
) -> None:
    """Write the records that a chosen fault would make, to test the whole chain."""
    from faultloc.config import load_config
    from faultloc.network.opendss.fault_solver import Fault
    from faultloc.network.topology import Point
    from faultloc.pipeline.library import Library
    from faultloc.simulation import Scenario
    from faultloc.studies.simulated_records import write_simulated

    config, line = load_config(config_path), line.lower()
    library = Library(config)
    name = library.circuit_with(line, circuit)
    own = {title: item for title, item in config.recorders.items() if item.circuit == name}
    on_line = [title for title, item in own.items() if any(terminal.line == line for terminal in item.terminals)]
    if not own:
        raise ConfigError(f"{config_path}: circuit {name} has no recorder. Add one.")
    fault = Fault.through(Point(line, fraction), fault_type, ohms)
    scenario = Scenario(fault, time.time_ns(), cycles, reclose, clearing=clearing)
    for path in write_simulated(config, library.network(name), scenario, list(recorders or on_line or own), output):
        say(path)


@cli.command(epilog=example("init /etc/faultloc --from /mnt/old-records", "init /etc/faultloc --record sample.cfg"))
@click.argument("folder", type=PathType, default=".")
@click.option("--from", "heap", type=PathType, help="A folder of past records, from which the whole site is drafted.")
@click.option("--record", help="A sample record, from whose channels the recorder's entry is drafted.")
@click.option("--encoding", help="The code page of the record's text, as in cp866, where the guess is wrong.")
def init(folder: Path, heap: Path | None, record: str | None, encoding: str | None) -> None:
    """Write a commented config, its circuits and its folders.

    Where there is a config already, --from adds the new recorders to it, and --record prints one's entry.
    """
    from faultloc.studies.drafting.starter import draft, rendered, write_starter

    if heap and record:
        raise click.UsageError("Give --from or --record, not both.")
    if heap or (record and Path(record).is_dir()):
        _draft_site(folder, heap or Path(record or ""), encoding)
        return
    config, found = folder / "faultloc.yaml", draft(record, encoding)
    if config.exists() and not record:
        raise ConfigError(f"{config}: is there already. Give --from or --record to draft more recorders for it.")
    if config.exists():
        complain(f"Add this under `recorders` in {config}, with its own circuit, bus and lines:")
        say(rendered("recorder.yaml.j2", found).rstrip())
        return
    for path in write_starter(folder, found):
        say(f"Wrote {path}")
    say(f"Fill in {folder / 'circuits/lines.yaml'}, then run: faultloc check --config {config} {record or ''}".strip())


def _draft_site(site: Path, heap: Path, encoding: str | None) -> None:
    from faultloc.studies.drafting.site import NOTES_FILE, draft_site

    done, config = draft_site(site, heap, progress, encoding), site / "faultloc.yaml"
    say(done.notes.text(most=6))
    if not done.written:
        say(f"There is nothing to add to {config}.")
        return
    say(f"Wrote {config} and {len(done.written) - 1} circuit file(s). {site / NOTES_FILE} has these lists in full.")
    say(f"Next, run: faultloc check --config {config}")
