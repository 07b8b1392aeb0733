"""The command that makes a circuit of another program's export."""

from pathlib import Path
from typing import Any

import click

from faultloc.cli.root import PathType, cli, example, progress, say
from faultloc.errors import ConfigError
from faultloc.units import METRES


@cli.command(
    epilog=example(
        "convert grid.raw --length-unit mi --output grid.yaml",
        "convert tables/ --frequency 60 --unit pu --base-mva 100 --length-unit km --output grid.yaml",
        "convert cyme_export/ --output feeders.dss",
    )
)
@click.argument("source", type=PathType)
@click.option("--output", "-o", type=PathType, required=True, help="The circuit to write: .yaml, or .dss from CYME.")
@click.option("--force", is_flag=True, help="Replace the output if it exists.")
@click.option("--frequency", type=click.FloatRange(15, 70), help="In Hz, where the input does not give it.")
@click.option("--length-unit", type=click.Choice(list(METRES)), help="Of the output, and of lengths that name none.")
@click.option("--lengths", type=PathType, help="A CSV table of line names and lengths, which replace the input's.")
@click.option("--unit", type=click.Choice(["ohm", "pu", "percent"]), help="CSV: of impedances that name none.")
@click.option("--base-mva", type=click.FloatRange(1e-3, 1e6), help="CSV: the base of per unit and percent.")
@click.option("--kv", type=click.FloatRange(0.01, 2000), help="CSV: the voltage, where there is no table of buses.")
@click.option("--mapping", type=PathType, help="CSV: a YAML file that gives other file names, headings and units.")
@click.option("--seq", type=PathType, help="PSS/E: the sequence data [the .seq file beside the RAW file].")
@click.option("--without-seq", is_flag=True, help="PSS/E: assume the sequence data. Earth faults locate poorly.")
@click.option("--revision", type=click.IntRange(29, 36), help="PSS/E: of a RAW file that does not state it.")
def convert(source: Path, output: Path, force: bool, **given: Any) -> None:
    """Make a circuit file from CSV tables, a PSS/E case or a CYME export.

    SOURCE is a folder of CSV tables or of CYME's text files, a RAW file of revision 29 to 36, or a RAWX file.
    Whatever is left out or assumed is listed at the top of the output.
    """
    from faultloc.conversion import Options, convert_circuit, convert_cyme
    from faultloc.files.atomic import write_atomically

    converter = {".yaml": convert_circuit, ".yml": convert_circuit, ".dss": convert_cyme}.get(output.suffix.lower())
    if not converter or output.is_dir():
        cure = "Give an output such as grid.yaml, or grid.dss for a CYME export."
        raise ConfigError(f"{output}: is not the name of a YAML file or an OpenDSS model. {cure}")
    if output.exists() and not force:
        raise ConfigError(f"{output}: exists. Name another output, or add --force to replace it.")
    with progress("Converting", None):
        text, summary = converter(source, Options(**given))
    write_atomically(output, text)
    say(f"Wrote {output}: " + "\n".join(summary))
    if converter is convert_cyme:
        from faultloc.network.circuit import load_circuit

        with progress("Solving", None):
            load_circuit(output.stem, output)  # a load flow that fails is told now; the file stays to be corrected
