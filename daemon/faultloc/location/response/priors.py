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
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.network.equations import Equations, Term
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network
from faultloc.network.uncertainty import REAL_UNEVENNESS_PERCENT, ModelUncertainty
from faultloc.waveforms.stretches import MAX_FREQUENCY_OFFSET

DEGREE = 1j * np.pi / 180
FREE_ANGLE = 10j  # radians: a clock that may read anything
UNEVEN_PHASES = 0.03  # each section of a transposed line is untransposed, and its phases differ by this much
INDUCTION = 0.15  # a circuit on the same towers has about half of Z0 as mutual, and carries part of the current
_Entries = list[tuple[int, int, complex]]
COMMON, OWN = 0.6, 0.8  # how an error splits between all elements of a kind and each one; the squares add up to 1
# The same for the lines' Z0. Lines that meet at a bus cross the same soil, and were computed with the same resistivity.
SOIL_SHARES = 0.87, 0.5

# A curve's slope is a central difference over this step to each side, which is small against the prior's width.
CURVE_STEP_SIGMAS = 0.05
# Each error from here on is one standard deviation. That of a magnitude is in natural logarithms, so that 0.02 is about
# 2 %. An assumed source, for which the circuit has no data, is known to a factor of ten at two deviations.
ASSUMED_SOURCE_LOG_ERROR = 1.2
# The X/R ratio of an assumed source is unknown too, so the angle of its impedance has a wide prior.
ASSUMED_SOURCE_ANGLE_ERROR_DEGREES = 8
# The angle of a stated source's impedance has this error when its magnitude has the reference error below.
# At an X/R ratio of 12, it is an error of a quarter in that ratio.
SOURCE_ANGLE_ERROR_DEGREES = 1.2
# This equals the default of `source_impedance_percent`. The angle's error grows in proportion to that setting.
REFERENCE_SOURCE_LOG_ERROR = 0.15
# The angle's error grows by this factor at most, since a source stays mostly inductive however weak it is.
MAX_SOURCE_ANGLE_ERROR_RATIO = 2
# An assumed source's voltage also stands for the unknown drop across its impedance, so its prior is wide.
ASSUMED_EMF_LOG_ERROR = 0.15
# An assumed source has no load flow behind it, so its voltage angle has this multiple of the usual error.
ASSUMED_EMF_ANGLE_ERROR_RATIO = 2
# An assumed source may be a machine close by, whose Z2 differs from its Z1 by about this much.
ASSUMED_Z2_LOG_ERROR = 0.15
# A stated source's Z2 differs from its Z1 by this share of Z1's error, since lines and transformers have Z2 = Z1.
Z2_ERROR_RATIO = 0.08
# The angle of a stated source's Z2 differs from that of its Z1 by this share of the error of Z1's angle.
Z2_ANGLE_ERROR_RATIO = 0.4
# This is the error of the angle of Z0 and Z0m, in radians, over that of the magnitude. The soil's resistivity changes
# both the resistance and the reactance of the earth return, but not in proportion. The factor j makes it an angle.
Z0_ANGLE_ERROR_RATIO = 0.25j
# Where no charging is given, there may be cable in the line or a reactor at its end.
ASSUMED_CHARGING_LOG_ERROR = 0.6
# B1 and B0 come from the same geometry, so they share one error, and each has only this share of it as its own.
SEQUENCE_CHARGING_ERROR_RATIO = 0.5
# Insulators and cables leak this share of their charging current. It matters only beside an earth fault's few amperes.
LEAKAGE_ERROR = 0.015
# A series capacitor's reactance varies by this much with the tolerance and the temperature of its units.
SERIES_CAPACITOR_LOG_ERROR = 0.02
# Loads mostly rise and fall together with the time of day, so this share of `load_percent` is common to all.
COMMON_LOAD_ERROR_RATIO = 0.9
# Each load also varies alone by this share. Its square and that of the common share add up to about 1.
OWN_LOAD_ERROR_RATIO = 0.4
# The power factor varies less than the load does. This is its angle's error, in radians, over that of the load.
LOAD_ANGLE_ERROR_RATIO = 0.25j
# Single-phase loads are not shared evenly, so those of each phase also vary together by this share.
PHASE_LOAD_ERROR_RATIO = 0.3
# The power factor's angle of each phase also varies alone, by this many radians for each unit of the load's error.
PHASE_LOAD_ANGLE_ERROR_RATIO = 0.1j
# A wrong CT ratio is mostly the next tap, which is a half or a third away.
WRONG_RATIO_LOG_ERROR = 0.4
# How each kind of term follows the frequency. The resistance of the earth return is in proportion to it too.
FREQUENCY_EXPONENTS = dict.fromkeys(("x", "z0", "z0m", "b1", "b0", "capacitor"), 1) | {"series_capacitor": -1}


