"""Names and numbers as an OpenDSS command can hold them."""

import re
from collections.abc import Iterable

import numpy as np

from faultloc.arrays import Floats, Indices
from faultloc.network.model import GROUND, Network

_UNSAFE = re.compile(r"[^a-z0-9_~+#$&:-]")


class Names:
    """One OpenDSS namespace. Of the names `given`, the ordinary ones stay as they are."""

    def __init__(self, given: Iterable[str] = ()) -> None:
        distinct = list(dict.fromkeys(given))
        self.safe = {name: name for name in distinct if name and not _UNSAFE.search(name)}
        self._taken = set(self.safe)
        self._repeats: dict[str, int] = {}
        self.safe |= {name: self.fresh(name) for name in distinct if name not in self.safe}

    def fresh(self, wish: str) -> str:
        name = stem = _UNSAFE.sub("_", wish.lower())[:80] or "_"
        while name in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self._taken.add(name)
        return name


class Buses(Names):
    def __init__(self, network: Network) -> None:
        super().__init__(bus for bus, _ in network.nodes)
        self.network = network

    def of(self, nodes: Indices | list[int]) -> list[str]:
        return list(dict.fromkeys(self.network.bus_of(node) for node in nodes if node != GROUND))

    def terminal(self, nodes: Indices | list[int], beside: int = 0) -> str:
        """Nodes of one bus, such as `weir.1.2.0`. A terminal that is all earth takes the bus of node `beside`."""
        bus = next(iter(self.of(nodes)), self.network.bus_of(beside))
        return self.safe[bus] + "".join(f".{0 if node == GROUND else self.network.nodes[node][1]}" for node in nodes)


def pair(value: complex) -> str:
    return f"[{value.real:.15g} {value.imag:.15g}]"


def triangle(matrix: Floats) -> str:
    rows = np.asarray(matrix).tolist()
    return "[" + " | ".join(" ".join(f"{x:.15g}" for x in row[: i + 1]) for i, row in enumerate(rows)) + "]"
