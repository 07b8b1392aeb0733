"""The parameters that are much the same at every fault, and so can be learnt."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats, Indices
from faultloc.network.learnt import Learnt

# By kind, what stays free at each fault, as a share of the prior's width: the soil's moisture, the conductors'
# temperature and sag, reactors that are switched, and an instrument's error at another current or burden.
WEATHER = {
    **dict.fromkeys(("line z0", "line z0 angle"), 0.25),
    "line r": 0.7,
    "line x": 0.3,
    "z0m": 0.1,
    **dict.fromkeys(("charging", "b1", "b0"), 0.2),
    **dict.fromkeys(("asymmetry", "charging asymmetry", "transposition", "coupling"), 0.03),
    "reactor": 0.5,
    "bank": 0.3,
    **dict.fromkeys(("ratio", "angle"), 0.1),
}
CHANNEL_KINDS = ("ratio", "angle")
SEPARATOR = " | "

# A learnt variance keeps at least this share of the prior's, so that rounding cannot make it zero or negative.
MIN_LEARNT_VARIANCE_RATIO = 1e-6


def key_of(name: Hashable) -> str | None:
    """The name under which a parameter is learnt: its kind, then whose it is. None for one that cannot be."""
    lasting = isinstance(name, tuple) and name[0] in WEATHER and name[1] != ""
    return SEPARATOR.join(map(str, name)) if isinstance(name, tuple) and lasting else None


@dataclass(frozen=True, eq=False)
class Lasting:
    """The value of each is `mean` plus `spread` times the estimator's parameters in those columns."""

    keys: list[str]
    columns: Indices
    widths: Floats  # of the priors, before anything is learnt
    mean: Floats
    spread: Floats

    @property
    def weather(self) -> Floats:
        return self.widths * [WEATHER[key.partition(SEPARATOR)[0]] for key in self.keys]


def lasting_parameters(names: Sequence[Hashable], widths: Floats, learnt: Sequence[Learnt]) -> Lasting:
    """Where two lines have learnt the same VT, the first one's figure stands."""
    columns = {key: column for column, name in enumerate(names) if (key := key_of(name)) and widths[column]}
    own = widths[list(columns.values())]
    found = Lasting(list(columns), np.array(list(columns.values()), np.intp), own, 0 * own, np.diag(own))
    free, weather = {key: place for place, key in enumerate(columns)}, found.weather
    for block in learnt:
        rows = [row for row, key in enumerate(block.names) if key in free]
        if places := [free.pop(block.names[row]) for row in rows]:
            found.mean[places] = block.mean[rows]
            covariance = block.covariance[np.ix_(rows, rows)] + np.diag(weather[places] ** 2)
            values, vectors = np.linalg.eigh(covariance / np.outer(own[places], own[places]))
            found.spread[np.ix_(places, places)] = (
                own[places, None] * vectors * np.sqrt(np.maximum(values, MIN_LEARNT_VARIANCE_RATIO))
            )
    return found
