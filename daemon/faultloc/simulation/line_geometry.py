"""Lines as they are built: not transposed, and not the same along their length."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.network.model import Network, Span, sequence_pair
from faultloc.simulation.spans import cut_span

GMR_OVER_RADIUS = 0.78  # of a solid round conductor
EARTH_OVER_PHASE_UNEVENNESS = 2  # soil and earth wires change more along a line than the spacing does


@dataclass(frozen=True)
class Tower:
    """Where phases A, B and C of each circuit hang: metres to the side, and mean metres above the ground."""

    conductors: tuple[tuple[float, float], ...]
    radius_m: float = 0.015  # of a bundle, its equivalent radius


FLAT = Tower(((-7, 14), (0, 14), (7, 14)))
VERTICAL = Tower(((4, 26), (4, 20), (4, 14)))
TRIANGLE = Tower(((-4, 14), (0, 20), (4, 14)))
DOUBLE = Tower(((-4.5, 26), (-6, 20), (-5, 14), (4.5, 26), (6, 20), (5, 14)))


def untransposed(network: Network, single: Tower = FLAT, double: Tower = DOUBLE) -> Network:
    """Single and double three-phase circuits get their tower's asymmetry, and keep Z1, Z0, Z0m, B1 and B0."""
    asymmetries = {3: _asymmetry(single), 6: _asymmetry(double)}
    real = {segment.span for line in network.lines.values() if line.faultable for segment in line.segments}

    def built(index: int, span: Span) -> Span:
        if index not in real or span.kind != "line" or len(span.z) not in asymmetries:
            return span
        reactance, charging = asymmetries[len(span.z)]
        x1, b1 = _positive(span.z).imag, _positive(span.y).imag
        return replace(span, z=span.z + 1j * x1 * reactance, y=span.y + 1j * b1 * charging)

    return replace(network, spans=tuple(built(index, span) for index, span in enumerate(network.spans)))


def uneven(network: Network, rng: np.random.Generator, percent: float = 4, stretches: int = 6) -> Network:
    """Each stretch's impedance is off the line's mean by `percent` (one sigma). The whole line's stays as it is."""
    done: set[int] = set()
    for name, line in network.lines.items():
        if not line.faultable or not line.length_m or done & {segment.span for segment in line.segments}:
            continue
        network = _in_stretches(network, name, stretches)
        own = [segment.span for segment in network.lines[name].segments if segment.start != segment.end]
        done |= set(own)
        spans = list(network.spans)
        weights = [abs(spans[index].z[0, 0]) for index in own]
        draws = rng.normal(0, percent / 100, (len(own), 2)) * (1, EARTH_OVER_PHASE_UNEVENNESS)
        factors = np.exp(draws) / np.average(np.exp(draws), axis=0, weights=weights)
        for index, (phases, earth) in zip(own, factors, strict=True):
            z = spans[index].z
            averaging = np.kron(
                np.eye(len(z) // len(line.phases)), np.full((len(line.phases),) * 2, 1 / len(line.phases))
            )
            common = averaging @ z @ averaging
            spans[index] = replace(spans[index], z=(z - common) * phases + common * earth)
        network = replace(network, spans=tuple(spans))
    return network


def _in_stretches(network: Network, name: str, stretches: int) -> Network:
    for segment in network.lines[name].segments:
        pieces = round(abs(segment.end - segment.start) * stretches)
        for left in range(pieces, 1, -1):
            network = cut_span(network, segment.span, 1 - 1 / left)
    return network


def _asymmetry(tower: Tower) -> tuple[Floats, Floats]:
    """What reactance and charging differ by from the transposed line's, as shares of X1 and B1."""
    places = np.array([complex(*place) for place in tower.conductors])
    apart, own = np.abs(places[:, None] - places), np.eye(len(places)) * tower.radius_m
    # Carson's earth return adds the same to every entry at power frequency, so it drops out.
    reactance = -np.log(apart + own * GMR_OVER_RADIUS)
    charging = np.linalg.inv(np.log(np.abs(places[:, None] - places.conj()) / (apart + own)))
    return _departure(reactance), _departure(charging)


def _departure(matrix: Floats) -> Floats:
    circuits = len(matrix) // 3
    transposed = np.kron(matrix.reshape(circuits, 3, circuits, 3).mean(axis=(1, 3)), np.ones((3, 3)))
    for first in range(0, len(matrix), 3):
        own = slice(first, first + 3)
        transposed[own, own] += _positive(matrix[own, own]).real * (np.eye(3) - 1 / 3)
    return np.asarray((matrix - transposed) / _positive(matrix).real)


def _positive(matrix: Floats | Complexes) -> complex:
    return sequence_pair(matrix[:3, :3].astype(complex))[0]
