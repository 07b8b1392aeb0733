"""Commands that work on record files."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from faultloc.cli.choices import choice_options, typed_choice
from faultloc.cli.root import (
    INPUT_FAILED,
    PathType,
    cli,
    complain,
    config_option,
    example,
    json_option,
    progress,
    say,
    table,
    tame,
)

if TYPE_CHECKING:
    from faultloc.event import Event, Observation
    from faultloc.pipeline.events import Located
    from faultloc.reporting.words import Words


@cli.command(epilog=example("locate --config faultloc.yaml --report reports near.cfg far.cfg"))
@config_option
@json_option
@click.option("--report", type=PathType, metavar="DIR", help="Write each event's HTML report and JSON here.")
@click.option("--calibration", type=PathType, metavar="FILE", help="From `calibrate`, in place of the config's.")
@click.option("--method", type=click.Choice(["fit", "grid"]), default="fit", help="grid: the plain search in OpenDSS.")
@click.option("--step", type=click.FloatRange(0.05, 50), default=1.0, help="The grid's step in % of a line [1].")
@click.option("--max-ohms", type=click.FloatRange(0, 1e4), default=15.0, help="The grid's largest resistance [15].")
@click.option("--ohm-step", type=click.FloatRange(0.01, 1e4), default=0.2, help="The grid's resistance step [0.2].")
@choice_options
@click.argument("records", nargs=-1, required=True)
def locate(
    config_path: Path,
    as_json: bool,
    report: Path | None,
    calibration: Path | None,
    method: str,
    step: float,
    max_ohms: float,
    ohm_step: float,
    records: tuple[str, ...],
    **options: Any,
) -> None:
    """Group records into events and locate them. Sends no mail.

    RECORDS are record files, or folders of them. The options from --without on are those of `revise`, for one event.
    """
    from faultloc.config import load_config
    from faultloc.event import Listing
    from faultloc.files.zones import time_zone
    from faultloc.location.phasors.grid import Grid
    from faultloc.network.calibration import read_calibration
    from faultloc.pipeline.batch import record_paths, summarise_records
    from faultloc.pipeline.cores import usable_cores
    from faultloc.pipeline.library import Library
    from faultloc.records.folders import listing_failures
    from faultloc.reporting.words import Words

    config, paths = load_config(config_path), record_paths(records)
    if calibration:
        read_calibration(calibration)  # a wrong file here is wrong usage, and no mere warning
        config = config.model_copy(update={"calibration": calibration})
    ohms = tuple(index * ohm_step for index in range(int(max_ohms / ohm_step + 1e-9) + 1))
    grid = Grid(step / 100, ohms) if method == "grid" else None
    zone = time_zone(config.time_zone)
    events, obstacles = [], []
    failures = listing_failures(records)
    summarise = partial(_summary, zone=zone, with_report=report is not None)
    with progress("Searching the grid" if grid else "Locating", 1) as advance:
        summaries = summarise_records(
            paths,
            Library(config),
            failures.append,
            summarise,
            grid=grid,
            typed=typed_choice(options),
            cores=usable_cores(),
            advance=advance,
        )
        with closing(summaries):  # which ends the workers, whatever happens
            for event, own_obstacles, html in summaries:
                events += [event] if as_json else []
                obstacles += own_obstacles
                written = _write_report(event, html, report) if report else None
                if not as_json:
                    show_event(Words(event, zone), written)
    if as_json:
        click.echo(Listing(events=tuple(events)).model_dump_json(indent=1))
    for problem in (*failures, *obstacles):
        complain(problem)
    sys.exit(INPUT_FAILED if failures or obstacles else 0)


def _summary(located: "Located", zone: tzinfo, *, with_report: bool) -> tuple["Event", list[str], str]:
    """The event, what kept its records from their circuit, and its report."""
    from faultloc.reporting.finding_text import full_text

    obstacles = [f"{item.named}: {full_text(item.obstacle)}" for item in located.analysed_records if item.obstacle]
    if not with_report:
        return located.event, obstacles, ""
    from faultloc.reporting.report import render_report

    return located.event, obstacles, render_report(located.event, located.evidence, zone).html


def _write_report(event: "Event", html: str, folder: Path) -> Path:
    from faultloc.reporting.report_files import write_report

    write_report(folder / event.id, event, html)
    return folder / f"{event.id}.html"


def _named(seen: "Observation") -> str:
    from faultloc.records.formats import holds_several

    return ", ".join((seen.record, *seen.files[1:])) if holds_several(Path(seen.record)) else seen.record


def _left_out(event: "Event") -> Iterator[str]:
    for choice in event.choices:
        yield from choice.without_records
        yield from (f"{channel.record}:{channel.name}" for channel in choice.without_channels)


def show_event(words: "Words", report: Path | None) -> None:
    event = words.event
    click.secho(tame(words.title), bold=True)
    rows = [
        *words.facts,
        ("Others say", words.other_opinions),
        *(("Suspect", suspect.text) for suspect in event.suspects),
        *(("Warning", text) for text in words.other_warnings),
        *(("Record", _named(seen)) for seen in event.observations),
        *(("Left out", name) for name in dict.fromkeys(_left_out(event))),
        ("Report", str(report or "")),
    ]
    for label, text in rows:
        if text:
            say(f"  {label:<11} {text}" if len(label) < 12 else f"  {label}: {text}")
    say()


@cli.command(epilog=example("inspect fault.cfg"))
@json_option
@click.option("--encoding", help="The code page of the record's text, as in cp866, where the guess is wrong.")
@click.argument("record")
def inspect(as_json: bool, encoding: str | None, record: str) -> None:
    """Show what each record of a file holds. Needs no config."""
    from faultloc.studies.inspection import inspection

    found = inspection(record, encoding)
    if as_json:
        click.echo(json.dumps(found, indent=1, ensure_ascii=False))
    else:
        for number, facts in enumerate(found["records"], 1):
            if len(found["records"]) > 1 or found["unreadable"]:
                click.secho(tame(f"Record {number} of {len(found['records'])}: {facts['member']}"), bold=True)
            _show_record(facts)
            if number < len(found["records"]):
                say()
    for failure in found["unreadable"]:
        complain(failure)
    sys.exit(INPUT_FAILED if found["unreadable"] else 0)


def _show_record(facts: dict[str, Any]) -> None:
    say(f"Station {facts['station']}, device {facts['device']}, started {facts['start'] or 'at an unknown time'}")
    say(f"{facts['samples']:,} samples over {facts['duration_s']:.4g} s; {len(facts['status'])} status channels")
    shows = " ".join(filter(None, (facts["fault_type"], facts["kind"].replace("_", " "))))
    say(f"Shows: {shows}" + (f", on {facts['line']}" if facts["fault_type"] else ""))
    for shot in facts["shots"]:
        poles = f", then {shot['poles_opened']} open" if shot["poles_opened"] else ""
        kind, start_ms = shot["fault_type"] or "fault", 1000 * facts["onset_s"] + shot["start_ms"]
        say(f"  {kind} at {start_ms:.0f} ms: {shot['current_a']:,.0f} A for {shot['duration_ms']:.0f} ms{poles}")
    for chosen in facts["channels"]:
        names = filter(None, [*chosen["currents"], chosen["residual"], *chosen["voltages"], chosen["residual_voltage"]])
        say(f"Took {', '.join(names)} as one line end. {chosen['why']}")
    say()
    rows = [[str(n), item["name"], f"{item['peak']:,.1f}", item["unit"]] for n, item in enumerate(facts["analog"], 1)]
    table(["No.", "Channel", "Peak", "Unit"], rows)
    for warning in (*facts["repairs"], *facts["warnings"]):
        say(f"! {warning}")


@cli.command("measure-line", epilog=example("measure-line --config faultloc.yaml energisation.cfg"))
@config_option
@json_option
@click.option("--fault", "faulted", is_flag=True, help="The record is of a fault on the line, not of its energisation.")
@click.option("--to", "to_bus", metavar="BUS", help="The far end [the farthest before another station].")
@click.argument("record")
def measure_line(config_path: Path, as_json: bool, faulted: bool, to_bus: str | None, record: str) -> None:
    """Measure a line's length and wave velocity from a travelling-wave record."""
    from faultloc.config import load_config
    from faultloc.pipeline.library import Library
    from faultloc.studies import measure_line as surveying

    found = surveying.measure_line(Library(load_config(config_path)), record, to_bus, faulted=faulted)
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    say("A wave takes {one_way_us:.3f} µs from {from} to {to}.".format_map(found))
    say("At the circuit's velocity, {circuit_velocity:.5f}, the line is {length_km:.3f} km long.".format_map(found))
    say("At the circuit's length, {circuit_length_km:.3f} km, `wave_velocity` is {velocity:.5f}.".format_map(found))
    if found["mixed"]:
        say(f"That is the mean of unlike sections: scale each by {found['velocity'] / found['circuit_velocity']:.4f}.")
    if others := ", ".join(f"{km:.3f}" for km in found["other_lengths_km"]):
        say(f"Other echoes, from taps or the lines behind, are as large and would give {others} km.")
    if faulted:
        say("The fault is at {fault_share:.2%} of the travel time from {from}.".format_map(found))
