"""How well a fault fits at each point of the circuit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Floats, Indices
from faultloc.network.model import Line


@dataclass(frozen=True, eq=False)
class Profile:
    """The cost of a fault at points along the lines, each with its best resistances."""

    lines: list[Line]
    line_of: Indices
    fractions: Floats
    costs: Floats
    ohms: Floats
    turns: Floats  # for each point and recording, the angle still to be added to the recording's clock

    @cached_property
    def lowest(self) -> dict[str, float]:
        """The least cost on each line."""
        least = np.full(len(self.lines), np.inf)
        np.minimum.at(least, self.line_of, self.costs)
        return {line.name: cost for line, cost in zip(self.lines, least.tolist(), strict=True)}

    def minima(self) -> list[int]:
        """The points that are no worse than their neighbours on the same line, best first."""
        same = np.diff(self.line_of) == 0
        rise = np.diff(self.costs)
        lowest = np.r_[True, ~same | (rise < 0)] & np.r_[~same | (rise >= 0), True]
        found = np.flatnonzero(lowest)
        return list(found[np.argsort(self.costs[found], kind="stable")].tolist())
