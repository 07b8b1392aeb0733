"""Fits an ordinary fault: first on the circuit as it is given, and then on variants where that leaves a misfit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from faultloc.findings import finding
from faultloc.kinds import FAULT_TYPES, FaultType
from faultloc.location.answer import RIVAL
from faultloc.location.measurement import Recording, Zone, measure
from faultloc.location.phasors import banks
from faultloc.location.phasors.fault_model import Candidates, FaultModel
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.switching import with_far_end_open, without_dead_lines
from faultloc.location.response.allowances import may_be_transposed
from faultloc.location.response.bus_monitor import net_of_other_feeders
from faultloc.location.response.earthing import other_feeders
from faultloc.location.response.sites import LineSite
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.location.response.surroundings import idle_spurs, with_load_at_far_end, with_surroundings
from faultloc.network.circuit import Circuit
from faultloc.network.model import Network, Source, sequence_pair
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.phases import fault_type_of, faulted_phases

MAX_EXPLAINED_MISFIT = 1.0  # For each observation. Below this, a rarer model has nothing left to explain.
NON_SYNCHRONOUS_SOURCE_PENALTY = 4.0  # This is -2 ln(prior odds) that a source does not act as a machine.
RADIAL_LINE_PENALTY = 2.8  # About one line in five has no generation behind its far end.
# By the error of each current as a share of its terminal's largest. About one fault in ten has the first, from
# remanence or from CTs of different makes, and one in fifty has the second, from saturation that does not show.
POOR_CT_PENALTIES = {0.015: 4.6, 0.06: 7.8}
WRONG_RATIO_PENALTY = 7.8  # About one line in fifty is set up with a wrong CT ratio.
MAX_FALSE_RESIDUAL_SHARE = 0.2  # Of the largest current. Such CTs can show a path to earth where there is none.
MAX_MISFIT_OF_SOUND_CTS = 0.6  # For each observation. Below this, the fit has bent too little to pay for those.
TRANSPOSED_PENALTY = 2.2  # About one in four of the lines between 40 and 100 km is transposed.
WEAK_MACHINE = 2.5  # Z1 over Z0. Short-circuit programs export a plant of inverters so, behind its earthed transformer.
NEAREST_SOURCES = 3  # A source further away moves the records too little to be told from a machine.
MIN_GAIN_OF_OTHER_TYPE = 2  # As a factor of the misfit ratio. Where both types miss alike, the cause is another.
_WITH_EARTH: dict[FaultType, FaultType] = {"AB": "ABG", "BC": "BCG", "CA": "CAG"}


class ShuntFaultFits:
    """The first recording is the reporting recorder's. With a faulted zone, the first two are those at its ends."""

    def __init__(
        self, circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty, zone: Zone
    ) -> None:
        circuit, notes = without_dead_lines(circuit, recordings)
        if circuit.network.bare:
            circuit = with_surroundings(circuit, recordings)
        if any(end.bus_monitor for recording in recordings for end in recording.ends):
            notes.append(finding("bus_monitor_load"))
        first, elsewhere = recordings[0], other_feeders(circuit, recordings[0])
        recordings = [own for own in recordings if not all(end.line in elsewhere for end in own.ends)]
        unused = idle_spurs(circuit, recordings) | {
            end for own in recordings for end in own.ends if end.line in elsewhere
        }
        measurement = net_of_other_feeders(measure(recordings, unused), circuit)
        self.circuit, self.zone, self.notes, self.recordings = circuit, zone, tuple(notes), measurement.recordings
        self.line = circuit.network.lines[recordings[0].main_end.line]
        self._closing = len(recordings) == 1 and recordings[0].disturbance.was_dead
        types = [zone.only_type] if zone.only_type else list(_fault_types(self.recordings))
        earth = first.disturbance.earth_fault or first.disturbance.earlier_earth_fault
        no_prefault = self._closing or (earth and not earth.has_start)
        plain = FaultModel(
            circuit,
            measurement.without_prefault() if no_prefault else measurement,
            uncertainty,
            types[0],
            barred=zone.healthy | elsewhere,
            sites=tuple(LineSite(circuit.network.lines[name]) for name in zone.faulted),
            unknown_behind=(0, 1) if zone.faulted else _at_inverters(circuit.network, self.recordings),
        )
        self.tried: list[Candidates] = list(filter(None, [plain.fitted()]))
        self._replaced: list[Candidates] = []
        self.usual: Candidates | None = None  # the best fit that alters no line; the rarer faults start from it
        self.leaves_misfit = False
        # The type that the waveforms show stands unless another explains them clearly better.
        self._try(replace(plain, fault_type=kind, rarity=RIVAL) for kind in types[1:])
        if self.tried:
            self.tried += [] if zone.only_type else _on_one_phase(self._leader)
            self._try_variants()

    @property
    def best(self) -> Candidates | None:
        """The best fit of a fault on the circuit. None if no line can have it."""
        return min(self.tried, key=lambda found: found.cost_on_lines, default=None)

    @property
    def cost_outside(self) -> float:
        """That of the best fault outside the circuit. It is infinite if none was fitted."""
        return min((found.cost_outside for found in (*self.tried, *self._replaced)), default=math.inf)

    @property
    def has_type(self) -> bool:
        return any(recording.disturbance.fault_type for recording in self.recordings)

    @property
    def sees_whole_line(self) -> bool:
        """Whether the records hold enough to fit more than a plain fault: all phases, before the fault and in it."""
        whole = all(recording.change.has_volts and recording.change.has_amps for recording in self.recordings)
        return whole and len(self.line.phases) == 3 and not self._closing

    @property
    def _leader(self) -> Candidates:
        return min(self.tried, key=lambda found: found.cost)

    def _try(self, models: Iterable[FaultModel]) -> None:
        for model in models:
            self.tried += filter(None, [model.attempted(self._leader if self.tried else None)])

    def _try_variants(self) -> None:
        network, typed = self.circuit.network, self._leader.model
        if self.sees_whole_line and network.bus_volts[self.line.from_bus] >= FEEDER_VOLTS and not self.zone.faulted:
            self._try_surroundings()
        if self.sees_whole_line and may_be_transposed(network, self.line, typed.uncertainty):
            base = self._leader.model
            self._try([replace(base, transposed=True, rarity=base.rarity + TRANSPOSED_PENALTY)])
        self.usual = self._leader
        if self.sees_whole_line and network.banks(self.line) and self.line.name not in self.zone.healthy:
            self._try_banks(self.usual.model)
        self.leaves_misfit = self._leader.misfit > MAX_EXPLAINED_MISFIT
        if self.sees_whole_line and self._leader.misfit_ratio > 1 and self.zone.faulted == (self.line.name,):
            self._try(banks.undeclared(self.usual.model, self.line))
        if self.zone.faulted and self.usual.misfit > MAX_MISFIT_OF_SOUND_CTS:
            self._try_wrong_ratio(self.usual.model)
        if len(self.recordings) == 1 and (self._closing or self._leader.misfit_ratio > 1):
            self._try(self._far_end_open(typed))
        self._try_poor_cts(self.usual.model)

    def _far_end_open(self, base: FaultModel) -> Iterator[FaultModel]:
        if opened := with_far_end_open(base.circuit, self.recordings[0]):
            note = finding("far_end_open", line=self.line.name, closed_onto_fault=self._closing)
            rarity = base.rarity + (-RIVAL if self._closing else RIVAL)
            yield replace(base, circuit=opened, notes=(note,), rarity=rarity)

    def _try_surroundings(self) -> None:
        """An inverter, a series capacitor or a swinging machine behind a recorder, and inverters elsewhere."""
        base, network = self._leader.model, self._leader.circuit.network
        if network.bare and len(self.recordings) == 1:
            self._try_load_at_far_end()
        recorded = {recording.main_end.bus for recording in self.recordings}
        reached = base.circuit.topology.spread(dict.fromkeys(recorded, 0.0))
        by_bus = {network.bus_of(source.nodes[0]): source for source in network.sources if len(source.z) == 3}
        sources = [by_bus[bus] for bus in reached if bus in by_bus and bus not in recorded][:NEAREST_SOURCES]
        unexplained = self._leader.misfit > MAX_EXPLAINED_MISFIT
        if unexplained or any(is_weak(by_bus[bus]) for bus in recorded & by_bus.keys()):
            behind = tuple(range(len(self.recordings)))
            self._try([replace(base, unknown_behind=behind, rarity=base.rarity + NON_SYNCHRONOUS_SOURCE_PENALTY)])
        base = self._leader.model
        for source in sources:
            if not source.inverter and (self._leader.misfit > MAX_EXPLAINED_MISFIT or is_weak(source)):
                rarity = base.rarity + (0 if is_weak(source) else NON_SYNCHRONOUS_SOURCE_PENALTY)
                self._try([replace(base, inverters=(source.name,), rarity=rarity)])

    def _try_load_at_far_end(self) -> None:
        """Both models have the same unknowns, so only their misfits are compared.

        Their freedom would differ by the widths of the assumed sources' priors, which are only guesses.
        """
        fed = self._leader
        radial = with_load_at_far_end(fed.circuit, self.recordings[0])
        if radial and (found := replace(fed.model, circuit=radial).attempted(fed)):
            rarity = fed.model.rarity + RADIAL_LINE_PENALTY + fed.found.best.freedom - found.found.best.freedom
            self.tried.append(replace(found, model=replace(found.model, rarity=rarity)))

    def _try_poor_cts(self, usual: FaultModel) -> None:
        """Without these, an error in one current would be explained by bending the line's constants."""
        leader, amps = self._leader.model, self.recordings[0].change.amps
        # A bank that the circuit lacks is a rare cause, so it must beat poor CTs on the circuit as it is given.
        bases = [leader, usual] if leader.allowances else [leader]
        if not self.zone.only_type and abs(amps.sum()) < MAX_FALSE_RESIDUAL_SHARE * abs(amps).max():
            bases += [replace(leader, fault_type=pair) for pair, own in _WITH_EARTH.items() if own == leader.fault_type]
        for base, (error, penalty) in product(bases, POOR_CT_PENALTIES.items()):
            if self._leader.misfit > MAX_MISFIT_OF_SOUND_CTS:
                measurement = replace(base.measurement, ct_error=error)
                self._try_in_full(replace(base, measurement=measurement, rarity=base.rarity + penalty))

    def _try_wrong_ratio(self, base: FaultModel) -> None:
        """On a long line with little load, only the fault shows that the two ends' currents do not add up."""
        measurement = replace(base.measurement, ct_ratios_unknown=True)
        self._try_in_full(replace(base, measurement=measurement, rarity=base.rarity + WRONG_RATIO_PENALTY))

    def _try_in_full(self, model: FaultModel) -> None:
        """Keep a model of wrong currents only if it explains the whole misfit, so that it hides no other cause."""
        if (found := model.attempted(self._leader)) and found.misfit <= MAX_EXPLAINED_MISFIT:
            self.tried.append(found)

    def _try_banks(self, base: FaultModel) -> None:
        """These take the place of the first fits on that line, which left the varistors free."""
        elsewhere = [found for found in self.tried if point_of(found.fits[0]).line != self.line.name]
        # None is left unfinished, since near resonance a fit's first steps say little of where it will end.
        sides = banks.sides_and_states(base, base.circuit.network.lines[self.line.name])
        if fitted := list(filter(None, (model.attempted() for model in sides))):
            self.tried, self._replaced = elsewhere + fitted, self.tried


