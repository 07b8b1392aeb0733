"""What a real network may have that its circuit does not say, as variations of the equations with their priors."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.location.measurement import Recording
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Variation
from faultloc.network.model import Line, Network, Source, sequence_pair
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import FROM_SEQUENCE

# Against the asymmetry of the mutual reactances. Phases differ less in their own reactance, which only height and
# earth wires move, and more in their capacitance.
OWN_REACTANCE, CAPACITANCE = 0.6, 1.8
RESISTANCE = 0.25  # the earth wires' losses fall mostly on the phases nearest to them
TRANSPOSED = 1e-3  # a matrix that is more even than this was made from sequence values
TRANSPOSED_FROM_M = 100_000  # longer lines are often transposed, so that each third has an asymmetry of its own
SHORTEST_TRANSPOSED_M = 40_000  # a shorter line unbalances the network too little to be worth transposition towers
ASYMMETRY_LEFT_BY_TRANSPOSITION = 0.2  # the sections are seldom of equal length
COMPENSATED_RADIANS = 0.18  # lines from about 150 km on have reactors, which take up to a third of the charging each
REACTOR = 3.0  # times the uncertainty of the charging
# Of the current that a machine of the same impedance would give into a short circuit.
INVERTER_POSITIVE, INVERTER_NEGATIVE = 0.6, 0.35
# Two ways in which three values can differ with their mean unchanged; each value's variance is 1.
_DEVIATIONS = np.array([[1, -0.5, -0.5], [0, 0.75**0.5, -(0.75**0.5)]])
_OWN = [np.diag(values) for values in _DEVIATIONS]
_MUTUAL = [np.array([[0, c, b], [c, 0, a], [b, a, 0]]) for a, b, c in _DEVIATIONS]
ASYMMETRIES: list[Floats] = [*(OWN_REACTANCE * pattern for pattern in _OWN), *_MUTUAL]
_ORTHONORMAL = [np.ones(3) / 3**0.5, *(_DEVIATIONS / 1.5**0.5)]
_BETWEEN_CIRCUITS = [np.outer(ours, theirs) for ours, theirs in product(_ORTHONORMAL, repeat=2)][1:]


@dataclass(frozen=True, eq=False)
class Allowance:
    """A variation's scale is `mean`, plus each parameter times its weight, plus any `curve` of one parameter."""

    variation: Variation
    weights: dict[Hashable, complex] = field(default_factory=dict)
    in_fault: bool = False  # it is absent before the fault; only such a one has a mean or a curve
    mean: complex = 0
    curve: tuple[Hashable, Callable[[float], complex]] | None = None


def any_angle(name: Hashable, size: float) -> dict[Hashable, complex]:
    return {(name, "real"): size, (name, "imaginary"): 1j * size}


def of_lines(
    network: Network, monitored: Sequence[str], model: ModelUncertainty, transposed: bool
) -> Iterator[Allowance]:
    """For the monitored lines and the circuits on their towers, since only these carry measured currents."""
    own = [network.lines[name] for name in monitored]
    lines = {other.name: other for line in own for other in (line, *network.on_same_towers(line))}
    overhead = [line for line in lines.values() if line.faultable and len(line.phases) == 3]
    for line in overhead:
        yield from _reactors(network, line, REACTOR * model.line_charging_percent / 100)
        if not (share := model.line_asymmetry_percent / 100) or not _is_transposed(network.impedance(line)):
            continue
        whole = share * (ASYMMETRY_LEFT_BY_TRANSPOSITION if transposed else 1)
        for index, pattern in enumerate(ASYMMETRIES):
            series, shunt = _spread(network, line, line, pattern)
            yield Allowance(Variation(series=series), _with_losses(("asymmetry", line.name, index), whole))
            yield Allowance(Variation(shunt=shunt), {("charging asymmetry", line.name, index): CAPACITANCE * whole})
        in_sections = transposed or line.length_m > TRANSPOSED_FROM_M
        for half_waves, index in product((1, 2) if in_sections else (), range(len(_MUTUAL))):
            series, _ = _spread(network, line, line, _MUTUAL[index], half_waves)
            yield Allowance(Variation(series=series), {("transposition", line.name, half_waves, index): share / 2**0.5})
        for other in (other for other in network.on_same_towers(line) if other.name > line.name and other in overhead):
            _, shunt = _spread(network, line, other, np.ones((3, 3)))
            yield Allowance(Variation(shunt=shunt), {("charging asymmetry", line.name, other.name): share})
            for index, pattern in enumerate(_BETWEEN_CIRCUITS):
                series, _ = _spread(network, line, other, pattern)
                yield Allowance(
                    Variation(series=series), _with_losses(("coupling", line.name, other.name, index), share)
                )


