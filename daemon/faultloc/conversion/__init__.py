"""Other programs' exports as circuits: CSV tables and PSS/E cases as YAML, and CYME exports as OpenDSS models."""

from dataclasses import fields
from pathlib import Path

from faultloc.conversion.csv.reader import read_tables
from faultloc.conversion.cyme.export import holds_export
from faultloc.conversion.cyme.reader import convert_export
from faultloc.conversion.notes import guessed_code_pages
from faultloc.conversion.options import Options
from faultloc.conversion.psse.reader import read_case
from faultloc.conversion.writing import circuit_text, summary
from faultloc.errors import ConfigError

__all__ = ["Options", "convert_circuit", "convert_cyme"]


def convert_circuit(source: Path, options: Options) -> tuple[str, list[str]]:
    """The circuit file's text, and a few lines about it for the terminal."""
    if source.suffix.lower() in (".csv", ".xls", ".xlsx", ".seq", ".sav") and source.is_file():
        cure = "Name a folder with one CSV file for each table, or a PSS/E RAW or RAWX file."
        raise ConfigError(f"{source}: cannot be converted by itself. {cure}")
    tables = source.is_dir()
    if tables and holds_export(source):
        raise ConfigError(
            f"{source}: is a CYME export, which becomes an OpenDSS model. Give an output such as grid.dss."
        )
    for name in ("seq", "without_seq", "revision") if tables else ("unit", "base_mva", "kv", "mapping"):
        if getattr(options, name):
            kind = "a PSS/E case" if tables else "a folder of CSV tables"
            raise ConfigError(f"{source}: --{name.replace('_', '-')} is only for {kind}. Leave it out.")
    draft = read_tables(source, options) if tables else read_case(source, options)
    for what, file_name in guessed_code_pages(draft.files):
        draft.note("Assumed", what, file_name)
    spec = draft.finish()
    return circuit_text(spec, draft), summary(spec, draft)


def convert_cyme(source: Path, options: Options) -> tuple[str, list[str]]:
    """The OpenDSS model's text, and a few lines about it for the terminal."""
    for name in (field.name for field in fields(options)):
        if name != "frequency" and getattr(options, name):
            raise ConfigError(f"{source}: --{name.replace('_', '-')} is not for a CYME export. Leave it out.")
    return convert_export(source, options.frequency)
