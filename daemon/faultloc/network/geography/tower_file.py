"""What the config says about a tower list, and what the list says itself."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from faultloc.arrays import Floats
from faultloc.files.yaml_schema import RelativePath, Section
from faultloc.network.yaml.spec import Name

MAX_STRUCTURES = 20_000  # the longest line has half as many


class TowerFile(Section):
    file: RelativePath
    from_bus: Name | None = Field(default=None, alias="from")
    crs: str | None = None
    sheet: str | None = None
    folder: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


@dataclass(frozen=True)
class Chainage:
    """Distances along the line, from whichever end the list starts at."""

    values: Floats
    units: tuple[str, ...]  # that they may be in, the likeliest first
    heading: str
    from_spans: bool = False


@dataclass
class Survey:
    """The structures in the file's order."""

    path: Path
    names: list[str]
    chainage: Chainage | None = None
    points: Floats | None = None  # a row of x and y for each, NaN where it has none
    systems: list[str | None] = field(default_factory=list)  # each point's coordinate system, where the file names it
    doubts: list[str] = field(default_factory=list)
