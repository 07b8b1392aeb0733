"""The YAML file that says where an export's tables and columns are, and in which units."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from faultloc.conversion.csv.columns import LAYOUTS
from faultloc.conversion.options import ImpedanceUnit
from faultloc.errors import suggestion
from faultloc.files.yaml_schema import Section, lower, read_yaml


class TableMapping(Section):
    file: str | None = None
    unit: Annotated[ImpedanceUnit, BeforeValidator(lower)] | None = None
    base_mva: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # a column's name, and its heading in the export


class _Mapping(Section):
    buses: TableMapping = TableMapping()
    lines: TableMapping = TableMapping()
    sources: TableMapping = TableMapping()
    transformers: TableMapping = TableMapping()
    mutuals: TableMapping = TableMapping()
    ties: TableMapping = TableMapping()
    loads: TableMapping = TableMapping()
    shunts: TableMapping = TableMapping()


def read_mapping(path: Path | None) -> dict[str, TableMapping]:
    if path is None:
        return dict(_Mapping())
    document = read_yaml(path)
    tables: dict[str, TableMapping] = dict(document.validate(_Mapping))
    document.refuse(
        ((table, "columns", column), f"is not a column of {table}. {suggestion(column, LAYOUTS[table].columns)}")
        for table, mapping in tables.items()
        for column in mapping.columns
        if column not in LAYOUTS[table].columns
    )
    return tables