@dataclass(frozen=True, eq=False)
class Priors:
    terms: Complexes | csr_array  # a row for each term and variation, a column for each parameter
    before: Complexes  # a row for each channel
    during: Complexes
    offsets: Complexes  # volts or amperes that are added to a channel during the fault
    names: list[Hashable]
    is_variation: Flags
    in_fault: Complexes | None  # like `terms`, for what is there only in the fault
    means: Complexes
    lasting: Lasting
    known_terms: Complexes  # what a calibration and the frequency add to `terms` times the parameters
    learnt_gains: Complexes
    curves: list[tuple[int, int, Callable[[float], complex]]]  # a row, a column, and what the one adds to the other

    def scales(self, parameters: Floats) -> Complexes:
        linear = self.terms @ parameters + self.known_terms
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
                by_term[:, row]
                * (curve(parameters[column] + CURVE_STEP_SIGMAS) - curve(parameters[column] - CURVE_STEP_SIGMAS))
                / (2 * CURVE_STEP_SIGMAS)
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
        weights = term_weights(term, model, term.owner in assumed, term.owner in uncharged, routes.get(term.owner))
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
        if measurement.ct_ratios_unknown and channel.is_current:
            errors["wrong ratio", channel.recording] = WRONG_RATIO_LOG_ERROR
        gains += [(row, columns[name], complex(weight)) for name, weight in errors.items() if weight]
        drifts.append((row, columns["drift", channel.recording], 1j * measurement.drift_radians[channel.recording]))
    real = model.line_unevenness_percent / REAL_UNEVENNESS_PERCENT
    uneven = _irregularities(network, measurement) if real else ()
    offsets = [(row, columns[name], real * volts) for row, name, volts in uneven]
    offsets += [(row, columns[name], amps) for row, name, amps in (*_ct_errors(measurement), *_leakage(measurement))]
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
        known_terms=np.asarray(units[0] @ lasting.mean + _at_measured_frequency(equations, measurement), complex),
        learnt_gains=np.asarray(units[1] @ lasting.mean, complex),
        curves=curves,
    )


def _at_measured_frequency(equations: Equations, measurement: Measurement) -> Floats:
    """Return the logarithm of each term's scale. A network that is 1 Hz slow has 2 % less reactance."""
    trace, logarithms = measurement.recordings[0].disturbance.trace, np.zeros(equations.term_count)
    ratio = trace.frequency_hz / equations.network.frequency_hz if trace else 1.0
    if abs(ratio - 1) < MAX_FREQUENCY_OFFSET:  # Further off, it is the circuit's stated frequency that is wrong.
        for term, row in equations.terms.items():
            logarithms[row] = FREQUENCY_EXPONENTS.get(term.quantity, 0) * np.log(ratio)
    return logarithms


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
        # Their angles count from the current's, so that another stage of the fault shares the parameters.
        turn = np.exp(1j * np.angle(max(recording.change.added_amps, key=abs)))
        for part in (1, 1j):
            yield row, ("uneven", row, part), part * turn * UNEVEN_PHASES * share * phase_drop
            if network.bus_volts[recording.main_end.bus] >= FEEDER_VOLTS:
                yield (
                    row,
                    ("induced", channel.recording, part),
                    part * turn * INDUCTION * share * earth_drop * channel.weights.sum(),
                )


def _ct_errors(measurement: Measurement) -> Iterator[tuple[int, Hashable, complex]]:
    for row, channel in enumerate(measurement.channels):
        if channel.is_current and measurement.ct_error:
            own = [other.group == channel.group for other in measurement.channels]
            amps = measurement.ct_error * float(np.abs(measurement.during[own]).max())
            yield from ((row, ("ct error", row, part), part * amps) for part in (1, 1j))


