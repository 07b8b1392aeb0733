"""Wires into the network what is switched: loads, reactors, capacitor banks, unloaded transformers and neutrals."""

import numpy as np

from faultloc.arrays import Indices
from faultloc.errors import CircuitError, suggestion
from faultloc.network.model import GROUND, Admittance, Network, Span
from faultloc.phases import phase_matrix
from faultloc.simulation.transient.inverter import CLARKE
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import Inrush, Neutral, Shunt
from faultloc.simulation.transient.switches import Core, Switch

BANK_DAMPING = 0.01  # a capacitor bank's series resistance, as a share of its reactance


def add_shunt(linear: LinearPart, network: Network, shunt: Shunt) -> list[Switch]:
    """Returns the poles of its breaker."""
    bus, own = _nodes(linear, network, shunt.bus)
    y = shunt.kva.conjugate() * 1000 / (3 * network.bus_volts[shunt.bus] ** 2)
    if y.imag > 0:
        modes = np.eye(3) if shunt.earthed else CLARKE / 1.5**0.5
        linear.add_damped_capacitor(own, modes, y.imag, BANK_DAMPING / y.imag)
    else:
        linear.add_admittance(Admittance(f"shunt_{shunt.bus}", own, phase_matrix(y if shunt.earthed else 0, y)))
    return [Switch((int(bus[phase]), int(own[phase])), shunt.switching.of_pole(phase)) for phase in range(3)]


def add_transformer(linear: LinearPart, network: Network, inrush: Inrush) -> list[Switch]:
    """Returns its cores. They draw nothing until they saturate, so the transformer needs no breaker."""
    bus, own = _nodes(linear, network, inrush.bus)
    volts = network.bus_volts[inrush.bus] * (3**0.5 if inrush.delta else 1)
    z = np.eye(3, dtype=complex) * inrush.saturated_pu * 3 * volts**2 / (inrush.mva * 1e6)
    linear.add_span(Span(f"transformer_{inrush.bus}", bus, own, z, 0 * z))
    returns, crest = np.roll(bus, -1) if inrush.delta else np.full(3, GROUND), 2**0.5 * volts
    return [
        Core((int(node), int(back)), inrush.knee_pu * crest, residual * crest)
        for node, back, residual in zip(own, returns, inrush.residual_flux_pu, strict=True)
    ]


def add_neutral(linear: LinearPart, star: int, neutral: Neutral) -> list[Switch]:
    """Earths the node of a star point. Returns the switch of its resistor, if it has one."""
    if neutral.coil_ohm:
        linear.add_admittance(
            Admittance(f"coil_{neutral.source}", np.array([star]), np.array([[1 / neutral.coil_ohm]]))
        )
    return [Switch((star, GROUND), neutral.resistor_closed, neutral.resistor_ohm)] if neutral.resistor_ohm else []


def _nodes(linear: LinearPart, network: Network, bus: str) -> tuple[Indices, Indices]:
    """The three nodes of the bus, and three new ones."""
    if any((bus, number) not in network.node_index for number in (1, 2, 3)):
        cure = suggestion(bus, network.bus_volts)
        raise CircuitError(f"Circuit {network.name}: there is no three-phase bus {bus}. {cure}")
    at_bus = [network.node_index[bus, number] for number in (1, 2, 3)]
    return np.array(at_bus), np.array([linear.new_node() for _ in at_bus])
