"""What the fit may adjust besides the fault, and by how much.

Every parameter is in standard deviations of its prior. It scales terms of the network, or channels, by exp(weight x
parameter): a real weight changes a size and an imaginary one turns an angle.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.location.measurement import Measurement
from faultloc.location.response.allowances import Allowance
from faultloc.location.response.lasting import Lasting, lasting_parameters
from faultloc.location.response.ranking import FEEDER_VOLTS
from faultloc.network.equations import Equations, Term
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network
from faultloc.network.uncertainty import REAL_UNEVENNESS_PERCENT, ModelUncertainty

DEGREE = 1j * np.pi / 180
FREE_ANGLE = 10j  # radians: a clock that may read anything
UNEVEN_PHASES = 0.03  # each section of a transposed line is untransposed, and its phases differ by this much
INDUCTION = 0.15  # a circuit on the same towers has about half of Z0 as mutual, and carries part of the current
_Entries = list[tuple[int, int, complex]]
COMMON, OWN = 0.6, 0.8  # how an error splits between all elements of a kind and each one; the squares add up to 1


@dataclass(frozen=True, eq=False)
class Priors:
    terms: Complexes | csr_array  # a row for each term and variation, a column for each parameter
    before: Complexes  # a row for each channel
    during: Complexes
    offsets: Complexes  # volts that are added to a channel during the fault
    names: list[Hashable]
    is_variation: Flags
    in_fault: Complexes | None  # like `terms`, for what is there only in the fault
    means: Complexes
    lasting: Lasting
    learnt_terms: Complexes  # what is added to `terms` times the parameters
    learnt_gains: Complexes
    curves: list[tuple[int, int, Callable[[float], complex]]]  # a row, a column, and what the one adds to the other

    def scales(self, parameters: Floats) -> Complexes:
        linear = self.terms @ parameters + self.learnt_terms
        return np.asarray(np.exp(linear, out=linear, where=~self.is_variation))

    def added_in_fault(self, parameters: Floats) -> Complexes:
        assert self.in_fault is not None
        added = self.means + self.in_fault @ parameters
        for row, column, curve in self.curves:
            added[row] += curve(parameters[column])
        return added

    @cached_property
    def _all_terms(self) -> Complexes | csr_array:
        return self.terms if self.in_fault is None else np.asarray(self.terms + self.in_fault)

    def slopes_in_fault(self, by_term: Complexes, parameters: Floats) -> Complexes:
        """From derivatives against the terms to those against the parameters."""
        slopes = np.asarray(by_term @ self._all_terms)
        for row, column, curve in self.curves:
            slopes[:, column] += (
                by_term[:, row] * (curve(parameters[column] + 0.05) - curve(parameters[column] - 0.05)) / 0.1
            )
        return slopes


def build_priors(
    equations: Equations,
    measurement: Measurement,
    model: ModelUncertainty,
    allowances: Sequence[Allowance],
    learnt: Sequence[Learnt],
) -> Priors:
    """The equations have a variation for each allowance."""
    columns: dict[Hashable, int] = defaultdict(lambda: len(columns))
    network = equations.network
    assumed = {source.name for source in network.sources if source.assumed}
    uncharged = {line.name for line in network.lines.values() if line.charging_assumed}
    watched = [channel.end.line for channel in measurement.channels]
    main = measurement.recordings[0].main_end.line
    learnt = sorted(
        (block for block in learnt if set(block.lines) & set(watched)), key=lambda block: main not in block.lines
    )
    routes = {line: block.lines[0] for block in learnt for line in block.lines}
    terms: _Entries = []
    for term, row in equations.terms.items():
        weights = _term_weights(term, model, term.owner in assumed, term.owner in uncharged, routes.get(term.owner))
        terms += [(row, columns[name], weight) for name, weight in weights.items() if weight]
    in_fault: _Entries = []
    means, curves = np.zeros(equations.term_count, complex), []
    for row, item in enumerate(allowances, len(equations.terms)):
        (in_fault if item.in_fault else terms).extend((row, columns[name], w) for name, w in item.weights.items())
        means[row] = item.mean
        if item.curve:
            curves.append((row, columns[item.curve[0]], item.curve[1]))
    gains: _Entries = []
    drifts: _Entries = []
    for row, channel in enumerate(measurement.channels):
        ratio, angle = channel.end.instruments.of(channel.is_current)
        whose = measurement.recordings[channel.recording].recorder, measurement.label(channel)
        errors = {("ratio", *whose): ratio, ("angle", *whose): 1j * angle, ("clock", channel.recording): FREE_ANGLE}
        gains += [(row, columns[name], complex(weight)) for name, weight in errors.items() if weight]
        drifts.append((row, columns["drift", channel.recording], 1j * measurement.drift_radians[channel.recording]))
    real = model.line_unevenness_percent / REAL_UNEVENNESS_PERCENT
    uneven = _irregularities(network, measurement) if real else ()
    offsets = [(row, columns[name], real * volts) for row, name, volts in uneven]
    by_term, by_channel = (equations.term_count, len(columns)), (len(measurement.channels), len(columns))
    widths = np.zeros(len(columns))
    for _, column, weight in (*terms, *gains) if learnt else ():
        widths[column] = max(widths[column], abs(weight))
    lasting = lasting_parameters(list(columns), widths, learnt)
    matrices = [_matrix(terms, by_term), *(_matrix(e, by_channel) for e in (gains, gains + drifts))]
    units = [matrix[:, lasting.columns] / lasting.widths for matrix in matrices]
    for matrix, unit in zip(matrices, units, strict=True):
        matrix[:, lasting.columns] = unit @ lasting.spread
    return Priors(
        terms=matrices[0] if equations.dense else csr_array(matrices[0]),
        before=matrices[1],
        during=matrices[2],
        offsets=_matrix(offsets, by_channel),
        names=list(columns),
        is_variation=np.arange(equations.term_count) >= len(equations.terms),
        in_fault=_matrix(in_fault, by_term) if any(item.in_fault for item in allowances) else None,
        means=means,
        lasting=lasting,
        learnt_terms=np.asarray(units[0] @ lasting.mean, complex),
        learnt_gains=np.asarray(units[1] @ lasting.mean, complex),
        curves=curves,
    )


def _matrix(entries: _Entries, shape: tuple[int, int]) -> Complexes:
    rows, columns, weights = zip(*entries, strict=True) if entries else ((), (), ())
    matrix = np.zeros(shape, complex)
    np.add.at(matrix, (np.array(rows, int), np.array(columns, int)), np.array(weights, complex))
    return matrix


def _irregularities(network: Network, measurement: Measurement) -> Iterator[tuple[int, Hashable, complex]]:
    """Voltages along the line, as shares of the drop between each recorder and the fault."""
    for row, channel in enumerate(measurement.channels):
        recording = measurement.recordings[channel.recording]
        if channel.is_current or not recording.change.step_amps:
            continue
        z1, z0 = network.sequence_impedances(network.lines[recording.main_end.line])
        earth_drop = abs(z0 * recording.change.added_amps.mean())
        phase_drop = abs(z1) * recording.change.step_amps
        # The voltage that is left on the faulted phase is all the drop that there can be.
        share = min(1.0, float(np.abs(recording.change.volts).min()) / (phase_drop + earth_drop * (1 - abs(z1 / z0))))
        for part in (1, 1j):
            yield row, ("uneven", row, part), part * UNEVEN_PHASES * share * phase_drop
            if network.bus_volts[recording.main_end.bus] >= FEEDER_VOLTS:
                yield (
                    row,
                    ("induced", channel.recording, part),
                    part * INDUCTION * share * earth_drop * channel.weights.sum(),
                )


def _term_weights(
    term: Term, model: ModelUncertainty, assumed: bool, uncharged: bool, route: str | None
) -> dict[Hashable, complex]:
    """A line on a `route` that is learnt shares its errors with the rest of that route, and with no other line."""
    quantity, owner = term.quantity, term.owner

    def split(name: str, weight: complex) -> dict[Hashable, complex]:
        common: Hashable = (name, route, "route") if route else name
        return {common: COMMON * weight, (name, owner): OWN * weight} if owner else {name: weight}

    source = 1.2 if assumed else model.source_impedance_percent / 100  # unknown: within a factor of ten or so
    angle = (8 if assumed else 2 * min(source / 0.15, 2)) * DEGREE
    match quantity:
        case "emf":
            size = 0.15 if assumed else model.source_voltage_percent / 100
            return {
                ("emf", owner): size,
                ("emf angle", owner): model.source_angle_degrees * DEGREE * (2 if assumed else 1),
            }
        case "source_z1":
            return {("z1", owner): source, ("z1 angle", owner): angle}
        case "source_z2":  # machines differ between the sequences, the more so the nearer they may be
            size, turn = (0.15, angle) if assumed else (0.08 * source, 0.4 * angle)
            own: dict[Hashable, complex] = {("z2", owner): size, ("z2 angle", owner): turn}
            return {("z1", owner): source, ("z1 angle", owner): angle} | own
        case "source_z0":
            return {("z1", owner): COMMON * source, ("z0", owner): OWN * source, ("z0 angle", owner): angle}
        case "z0" | "z0m":
            share = model.line_z0_percent / 100
            weights = split("line z0", share) | split("line z0 angle", 0.25j * share)
            return weights | (
                {("z0m", owner): share, ("z0m", owner, "angle"): 0.25j * share} if quantity == "z0m" else {}
            )
        case "r":
            return split("line r", model.line_resistance_percent / 100)
        case "x":
            return split("line x", model.line_reactance_percent / 100)
        case "b1" | "b0":
            # Where no charging is given, there may be cable in the line or a reactor at its end.
            share = 0.6 if uncharged else model.line_charging_percent / 100
            whose = owner if uncharged else route or ""
            return {("charging", whose): share, (quantity, whose): 0.5 * share}
        case "capacitor":
            return {("capacitor", owner): model.line_charging_percent / 100}
        case "series_capacitor":  # the cans' tolerance, and their temperature
            return {("bank", owner): 0.02}
        case "load":
            share = model.load_percent / 100
            weights = {"load": 0.9 * share, "power factor": 0.25j * share, ("load", owner): 0.4 * share}
            if term.phase is not None:
                weights |= {("phase load", term.phase): 0.3 * share, ("phase power factor", term.phase): 0.1j * share}
            return weights
    return {}
