"""Commands on circuits."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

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
from faultloc.errors import ConfigError
from faultloc.kinds import FAULT_TYPES
from faultloc.units import METRES

EXACT, USABLE = 0.001, 0.02  # between them lies what frozen loads make; past them, the equivalent is wrong


@cli.command(
    epilog=example(
        "reduce full.dss --keep alder,birch,cedar --output north.dss",
        "reduce full.yaml --around alder --depth 2 --output north.dss",
    )
)
@click.argument("model", type=PathType)
@click.option("--keep", multiple=True, metavar="BUS,BUS,...", help="The buses to keep.")
@click.option("--around", multiple=True, metavar="BUS", help="Keep every bus within --depth lines of this one.")
@click.option("--depth", type=click.IntRange(0, 1000), default=2, help="[2]")
@click.option("--length-unit", type=click.Choice(list(METRES)), help="Of lines that state none.")
@click.option("--output", type=PathType, required=True, help="The OpenDSS file to write.")
def reduce(
    model: Path, keep: tuple[str, ...], around: tuple[str, ...], depth: int, length_unit: Any, output: Path
) -> None:
    """Write the reduced equivalent of an OpenDSS or YAML model, and prove it against the full one."""
    from faultloc.files.atomic import write_atomically
    from faultloc.network.circuit import load_circuit
    from faultloc.network.opendss.script import script
    from faultloc.network.reduction import reduce as reduction
    from faultloc.network.reduction.proof import worst_difference
    from faultloc.reporting.finding_text import full_text

    named, centres = ([bus for text in texts for bus in text.split(",") if bus.strip()] for texts in (keep, around))
    if not named and not centres:
        raise click.UsageError("Give --keep or --around.")
    with progress("Reducing", None):
        full = load_circuit(model.stem, model, length_unit)
        if output.resolve() in {file.resolve() for file in full.files}:
            raise ConfigError(f"{output}: is a file of the full model. Give another --output.")
        buses = reduction.known_buses(full.network, named + centres)
        buses |= reduction.around(full.network, centres, depth) if centres else set()
        reduced = reduction.reduce(full.network, buses)
        worst = worst_difference(full, reduced, buses)
    write_atomically(output, script(reduced))
    lines = sum(line.faultable for line in reduced.lines.values())
    say(f"Wrote {output}: {len(buses)} of {len(full.network.bus_volts)} buses, {lines} lines that can take a fault.")
    say(f"Worst difference in fault current from the full model: {100 * worst:.5f} %")
    for note in (*map(full_text, full.network.notes), *full.left_out):
        say(f"Caution: {note}")
    if worst > USABLE:
        complain("That is too large. Check that the full model's load flow converges, and keep more buses.")
        sys.exit(INPUT_FAILED)
    if worst > EXACT:
        say("That comes of loads, which the equivalent holds at their impedance in the load flow.")


@cli.command(epilog=example("reach --config faultloc.yaml --recorder weir-dfr --plots reach"))
@config_option
@json_option
@click.option("--recorder", "names", multiple=True, help="May be repeated [all].")
@click.option("--type", "fault_type", type=click.Choice(FAULT_TYPES, case_sensitive=False), default="AG", help="[AG]")
@click.option("--ohms", type=click.FloatRange(0, 1e5), default=5.0, help="To earth, or between the phases [5].")
@click.option("--lines", "most", type=click.IntRange(1, 10**5), default=20, help="The nearest so many [20].")
@click.option("--plots", type=PathType, metavar="DIR", help="Write each recorder's current loci here.")
def reach(
    config_path: Path,
    as_json: bool,
    names: tuple[str, ...],
    fault_type: Any,
    ohms: float,
    most: int,
    plots: Path | None,
) -> None:
    """Show which lines each recorder alone can locate on, how well, and which it confuses. By simulation."""
    from faultloc.config import load_config
    from faultloc.files.atomic import write_atomically
    from faultloc.pipeline.library import Library
    from faultloc.reporting.charts.loci import locus_sheets
    from faultloc.reporting.report_files import file_stem
    from faultloc.reporting.words import length
    from faultloc.studies.reach import Reach

    config = load_config(config_path)
    library, unit, results = Library(config), config.length_unit or "km", {}
    for name in names or config.recorders:
        reach = Reach(library, name, fault_type, ohms, most)
        with progress(tame(name), len(reach.lines)) as advance:
            results[name] = reach.verdicts(advance)
        if plots and reach.lines:
            for number, sheet in enumerate(locus_sheets(reach.title, reach.panels(results[name])), 1):
                path = plots / f"{file_stem(name)}{f'-{number}' if number > 1 else ''}.png"
                write_atomically(path, sheet)
                complain(f"Wrote {path}")
        if as_json:
            continue
        say(reach.title if reach.lines else f"{name}: its circuit has no sources, or no line with these phases.")
        rows = [
            [
                row.line,
                row.verdict,
                "" if row.interval_km is None else f"±{length(row.interval_km, unit, row.interval_km)} {unit}",
                "" if row.interval_percent is None else f"{row.interval_percent:.1f}",
                ", ".join(row.confused_with[:5]) + (", ..." if len(row.confused_with) > 5 else ""),
            ]
            for row in results[name]
        ]
        table(["Line", "A fault on it is", "90 % interval", "% of line", "Confused with"], rows)
        say()
    if as_json:
        click.echo(json.dumps({name: list(map(asdict, rows)) for name, rows in results.items()}, indent=1))
