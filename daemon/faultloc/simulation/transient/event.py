"""Puts a network, a scenario and the recorders together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import CircuitError, suggestion
from faultloc.network.model import GROUND, Network, Span
from faultloc.records import Record
from faultloc.simulation.recording import off_frequency, record_of, require_sources
from faultloc.simulation.scenario import End, Recorder
from faultloc.simulation.timeline import AMPS, VOLTS, starting_phase
from faultloc.simulation.transient.faults import FaultSite, line_named
from faultloc.simulation.transient.instruments import (
    sampled,
    through_capacitive_vt,
    through_saturating_cts,
    with_lost_inputs,
)
from faultloc.simulation.transient.inverter import Plant
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import Bank, Inverter, TransientScenario, Vts
from faultloc.simulation.transient.shunts import add_neutral, add_shunt, add_transformer
from faultloc.simulation.transient.solver import STEPS_PER_CYCLE, Solver
from faultloc.simulation.transient.switches import ALWAYS, Core, Switch, Varistor
from faultloc.simulation.transient.tripping import Schedule

SPARE_CYCLES = 0.5  # for the delay of the recorders' filters
VT_KNEE_PU = 2.5  # of flux; its count starts anywhere on the wave, so a sine alone may reach 2


def simulate_transient(network: Network, scenario: TransientScenario, recorders: Sequence[Recorder]) -> list[Record]:
    """One record for each recorder. The same scenario always gives the same records."""
    require_sources(network)
    rng = np.random.default_rng(scenario.seed)
    network = off_frequency(network, scenario.frequency_offset_hz)
    event = Transient(network, scenario, [end for recorder in recorders for end in recorder.ends], rng)
    return [record_of(network, scenario, event, recorder, rng) for recorder in recorders]


class Transient:
    """Time runs in cycles from the records' first sample."""

    def __init__(
        self, network: Network, scenario: TransientScenario, monitored: Sequence[End], rng: np.random.Generator
    ):
        site = FaultSite(network, scenario.fault) if scenario.fault else None
        self._network = site.network if site else network
        timed_sites = []
        for timed in scenario.timed_faults:
            timed_sites.append(FaultSite(self._network, timed.fault))
            self._network = timed_sites[-1].network
        self._schedule = Schedule(network, scenario, site.conductors if site else [])
        self._linear, self._spans = LinearPart(self._network), list(self._network.spans)
        self.ends = list(dict.fromkeys(monitored))
        self.inception = scenario.prefault_cycles
        goes_out = scenario.goes_out_cycles if math.isfinite(scenario.goes_out_cycles) else 0
        self.length = self.inception + max(self._schedule.last_switching, goes_out) + scenario.postfault_cycles

        switched = dict.fromkeys([*self.ends, *self._schedule.trips, *scenario.breakers])
        breakers = {end: self._breaker(end) for end in switched}
        switches = [pole for poles in breakers.values() for pole in poles.values()]
        if site:
            until = min(self._schedule.fault_ends, scenario.goes_out_cycles)
            switches += site.switches(self._linear, scenario, 0, until)
        for place, timed in zip(timed_sites, scenario.timed_faults, strict=True):
            switches += place.switches(self._linear, scenario, timed.from_cycles, timed.until_cycles, timed.restriking)
        stars = {neutral.source: self._linear.new_node() for neutral in scenario.neutrals}
        for neutral in scenario.neutrals:
            switches += add_neutral(self._linear, stars[neutral.source], neutral)
        for shunt in scenario.shunts:
            switches += add_shunt(self._linear, network, shunt)
        if scenario.inrush:
            switches += add_transformer(self._linear, network, scenario.inrush)
        for end in self.ends:
            if ohms := scenario.vts.get(end[1], Vts()).winding_ohm:
                knee = VT_KNEE_PU * 2**0.5 * network.bus_volts[end[1]]
                switches += [Core((pole.nodes[1], GROUND), knee, ohms=ohms) for pole in breakers[end].values()]
        for span in self._spans:
            self._linear.add_span(span)
            if span.kind == "series_capacitor":
                switches += _bank_protection(span, scenario.bank)
        for item in network.admittances:
            self._linear.add_admittance(item)
        solver = Solver(network.name, self._linear, switches, self._add_sources(scenario.inverters, stars))

        first = network.sources[0]
        driving_nodes = site.driving_nodes if site else (int(first.nodes[0]), stars.get(first.name, GROUND))
        drive = solver.steady_state()[0] @ self._linear.incidence([driving_nodes])[:, 0]
        turn = np.exp(1j * starting_phase(complex(drive), self.inception, scenario.inception_deg, rng))
        steps = int((self.length + SPARE_CYCLES) * STEPS_PER_CYCLE)
        states, currents = solver.run(turn, -self.inception, steps, scenario.swing)

        self._waves = np.zeros((len(self.ends), 2, 3, len(states)))
        for waves, end in zip(self._waves, self.ends, strict=True):
            vts = scenario.vts.get(end[1], Vts())
            for phase, pole in breakers[end].items():
                bus_side, line_side = pole.nodes
                waves[VOLTS, phase] = states[:, line_side if vts.line_side else bus_side]
                waves[AMPS, phase] = currents[:, switches.index(pole)]
            if vts.capacitive:
                waves[VOLTS] = through_capacitive_vt(waves[VOLTS], vts.capacitive, network.frequency_hz)
            if cts := scenario.cts.get(end[1]):
                waves[AMPS] = through_saturating_cts(waves[AMPS], cts)
            for row, quantity in ((VOLTS, "voltage"), (AMPS, "current")):
                lost = [item for item in scenario.lost_inputs if (item.bus, item.quantity) == (end[1], quantity)]
                waves[row] = with_lost_inputs(waves[row], lost, self.inception)

    def waves(self, cycles: Floats) -> Floats:
        """Instantaneous values, by end, then volts and amps, then phase, then time."""
        return sampled(self._waves, cycles)

    def trips_at(self, end: End) -> list[tuple[float, float]]:
        return [(self.inception + start, self.inception + stop) for start, stop in self._schedule.trips.get(end, [])]

    def _breaker(self, end: End) -> dict[int, Switch]:
        """Poles by phase, put in between the bus and the line."""
        line, bus = line_named(self._network, end[0]), end[1]
        if bus not in (line.from_bus, line.to_bus):
            cure = f"Name {line.from_bus} or {line.to_bus}."
            raise CircuitError(f"Circuit {self._network.name}: line {line.name} does not end at {bus}. {cure}")
        segment, from_side = line.end_segment(bus)
        span, poles = self._spans[segment.span], {}
        nodes = (span.from_nodes if from_side else span.to_nodes).copy()
        for phase, row in zip(line.phases, segment.conductors, strict=True):
            bus_side, nodes[row] = int(nodes[row]), self._linear.new_node()
            poles[phase] = Switch((bus_side, int(nodes[row])), self._schedule.closed(end, phase))
        self._spans[segment.span] = replace(span, from_nodes=nodes) if from_side else replace(span, to_nodes=nodes)
        return poles

    def _add_sources(self, inverters: Sequence[Inverter], stars: dict[str, int]) -> list[Plant]:
        """`stars` has the node of the star point of each source that is not earthed through its Z0 alone."""
        network, plants = self._network, []
        machines = {source.name: source for source in network.sources}
        for name in (*stars, *(inverter.source for inverter in inverters)):
            if name not in machines:
                raise CircuitError(f"Circuit {network.name}: there is no source {name}. {suggestion(name, machines)}")
        for inverter in inverters:
            nodes = machines.pop(inverter.source).nodes
            plants.append(Plant(inverter, nodes, network.bus_volts[network.bus_of(nodes[0])], STEPS_PER_CYCLE))
            plants[-1].add_to(self._linear)
        if not machines:
            raise CircuitError(f"Circuit {network.name}: its inverters have no grid to follow. Keep one source.")
        for name, source in machines.items():
            returns = np.full(len(source.nodes), stars[name]) if name in stars else source.return_nodes
            self._linear.add_source(replace(source, return_nodes=returns))
        return plants


def _bank_protection(span: Span, bank: Bank) -> list[Switch]:
    switches: list[Switch] = []
    for row, nodes in enumerate(zip(span.from_nodes.tolist(), span.to_nodes.tolist(), strict=True)):
        bypass = Switch(nodes, ALWAYS if bank.bypassed else ())
        switches += [
            bypass,
            Varistor(nodes, bank.protective_kv * 1000, abs(span.z[row, row]), bypass, bank.bypass_cycles),
        ]
    return switches
