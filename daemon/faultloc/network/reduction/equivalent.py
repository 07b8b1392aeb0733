"""What a part of a network looks like from its boundary: sources, loads and transfer branches."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from faultloc.arrays import Complexes, Flags, Indices
from faultloc.errors import CircuitError
from faultloc.network.equations import LEAK_SIEMENS
from faultloc.network.model import GROUND, Admittance, Network, Source
from faultloc.network.nodal import Element, nortons

SAME_LEVEL = 1.2  # buses whose voltages are closer than this ratio have no transformer between them
LEAST_SHARE = 1e-9  # of a bus's normal voltage: a part that drives less has no source worth writing
ROUNDING = 1e-9  # of the largest admittance, after an elimination
UNEARTHED_SIEMENS = 1e-6


def equivalent(network: Network, part: Sequence[Element], kept: Flags) -> tuple[list[Source], list[Admittance]]:
    """Elements on the kept nodes that behave exactly as `part` does. All are named after their first bus."""
    nodes, y, amps = _eliminated(network, part, kept)
    rows_of: dict[str, list[int]] = {}
    for row, node in enumerate(nodes):
        rows_of.setdefault(network.bus_of(node), []).append(row)
    floor = ROUNDING * np.abs(y).max()
    y = _symmetric_where_near(y, list(rows_of.values()), floor)
    name = f"beyond_{next(iter(rows_of))}"
    if not any(isinstance(element, Source) for element in part):
        loads = [element for element in part if isinstance(element, Admittance) and element.kind == "load"]
        if loads and len(rows_of) == 1:
            return [], [Admittance(name, nodes, y, "load", all(load.constant_impedance for load in loads))]
        return [], [Admittance(name if len(rows_of) == 1 else "transfer", nodes, y)]
    sources, transfer = [], y.copy()
    for bus, rows in rows_of.items():
        if (own := _source_admittance(network, nodes, rows, y[rows], amps[rows])) is not None:
            z = np.linalg.inv(own)
            sources.append(Source(f"beyond_{bus}", nodes[rows], np.full(len(rows), GROUND), z, z @ amps[rows]))
            transfer[np.ix_(rows, rows)] -= own
    return sources, [Admittance("transfer", nodes, transfer)] if transfer.any() else []


def _eliminated(network: Network, part: Sequence[Element], kept: Flags) -> tuple[Indices, Complexes, Complexes]:
    """Kron's reduction: the boundary nodes, with the Norton admittances and currents that are left on them."""
    stamps = nortons(part)
    listed = np.concatenate([nodes for nodes, _, _ in stamps])
    used, places = np.unique(listed, return_inverse=True)
    sizes = np.array([len(nodes) for nodes, _, _ in stamps])
    widths, firsts = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
    rows = np.repeat(places, widths)
    columns = places[np.arange(len(rows)) + np.repeat(firsts - (np.cumsum(widths) - widths), widths)]
    diagonal = np.flatnonzero((used != GROUND) & ~kept[used])
    values = np.concatenate([*(y.ravel() for _, y, _ in stamps), np.full(len(diagonal), LEAK_SIEMENS)])
    whole = coo_array((values, (np.r_[rows, diagonal], np.r_[columns, diagonal])), shape=(len(used),) * 2).tocsc()
    amps = np.zeros(len(used), complex)
    np.add.at(amps, places, np.concatenate([driven for _, _, driven in stamps]))
    inner, outer = diagonal, np.flatnonzero((used != GROUND) & kept[used])
    seen = np.column_stack([whole[:, outer].toarray(), amps])
    boundary = seen[outer]
    if len(inner):
        inner_columns = whole[:, inner]
        try:
            boundary = boundary - inner_columns[outer] @ splu(inner_columns[inner].tocsc()).solve(seen[inner])
        except RuntimeError as error:
            cause = f"the part beyond bus {network.bus_of(used[outer[0]])} resonates or has a zero impedance"
            raise CircuitError(f"Circuit {network.name}: {cause}. Keep more of its buses.") from error
    return used[outer], boundary[:, :-1], boundary[:, -1]


def _symmetric_where_near(y: Complexes, groups: list[list[int]], floor: float) -> Complexes:
    """Rounding leaves a slight asymmetry, which would take many more elements to write than the matrix itself."""
    y = (y + y.T) / 2 if np.abs(y - y.T).max() <= floor else y.copy()
    for first in groups:
        for second in groups:
            block = y[np.ix_(first, second)]
            if len(first) == len(second) and np.abs(block - block.T).max() <= floor:
                y[np.ix_(first, second)] = (block + block.T) / 2
    return y


def _source_admittance(
    network: Network, nodes: Indices, rows: list[int], y: Complexes, amps: Complexes
) -> Complexes | None:
    """The share of a bus's rows of the matrix that goes behind its source.

    Any share is exact, since the transfer branches take the rest. The fit scales it, so it should also be real.
    """
    volts = np.array([network.bus_volts[network.bus_of(node)] for node in nodes])
    numbers = np.array([network.nodes[node][1] for node in nodes])
    normal = max(float(volts[rows[0]]), 1.0)

    def driven(admittance: Complexes) -> float:
        return float(np.abs(np.linalg.solve(admittance, amps)).max()) / normal

    own = _earthed(y[:, rows])
    if (share := driven(own)) < LEAST_SHARE:
        return None
    if len(rows) == len(nodes):
        return own
    # With every boundary bus at its normal voltage no current passes between them: what flows goes to the source.
    ratios = volts / normal
    ratios[(ratios > 1 / SAME_LEVEL) & (ratios < SAME_LEVEL)] = 1
    shunt = _earthed(y @ (ratios[:, None] * (numbers[:, None] == numbers[rows])))
    modes = np.linalg.eigvals(shunt)
    inductive = (modes.real >= -0.1 * np.abs(modes)) & (modes.imag <= 0.1 * np.abs(modes))
    if inductive.all() and 1 / SAME_LEVEL < driven(shunt) < SAME_LEVEL:
        return shunt
    # Load, charging or a phase shift hides the source there. Take the one that has the normal voltage.
    return _earthed(own * share)


def _earthed(y: Complexes) -> Complexes:
    """A source has an impedance matrix, so a mode that carries no current gets the usual megohm."""
    _, sizes, right = np.linalg.svd(y)
    faint = sizes < UNEARTHED_SIEMENS / 10
    return np.asarray(y + UNEARTHED_SIEMENS * right[faint].conj().T @ right[faint]) if faint.any() else y
