"""Puts a network, a scenario and the recorders together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import CircuitError, suggestion
from faultloc.network.model import Network, Span
from faultloc.records import Record
from faultloc.simulation.recording import record_of, require_sources
from faultloc.simulation.scenario import End, Recorder
from faultloc.simulation.timeline import AMPS, VOLTS, starting_phase
from faultloc.simulation.transient.faults import FaultSite, line_named
from faultloc.simulation.transient.instruments import sampled, through_capacitive_vt
from faultloc.simulation.transient.inverter import Plant
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import Bank, Inverter, TransientScenario, Vts
from faultloc.simulation.transient.solver import STEPS_PER_CYCLE, Solver
from faultloc.simulation.transient.switches import ALWAYS, Switch, Varistor
from faultloc.simulation.transient.tripping import Schedule

SPARE_CYCLES = 0.5  # for the delay of the recorders' filters


def simulate_transient(network: Network, scenario: TransientScenario, recorders: Sequence[Recorder]) -> list[Record]:
    """One record for each recorder. The same scenario always gives the same records."""
    require_sources(network)
    rng = np.random.default_rng(scenario.seed)
    event = Transient(network, scenario, [end for recorder in recorders for end in recorder.ends], rng)
    return [record_of(network, scenario, event, recorder, rng) for recorder in recorders]


class Transient:
    """Time runs in cycles from the records' first sample."""

    def __init__(
        self, network: Network, scenario: TransientScenario, monitored: Sequence[End], rng: np.random.Generator
    ):
        site = FaultSite(network, scenario)
        self._network = site.network
        self._schedule = Schedule(network, scenario.tripping, site.conductors)
        self._linear, self._spans = LinearPart(site.network), list(site.network.spans)
        self.ends = list(dict.fromkeys(monitored))
        self.inception = scenario.prefault_cycles
        goes_out = scenario.goes_out_cycles if math.isfinite(scenario.goes_out_cycles) else 0
        self.length = self.inception + max(self._schedule.last_switching, goes_out) + scenario.postfault_cycles

        breakers = {end: self._breaker(end) for end in dict.fromkeys([*self.ends, *self._schedule.trips])}
        switches = [pole for poles in breakers.values() for pole in poles.values()]
        switches += site.switches(self._linear, min(self._schedule.fault_ends, scenario.goes_out_cycles))
        for span in self._spans:
            self._linear.add_span(span)
            if span.kind == "series_capacitor":
                switches += _bank_protection(span, scenario.bank)
        for item in network.admittances:
            self._linear.add_admittance(item)
        solver = Solver(network.name, self._linear, switches, self._add_sources(scenario.inverters))

        drive = solver.steady_state()[0] @ self._linear.incidence([site.driving_nodes])[:, 0]
        turn = np.exp(1j * starting_phase(complex(drive), self.inception, scenario.inception_deg, rng))
        states, currents = solver.run(turn, -self.inception, int((self.length + SPARE_CYCLES) * STEPS_PER_CYCLE))

        self._waves = np.zeros((len(self.ends), 2, 3, len(states)))
        for waves, end in zip(self._waves, self.ends, strict=True):
            vts = scenario.vts.get(end[1], Vts())
            for phase, pole in breakers[end].items():
                bus_side, line_side = pole.nodes
                waves[VOLTS, phase] = states[:, line_side if vts.line_side else bus_side]
                waves[AMPS, phase] = currents[:, switches.index(pole)]
            if vts.capacitive:
                waves[VOLTS] = through_capacitive_vt(waves[VOLTS], vts.capacitive, network.frequency_hz)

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

    def _add_sources(self, inverters: Sequence[Inverter]) -> list[Plant]:
        network, plants = self._network, []
        machines = {source.name: source for source in network.sources}
        for inverter in inverters:
            if inverter.source not in machines:
                cure = suggestion(inverter.source, machines)
                raise CircuitError(f"Circuit {network.name}: there is no source {inverter.source}. {cure}")
            nodes = machines.pop(inverter.source).nodes
            plants.append(Plant(inverter, nodes, network.bus_volts[network.bus_of(nodes[0])], STEPS_PER_CYCLE))
            plants[-1].add_to(self._linear)
        if not machines:
            raise CircuitError(f"Circuit {network.name}: its inverters have no grid to follow. Keep one source.")
        for source in machines.values():
            self._linear.add_source(source)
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
