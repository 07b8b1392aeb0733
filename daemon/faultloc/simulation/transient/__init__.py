"""Electromagnetic transients: records of what a chain of steady states cannot show."""

from faultloc.simulation.transient.event import simulate_transient
from faultloc.simulation.transient.scenario import (
    Arc,
    Bank,
    BrokenConductor,
    CapacitiveVt,
    CrossCircuitFault,
    Fire,
    Inrush,
    Inverter,
    LostInput,
    SaturatingCts,
    Shunt,
    Swing,
    Switching,
    TransientScenario,
    Tripping,
    Vts,
)

__all__ = [
    "Arc",
    "Bank",
    "BrokenConductor",
    "CapacitiveVt",
    "CrossCircuitFault",
    "Fire",
    "Inrush",
    "Inverter",
    "LostInput",
    "SaturatingCts",
    "Shunt",
    "Swing",
    "Switching",
    "TransientScenario",
    "Tripping",
    "Vts",
    "simulate_transient",
]