def _at_inverters(network: Network, recordings: tuple[Recording, ...]) -> tuple[int, ...]:
    plants = {network.bus_of(source.nodes[0]) for source in network.sources if source.inverter}
    whole = [item.change.has_volts and item.change.has_amps for item in recordings]
    return tuple(index for index, item in enumerate(recordings) if whole[index] and item.main_end.bus in plants)


def is_weak(source: Source) -> bool:
    z1, z0 = sequence_pair(source.z)
    return not source.assumed and abs(z1) > WEAK_MACHINE * abs(z0)


def _fault_types(recordings: tuple[Recording, ...]) -> Iterator[FaultType]:
    shown: list[FaultType] = [item.disturbance.fault_type for item in recordings if item.disturbance.fault_type]
    # A neutral current alone does not tell the phase, and on a transposed line the phase does not matter.
    yield from dict.fromkeys(shown or FAULT_TYPES[:1])
    if recordings[0].disturbance.earlier_earth_fault:  # One phase is known to touch the earth.
        return
    change = recordings[0].change
    for pair, grounded in _WITH_EARTH.items():
        # Single-phase load that a fault between phases starves makes a residual current too.
        if set(shown) == {grounded} and abs(change.added_amps.sum()) < change.load_amps:
            yield pair


def _on_one_phase(leader: Candidates) -> list[Candidates]:
    """A swing, or the charging of a line that has just been closed, can make a healthy phase seem faulted."""
    base = leader.model
    if leader.misfit_ratio < MIN_GAIN_OF_OTHER_TYPE or base.fault_type not in _WITH_EARTH.values():
        return []
    types = (fault_type_of({phase}, grounded=True) for phase in faulted_phases(base.fault_type))
    models = (replace(base, fault_type=kind, rarity=base.rarity + RIVAL) for kind in types)
    fitted = filter(None, (model.attempted(leader) for model in models))
    return [found for found in fitted if found.misfit_ratio * MIN_GAIN_OF_OTHER_TYPE < leader.misfit_ratio]
