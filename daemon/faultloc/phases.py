"""Three-phase arithmetic, and the phases of each fault type."""

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FAULT_TYPES, FaultType

TURN = complex(np.exp(2j * np.pi / 3))
BALANCED: Complexes = np.array([1, TURN**2, TURN])
FROM_SEQUENCE: Complexes = np.array([[1, 1, 1], [1, TURN**2, TURN], [1, TURN, TURN**2]])
TO_SEQUENCE: Complexes = FROM_SEQUENCE.conj() / 3
AERIAL = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 3  # Clarke's alpha and beta, which hold no zero sequence
LINE_TO_LINE = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])  # AB, BC, CA from A, B, C


def faulted_phases(fault_type: FaultType) -> list[int]:
    return ["ABC".index(letter) for letter in fault_type.removesuffix("G")]


def is_grounded(fault_type: FaultType) -> bool:
    return fault_type.endswith("G")


def fault_type_of(phases: set[int], grounded: bool) -> FaultType:
    """One phase is always to earth, and three are ABC either way."""
    earth = len(phases) == 1 or (len(phases) == 2 and grounded)
    return next(kind for kind in FAULT_TYPES if (set(faulted_phases(kind)), is_grounded(kind)) == (phases, earth))


def phase_matrix(zero: complex, positive: complex, negative: complex | None = None) -> Complexes:
    """The 3x3 phase impedance or admittance that has these sequence values."""
    values = [zero, positive, positive if negative is None else negative]
    return FROM_SEQUENCE @ np.diag(values) @ TO_SEQUENCE


def sequence_values(matrix: Complexes) -> Complexes:
    """Zero, positive and negative sequence values of a 3x3 matrix, without the coupling between sequences."""
    return np.diag(TO_SEQUENCE @ matrix @ FROM_SEQUENCE)


def unbalance_of(phasors: Complexes) -> float:
    """0 for a balanced set that turns either way, and about 1 for one or two phases alone."""
    zero, *rotating = np.abs(TO_SEQUENCE @ phasors)
    return float(max(zero, min(rotating)) / (max(zero, *rotating) + 1e-30))
