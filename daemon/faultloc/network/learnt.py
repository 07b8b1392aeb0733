"""What past records have taught about one line, with the circuits on its towers and the channels that watch it."""

from dataclasses import dataclass, field, replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.network.model import Network


@dataclass(frozen=True, eq=False)
class Learnt:
    """Values are logarithms of scales, radians, or shares of X1 or B1: whatever each parameter's weight multiplies."""

    lines: tuple[str, ...]
    names: tuple[str, ...] = ()
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    sources: dict[str, tuple[complex, complex]] = field(default_factory=dict)  # the usual Z1 and Z0 behind each bus


def with_wave_velocity(network: Network, names: tuple[str, ...], velocity: float) -> Network:
    """For those of the lines that state none."""
    lines = dict(network.lines)
    for line in (lines[name] for name in names):
        segments = tuple(replace(part, wave_velocity=part.wave_velocity or velocity) for part in line.segments)
        lines[line.name] = replace(line, segments=segments)
    return replace(network, lines=lines)
