"""A YAML transformer's admittance matrix, from its three sequence networks."""

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.yaml.transformer_spec import TransformerSpec
from faultloc.phases import phase_matrix

LEAK = 1e-6  # of the leakage admittance: it keeps the voltage of an unearthed winding defined


def clock_turn(clock: int) -> complex:
    """Of positive-sequence voltage, from the first winding to one with this clock number."""
    return complex(np.exp(-1j * np.pi / 6 * clock))


def admittance(item: TransformerSpec) -> Complexes:
    """Between the phases of the windings that have a bus."""
    windings = item.windings
    ratios = np.array([item.kv[0] / winding.kv for winding in windings])
    turns = np.array([clock_turn(winding.clock) for winding in windings])
    turns[1] *= np.exp(-1j * np.radians(item.shift))
    brought_out = [place for place, winding in enumerate(windings) if winding.bus]
    referred = _star(np.diag(item.legs()), brought_out) * np.outer(ratios, ratios)
    positive, negative = referred * np.outer(turns, 1 / turns), referred * np.outer(1 / turns, turns)
    zero = _zero_sequence(item, ratios) * np.outer(ratios, ratios)
    return np.block(
        [[phase_matrix(zero[i, j], positive[i, j], negative[i, j]) for j in brought_out] for i in brought_out]
    )


def _star(z: Complexes, carrying: list[int], magnetising: complex = 0) -> Complexes:
    """The admittances between the ends of a star's legs, of which only some carry current. A leg may be zero."""
    y, rows = np.zeros(z.shape, complex), np.ix_(carrying, carrying)
    if len(carrying) > 1 or (carrying and magnetising):
        # The last unknown is the star point's voltage, and the last equation the sum of the currents.
        bordered = np.pad(z[rows], (0, 1), constant_values=1)
        bordered[-1, -1] = -magnetising
        y[rows] = np.linalg.inv(bordered)[:-1, :-1]
    return y


def _zero_sequence(item: TransformerSpec, ratios: Complexes) -> Complexes:
    """Referred to the `from` side."""
    windings, legs, leakage = item.windings, item.legs(zero=True), item.ohms(item.z1)
    neutrals = 3 * np.array([winding.neutral for winding in windings]) * ratios**2
    wyes = [place for place, winding in enumerate(windings) if winding.bus and winding.connection == "yn"]
    deltas = [place for place, winding in enumerate(windings) if winding.connection == "d"]
    z = np.diag(np.array(legs) + neutrals)
    if item.is_auto:
        # The neutral carries the sum of both sides' amperes as they are, and lifts both by the same volts.
        shared = 3 * windings[0].neutral if wyes[:1] == [0] else abs(leakage) / LEAK
        z[:2, :2] = np.diag(legs[:2]) + shared * np.outer(ratios[:2], ratios[:2])
        wyes = sorted({0, 1, *wyes})
    y = _star(z, wyes + deltas, 1 / item.ohms(item.z0_magnetising) if item.z0_magnetising else 0)
    y[deltas, :] = y[:, deltas] = 0  # a delta's leg ends at earth, not at its terminals
    for place, winding in enumerate(windings):
        if winding.connection == "zn":  # its halves cancel on each limb, so no other winding takes part
            y[place, place] = 1 / (sum(legs) + neutrals[place])
        elif not y[place, place] or (item.is_auto and winding.connection == "y"):
            y[place, place] += LEAK / leakage
    return y