def may_be_transposed(network: Network, line: Line, model: ModelUncertainty) -> bool:
    """Whether that is worth a fit of its own. Longer lines get the allowance in every fit.

    The circuits of a double line are balanced by the order of their phases instead.
    """
    middling = SHORTEST_TRANSPOSED_M < line.length_m <= TRANSPOSED_FROM_M
    return middling and bool(model.line_asymmetry_percent) and not network.on_same_towers(line)


def _with_losses(name: tuple[Hashable, ...], share: float) -> dict[Hashable, complex]:
    return {name: share, (*name, "resistance"): -1j * RESISTANCE * share}


def _is_transposed(z: Complexes) -> bool:
    return bool(np.abs(z - np.roll(z, 1, axis=(0, 1))).max() < TRANSPOSED * abs(z[0, 0]))


def _spread(
    network: Network, line: Line, other: Line, pattern: Floats, half_waves: int = 0
) -> tuple[dict[int, Complexes], dict[int, Complexes]]:
    """By span, the pattern between two lines' conductors: in units of X1, and of B1.

    It is even along the line, or follows that many half waves of a cosine.
    """
    series: dict[int, Complexes] = {}
    shunt: dict[int, Complexes] = {}
    theirs = {segment.span: segment.conductors for segment in other.segments}
    for segment in line.segments:
        span, own = network.spans[segment.span], np.ix_(segment.conductors, segment.conductors)
        if span.kind == "line" and segment.span in theirs:
            placed: Complexes = np.zeros(span.z.shape, complex)
            placed[np.ix_(segment.conductors, theirs[segment.span])] = 1j * pattern
            placed[np.ix_(theirs[segment.span], segment.conductors)] = 1j * pattern.T
            placed *= 2**0.5 * math.cos(math.pi * half_waves * (segment.start + segment.end) / 2) if half_waves else 1
            series[segment.span] = placed * complex(sequence_pair(span.z[own])[0].imag)
            shunt[segment.span] = placed * complex(sequence_pair(span.y[own])[0].imag)
    return series, shunt


def may_have_reactors(network: Network, line: Line) -> bool:
    """A long line on whose own side of the CTs the circuit puts no shunt."""
    spans = [network.spans[segment.span] for segment in line.segments]
    radians_squared = sum(abs(sequence_pair(z)[0]) for z, _ in network.sections(line)) * _charging(network, line)
    return radians_squared > COMPENSATED_RADIANS**2 and all(span.kind != "switch" for span in (spans[0], spans[-1]))


def _charging(network: Network, line: Line) -> float:
    return sum(sequence_pair(y)[0].imag for _, y in network.sections(line))


def _reactors(network: Network, line: Line, share: float) -> Iterator[Allowance]:
    if not share or not may_have_reactors(network, line):
        return
    stretches = [segment for segment in line.segments if segment.start != segment.end]
    for bus, segment in ((line.from_bus, stretches[0]), (line.to_bus, stretches[-1])):
        y = np.zeros_like(network.spans[segment.span].y)
        y[segment.conductors, segment.conductors] = -1j * _charging(network, line)
        yield Allowance(Variation(shunt={segment.span: y}), {("reactor", line.name, bus): share})


def behind_recorder(circuit: Circuit, recording: Recording) -> Iterator[Allowance]:
    """A current into the recorder's bus that is large enough to stand for anything that lies behind it."""
    bus, change, solved = recording.main_end.bus, recording.change, circuit.load_flow
    nodes = np.array([circuit.network.node_index[bus, number] for number in (1, 2, 3)])
    ohms = abs(sequence_pair(solved.solve(solved.unit_injections(nodes))[nodes])[0])
    amps = change.step_amps + float(np.abs(change.added_volts).max()) / ohms
    load = Variation(injection=(nodes, FROM_SEQUENCE[:, 1]))
    yield Allowance(load, any_angle(("load behind", bus), change.load_amps))
    for sequence in range(3):
        injection = Variation(injection=(nodes, FROM_SEQUENCE[:, sequence]))
        yield Allowance(injection, any_angle(("behind", bus, sequence), amps), in_fault=True)


def as_inverter(source: Source) -> Iterator[Allowance]:
    """Its controls set the positive and the negative sequence. The zero sequence is still its transformer's."""
    amps = abs(source.emf[0] / sequence_pair(source.z)[0])
    output = Variation(
        injection=(source.nodes, FROM_SEQUENCE[:, 1])
    )  # before the fault, no voltage behind it sets this
    yield Allowance(output, any_angle(("output", source.name), INVERTER_POSITIVE * amps))
    for sequence, share in ((1, INVERTER_POSITIVE), (2, INVERTER_NEGATIVE)):
        injection = Variation(injection=(source.nodes, FROM_SEQUENCE[:, sequence]))
        yield Allowance(injection, any_angle(("inverter", source.name, sequence), share * amps), in_fault=True)
