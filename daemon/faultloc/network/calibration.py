"""The calibration file: what was learnt of each line, for an engineer to read and for the fit to use."""

import hashlib
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from faultloc.files.atomic import write_atomically
from faultloc.files.yaml_schema import Section, read_yaml
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network

HEADING = """\
# Written by `faultloc calibrate`. Each `error` is one standard deviation, without what changes with the weather.
# `values` and `outlook` are for reading; the locator uses `fit`, `sources` and `wave_velocity`.
# Delete a route to go back to its nameplate.
"""
Finite = Annotated[float, Field(allow_inf_nan=False)]
Quantity = Literal["Z1", "Z0", "asymmetry", "CT ratios", "VT ratios"]
_DIGITS = 1000  # a correlation is written in thousandths


class Value(Section):
    name: str
    nameplate: Finite | None = None
    learnt: Finite
    error: Finite
    unit: str = ""
    events: int


class UsualSource(Section):
    z1: tuple[Finite, Finite]
    z0: tuple[Finite, Finite]


class Check(Section):
    """A past fault located from one end, against where both ends put it. It was left out of its own calibration."""

    time: datetime
    recorder: str
    nameplate_error_km: Finite
    calibrated_error_km: Finite


class StandardError(Section):
    nameplate_percent: Finite
    calibrated_percent: Finite


class Expected(Section):
    """Half of the 90 % interval for an earth fault in the middle of a line, from one recorder alone."""

    recorder: str
    nameplate_km: Finite
    calibrated_km: Finite | None = None
    best_km: Finite | None = None  # with every lasting value known: the weather and the line's unevenness remain


class Outlook(Section):
    """How well one line is known. A quantity with no entry in `errors` has not been measured at all."""

    errors: dict[Quantity, StandardError] = Field(default_factory=dict)
    intervals: tuple[Expected, ...] = ()


class Parameter(Section):
    name: str
    value: Annotated[float, Field(ge=-10, le=10)]
    error: Annotated[float, Field(gt=0, le=10)]
    # The correlations' triangular factor: they are its product with its own transpose.
    factor: Annotated[str, Field(pattern=r"^-?\d{1,6}( -?\d{1,6})*$")]


class Route(Section):
    circuit: str
    lines: Annotated[tuple[str, ...], Field(min_length=1)]
    data: str  # a digest of the line data and the channels' scales that the values are relative to
    events: int
    left_out: int = 0
    last_event: datetime
    notices: tuple[str, ...] = ()
    values: tuple[Value, ...] = ()
    checks: tuple[Check, ...] = ()
    outlook: dict[str, Outlook] = Field(default_factory=dict)  # by line; the files of earlier releases have none
    sources: dict[str, UsualSource] = Field(default_factory=dict)
    wave_velocity: Annotated[float, Field(gt=0.2, le=1)] | None = None
    fit: tuple[Parameter, ...] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if any(len(item.factor.split()) != row + 1 for row, item in enumerate(self.fit)):
            raise ValueError("has a `fit` that is not as it was written. Run `faultloc calibrate` again")
        return self

    def learnt(self) -> Learnt:
        factor = np.zeros((len(self.fit), len(self.fit)))
        for row, item in enumerate(self.fit):
            factor[row, : row + 1] = np.array(item.factor.split(), float) * item.error / _DIGITS
        sources = {bus: (complex(*item.z1), complex(*item.z0)) for bus, item in self.sources.items()}
        names, mean = tuple(item.name for item in self.fit), np.array([item.value for item in self.fit])
        return Learnt(self.lines, names, mean, factor @ factor.T, sources)


class Calibration(Section):
    format: Annotated[int, Field(ge=1, le=1)] = 1
    name: str
    routes: tuple[Route, ...] = ()


def parameters_of(learnt: Learnt) -> tuple[Parameter, ...]:
    errors = np.sqrt(np.diag(learnt.covariance))
    factor = np.linalg.cholesky(learnt.covariance / np.outer(errors, errors) + 1e-9 * np.eye(len(errors)))
    return tuple(
        Parameter(
            name=name,
            value=float(f"{learnt.mean[row]:.5g}"),
            error=float(f"{errors[row]:.5g}"),
            factor=" ".join(str(round(_DIGITS * entry)) for entry in factor[row, : row + 1]),
        )
        for row, name in enumerate(learnt.names)
    )


def data_digest(network: Network, lines: Iterable[str], scales: object) -> str:
    parts = [(network.lines[name].length_m, *network.sequence_impedances(network.lines[name])) for name in lines]
    charging = [sum(y.sum() for _, y in network.sections(network.lines[name])) for name in lines]
    text = " ".join(f"{number:.5g}" for number in (*np.ravel(parts), *charging))
    return hashlib.sha256(f"{text} {scales}".encode()).hexdigest()[:12]


def read_calibration(path: Path) -> Calibration:
    return read_yaml(path).validate(Calibration)


def write_calibration(calibration: Calibration, path: Path) -> None:
    text = yaml.safe_dump(
        calibration.model_dump(mode="json", exclude_none=True),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=4000,
    )
    write_atomically(path, HEADING + text)