def _leakage(measurement: Measurement) -> Iterator[tuple[int, Hashable, complex]]:
    """A current to earth that is alike in all phases of the feeder. Its healthy phases show its charging current."""
    for row, channel in enumerate(measurement.channels):
        recording = measurement.recordings[channel.recording]
        if channel.is_current and recording.change.neutral_shifted:
            charging_amps = float(np.abs(recording.change.added_amps).min())
            turn = np.exp(1j * np.angle(recording.change.added_volts.sum()))
            yield row, ("leakage", channel.recording), LEAKAGE_ERROR * charging_amps * turn * channel.weights.sum()


def term_weights(
    term: Term, model: ModelUncertainty, assumed: bool, uncharged: bool, route: str | None
) -> dict[Hashable, complex]:
    """A line on a `route` that is learnt shares its errors with the rest of that route, and with no other line."""
    quantity, owner = term.quantity, term.owner

    def split(name: str, weight: complex, shares: tuple[float, float] = (COMMON, OWN)) -> dict[Hashable, complex]:
        common: Hashable = (name, route, "route") if route else name
        return {common: shares[0] * weight, (name, owner): shares[1] * weight} if owner else {name: weight}

    source = ASSUMED_SOURCE_LOG_ERROR if assumed else model.source_impedance_percent / 100
    angle_ratio = min(source / REFERENCE_SOURCE_LOG_ERROR, MAX_SOURCE_ANGLE_ERROR_RATIO)
    angle = (ASSUMED_SOURCE_ANGLE_ERROR_DEGREES if assumed else SOURCE_ANGLE_ERROR_DEGREES * angle_ratio) * DEGREE
    match quantity:
        case "emf":
            size = ASSUMED_EMF_LOG_ERROR if assumed else model.source_voltage_percent / 100
            turn_ratio = ASSUMED_EMF_ANGLE_ERROR_RATIO if assumed else 1
            return {
                ("emf", owner): size,
                ("emf angle", owner): model.source_angle_degrees * DEGREE * turn_ratio,
            }
        case "source_z1":
            return {("z1", owner): source, ("z1 angle", owner): angle}
        case "source_z2":  # machines differ between the sequences, the more so the nearer they may be
            size, turn = (
                (ASSUMED_Z2_LOG_ERROR, angle) if assumed else (Z2_ERROR_RATIO * source, Z2_ANGLE_ERROR_RATIO * angle)
            )
            own: dict[Hashable, complex] = {("z2", owner): size, ("z2 angle", owner): turn}
            return {("z1", owner): source, ("z1 angle", owner): angle} | own
        case "source_z0":
            # Generation sets a source's Z1, and the earthed transformers nearby set its Z0. So their errors are apart.
            # Only where both are guessed does a strong bus suggest that both are small.
            shared, own_share = (COMMON, OWN) if assumed else (0, 1)
            return {("z1", owner): shared * source, ("z0", owner): own_share * source, ("z0 angle", owner): angle}
        case "z0" | "z0m":
            share = model.line_z0_percent / 100
            weights = split("line z0", share, SOIL_SHARES) | split(
                "line z0 angle", Z0_ANGLE_ERROR_RATIO * share, SOIL_SHARES
            )
            return weights | (
                {("z0m", owner): share, ("z0m", owner, "angle"): Z0_ANGLE_ERROR_RATIO * share}
                if quantity == "z0m"
                else {}
            )
        case "r":
            return split("line r", model.line_resistance_percent / 100)
        case "x":
            return split("line x", model.line_reactance_percent / 100)
        case "b1" | "b0":
            share = ASSUMED_CHARGING_LOG_ERROR if uncharged else model.line_charging_percent / 100
            whose = owner if uncharged else route or ""
            return {("charging", whose): share, (quantity, whose): SEQUENCE_CHARGING_ERROR_RATIO * share}
        case "capacitor":
            return {("capacitor", owner): model.line_charging_percent / 100}
        case "series_capacitor":
            return {("bank", owner): SERIES_CAPACITOR_LOG_ERROR}
        case "load":
            share = model.load_percent / 100
            weights = {
                "load": COMMON_LOAD_ERROR_RATIO * share,
                "power factor": LOAD_ANGLE_ERROR_RATIO * share,
                ("load", owner): OWN_LOAD_ERROR_RATIO * share,
            }
            if term.phase is not None:
                weights |= {
                    ("phase load", term.phase): PHASE_LOAD_ERROR_RATIO * share,
                    ("phase power factor", term.phase): PHASE_LOAD_ANGLE_ERROR_RATIO * share,
                }
            return weights
    return {}
