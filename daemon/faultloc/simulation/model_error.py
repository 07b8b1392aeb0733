"""The real network, which is never quite the one in the model."""

from dataclasses import replace

import numpy as np

from faultloc.network.model import Network, Source, Span
from faultloc.phases import phase_matrix

# Each error is drawn evenly from between plus and minus these.
SOURCE, ZERO_SEQUENCE, RESISTANCE, REACTANCE, LOAD = 0.2, 0.08, 0.1, 0.012, 0.4
SOURCE_VOLTS, SOURCE_DEGREES = 0.02, 6.0


def perturbed(network: Network, rng: np.random.Generator) -> Network:
    """The network with other source strengths, line constants, loads and load flow."""

    def off(by: float) -> float:
        return rng.uniform(1 - by, 1 + by)

    def source(item: Source) -> Source:
        z = phase_matrix(off(SOURCE), off(SOURCE)) @ item.z if len(item.z) == 3 else item.z * off(SOURCE)
        turn = np.exp(1j * np.radians(rng.uniform(-SOURCE_DEGREES, SOURCE_DEGREES)))
        return replace(item, z=z, emf=item.emf * off(SOURCE_VOLTS) * turn)

    # Soil, weather and the hour of day are much the same across a network.
    earth, heat, load = off(ZERO_SEQUENCE), off(RESISTANCE), off(LOAD)
    # X1 has a random stream of its own, so that its error can be changed while every other draw stays the same.
    spacing = rng.spawn(1)[0].uniform(1 - REACTANCE, 1 + REACTANCE)
    same_line = [np.eye(len(item.z)) for item in network.spans]
    for line in network.lines.values():
        for segment in line.segments:
            same_line[segment.span][np.ix_(segment.conductors, segment.conductors)] = 1 / len(segment.conductors)

    def span(item: Span, averaging: np.ndarray) -> Span:
        common = averaging @ item.z @ averaging
        rest = item.z - common
        z = common * earth + rest.real * heat + 1j * rest.imag * spacing
        return replace(item, z=z) if item.kind == "line" else item

    return replace(
        network,
        sources=tuple(map(source, network.sources)),
        spans=tuple(map(span, network.spans, same_line)),
        admittances=tuple(replace(a, y=a.y * load) if a.kind == "load" else a for a in network.admittances),
    )
