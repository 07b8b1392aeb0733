"""Fits the plainest account of the records first, and rarer ones only where that leaves something unexplained."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from faultloc.findings import finding
from faultloc.kinds import FAULT_TYPES, FaultType
from faultloc.location.answer import RIVAL, Break
from faultloc.location.measurement import Measurement, Recording, Zone
from faultloc.location.phasors import banks
from faultloc.location.phasors.between_circuits import on_both_circuits
from faultloc.location.phasors.broken import fit_break, lost_phases
from faultloc.location.phasors.hypothesis import Candidates, Hypothesis
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.switching import was_dead, with_far_end_open
from faultloc.location.response.ranking import FEEDER_VOLTS
from faultloc.location.response.sites import LineSite
from faultloc.network.circuit import Circuit
from faultloc.network.model import Network, Source, sequence_pair
from faultloc.network.uncertainty import ModelUncertainty

UNEXPLAINED = 1.0  # in the misfit for each observation
NO_MACHINE = 4.0  # in the cost
WEAK_MACHINE = 2.5  # Z1 over Z0: short-circuit programs export a plant of inverters so, behind its earthed transformer
NEAREST_SOURCES = 3
_WITH_EARTH: dict[FaultType, FaultType] = {"AB": "ABG", "BC": "BCG", "CA": "CAG"}


class Accounts:
    def __init__(self, circuit: Circuit, measurement: Measurement, uncertainty: ModelUncertainty, zone: Zone) -> None:
        """With a faulted zone, the first two recordings are those at its ends."""
        self._zone, self._recordings = zone, measurement.recordings
        self._closing = len(self._recordings) == 1 and was_dead(self._recordings[0])
        self._line = circuit.network.lines[self._recordings[0].main_end.line]
        types = list(_fault_types(self._recordings))
        plain = Hypothesis(
            circuit,
            measurement.without_prefault() if self._closing else measurement,
            uncertainty,
            types[0],
            barred=zone.healthy,
            sites=tuple(LineSite(circuit.network.lines[name]) for name in zone.faulted),
            unknown_behind=(0, 1) if zone.faulted else _at_inverters(circuit.network, self._recordings),
        )
        self.tried: list[Candidates] = list(filter(None, [plain.fitted()]))
        # The type that the waveforms show stands unless another explains them clearly better.
        self._try(replace(plain, fault_type=kind, rarity=RIVAL) for kind in types[1:])
        if not self.tried:
            return
        self.before_banks: Candidates | None = None  # the fits on each side of a bank have no rival outside
        typed = self.best.hypothesis
        if not self._closing:
            self._try_rarer(plain)
        if len(self._recordings) == 1 and (self._closing or self.best.misfit_ratio > 1):
            self._try(self._far_end_open(typed))

    @property
    def best(self) -> Candidates:
        return min(self.tried, key=lambda found: found.cost)

    def _try(self, hypotheses: Iterable[Hypothesis]) -> None:
        for hypothesis in hypotheses:
            self.tried += filter(None, [hypothesis.attempted(self.best if self.tried else None)])

    def _try_rarer(self, plain: Hypothesis) -> None:
        network = plain.circuit.network
        on_grid = network.bus_volts[self._line.from_bus] >= FEEDER_VOLTS
        timed = all(recording.change.has_volts and recording.change.has_amps for recording in self._recordings)
        if not timed or len(self._line.phases) < 3:
            return
        if on_grid and not self._zone.faulted:
            self._try_surroundings()
        usual = self.best.hypothesis
        if network.banks(self._line) and self._line.name not in plain.barred:
            self._try_banks(usual)
        if self._zone.other_circuits or self.best.misfit > UNEXPLAINED:
            self._try(on_both_circuits(usual, self._line, self._zone.other_circuits))
        parted = self.best.misfit > UNEXPLAINED or any(item.change.lost_a_phase for item in self._recordings)
        if parted and self._line.faultable and plain.circuit.equations.dense:
            self._try_breaks(replace(usual, circuit=plain.circuit, notes=(), rarity=0))
        if self.best.misfit_ratio > 1 and self._zone.faulted == (self._line.name,):
            self._try(banks.undeclared(usual, self._line))

    def _far_end_open(self, base: Hypothesis) -> Iterator[Hypothesis]:
        if opened := with_far_end_open(base.circuit, self._recordings[0]):
            note = finding("far_end_open", line=self._line.name, closed_onto_fault=bool(self._closing))
            yield replace(
                base, circuit=opened, notes=(note,), rarity=base.rarity + (-RIVAL if self._closing else RIVAL)
            )

    def _try_surroundings(self) -> None:
        """An inverter, a series capacitor or a swinging machine behind a recorder, and inverters elsewhere."""
        base, network = self.best.hypothesis, self.best.circuit.network
        recorded = {recording.main_end.bus for recording in self._recordings}
        reached = base.circuit.topology.spread(dict.fromkeys(recorded, 0.0))
        by_bus = {network.bus_of(source.nodes[0]): source for source in network.sources if len(source.z) == 3}
        sources = [by_bus[bus] for bus in reached if bus in by_bus and bus not in recorded][:NEAREST_SOURCES]
        unexplained = self.best.misfit > UNEXPLAINED
        if unexplained or any(is_weak(by_bus[bus]) for bus in recorded & by_bus.keys()):
            behind = tuple(range(len(self._recordings)))
            self._try([replace(base, unknown_behind=behind, rarity=base.rarity + NO_MACHINE)])
        base = self.best.hypothesis
        for source in sources:
            if not source.inverter and (self.best.misfit > UNEXPLAINED or is_weak(source)):
                rarity = base.rarity + (0 if is_weak(source) else NO_MACHINE)
                self._try([replace(base, inverters=(source.name,), rarity=rarity)])

    def _try_banks(self, base: Hypothesis) -> None:
        """These take the place of the first fits on that line, which left the varistors free."""
        elsewhere = [
            found
            for found in self.tried
            if found.found.best is not found.fits[0] or point_of(found.fits[0]).line != self._line.name
        ]
        sides = list(banks.sides_and_states(base, base.circuit.network.lines[self._line.name]))
        first, count = self.best, len(self.tried)
        self._try(sides)
        fitted, self.tried = self.tried[count:], self.tried[:count]
        if first.misfit_ratio == 1 and all(found.cost >= first.cost + RIVAL for found in fitted):
            # What beat them is about to go, so they are fitted to the end.
            fitted = list(filter(None, (hypothesis.attempted() for hypothesis in sides)))
        if fitted:
            self.tried, self.before_banks = elsewhere + fitted, first

    def _try_breaks(self, base: Hypothesis) -> None:
        line = self._line
        for phase in lost_phases(base.circuit.network, base.measurement, line):
            for side in (None, line.from_bus, line.to_bus):
                self.tried += filter(None, [fit_break(base, line, Break(phase, side), self.best)])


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
    change = recordings[0].change
    for pair, grounded in _WITH_EARTH.items():
        # Single-phase load that a fault between phases starves makes a residual current too.
        if set(shown) == {grounded} and abs(change.added_amps.sum()) < change.load_amps:
            yield pair
