"""A series capacitor in a fault: its varistor conducts above the protective level, or a gap bypasses the bank."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.response.allowances import Allowance, any_angle
from faultloc.network.equations import Variation
from faultloc.network.model import Network

# Banks are rated for 1.5 to 3 kA at any voltage, and protected at a little over twice that. The errors are logarithmic.
USUAL_PROTECTIVE_AMPS, USUAL_ERROR, STATED_ERROR = 4500.0, 0.35, 0.05
# What follows is in units of the bank's reactance.
SLACK = 0.06  # the linear model is for a steady sine, and a fault's current is offset
UNKNOWN_MEAN, UNKNOWN_ERROR = 0.2 + 0.5j, 0.35  # covers every state from idle to bypassed

# Below this multiple of the protective level the varistor does not conduct, and Goldsworthy's fit does not hold.
MIN_CURRENT_MULTIPLE = 0.9
# A little above this multiple of the protective level, the reactance of Goldsworthy's fit would change its sign.
MAX_CURRENT_MULTIPLE = 17.0
# A bypassed bank gets this share of `SLACK`, since no linear model of the varistor is involved.
BYPASSED_SLACK_RATIO = 0.5
# The protective level's parameter is held within this many standard deviations, so that a wild step cannot overflow.
MAX_LEVEL_SIGMAS = 20


def goldsworthy(multiple: float) -> complex:
    """The impedance of a capacitor with its varistor, for a current of this multiple of the protective level.

    After D. L. Goldsworthy, IEEE Transactions on Power Systems, 1987.
    """
    at = min(max(multiple, MIN_CURRENT_MULTIPLE), MAX_CURRENT_MULTIPLE)
    resistance = 0.0745 + 0.49 * math.exp(-0.243 * at) - 35 * math.exp(-5 * at) - 0.6 * math.exp(-1.4 * at)
    reactance = 0.1010 - 0.005749 * at + 2.088 * math.exp(-0.8566 * at)
    return complex(max(resistance, 0), -min(reactance, 1))


def of_bank(
    network: Network, index: int, amps: Floats | None, faulted: list[int], bypassed: bool
) -> Iterator[Allowance]:
    """`amps` is the current through each phase of the bank, where a recorder measures it."""
    span = network.spans[index]
    ohms = abs(span.z[0, 0])
    level = span.protective_volts / (2**0.5 * ohms) if span.protective_volts else USUAL_PROTECTIVE_AMPS
    error = STATED_ERROR if span.protective_volts else USUAL_ERROR
    for phase, unit in enumerate(np.eye(len(span.z), dtype=complex)):
        variation, name = Variation(series={index: ohms * np.diag(unit)}), ("varistor", index, phase)
        if amps is None and phase in faulted:
            yield Allowance(variation, any_angle(name, UNKNOWN_ERROR), in_fault=True, mean=UNKNOWN_MEAN)
        elif amps is None:
            yield Allowance(variation, any_angle(name, SLACK), in_fault=True)
        elif bypassed and phase in faulted:
            yield Allowance(variation, any_angle(name, SLACK * BYPASSED_SLACK_RATIO), in_fault=True, mean=1j)
        else:
            curve = ("protective level", index), partial(_added, amps[phase] / level, error)
            yield Allowance(variation, any_angle(name, SLACK), in_fault=True, curve=curve)


def _added(multiple: float, error: float, parameter: float) -> complex:
    return goldsworthy(multiple * math.exp(-error * min(max(parameter, -MAX_LEVEL_SIGMAS), MAX_LEVEL_SIGMAS))) + 1j
