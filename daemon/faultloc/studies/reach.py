"""How far one recorder sees: simulated faults on each line near it, located as real ones would be."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from faultloc.arrays import Complexes
from faultloc.event import Event, Location
from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.phases import faulted_phases
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library, terminal_problems_in
from faultloc.pipeline.recorders import named_recorder
from faultloc.reporting.charts.loci import RIVALS, Panel
from faultloc.reporting.words import LIKELY
from faultloc.simulation import Scenario
from faultloc.studies.simulated_records import write_simulated

TRIED = (0.2, 0.5, 0.8)
DRAWN = np.linspace(0.005, 0.995, 21)


@dataclass(frozen=True)
class LineVerdict:
    line: str
    verdict: str
    interval_km: float | None  # the widest half-width
    interval_percent: float | None
    confused_with: list[str]


class Reach:
    def __init__(self, library: Library, name: str, fault_type: FaultType, ohms: float, most: int) -> None:
        config = library.config
        self._library, self._name, self._recorder = library, name, named_recorder(config, name)
        self._fault_type, self._ohms = fault_type, ohms
        config.document.refuse(terminal_problems_in(config, name, library.network(self._recorder.circuit)))
        ends = [LineEnd(terminal.line, terminal.bus) for terminal in self._recorder.terminals]
        self._circuit, _ = library.circuit(self._recorder.circuit, ends, datetime.now(UTC))
        network, reached = self._circuit.network, self._circuit.topology.spread({end.bus: 0.0 for end in ends})
        near = [
            (min(reached[line.from_bus][0], reached[line.to_bus][0]), line.name)
            for line in network.lines.values()
            if line.from_bus in reached and self._takes_fault(line.name)
        ]
        self.lines = [] if network.bare else [name for _, name in sorted(near)[:most]]
        self.title = f"{name} alone, {fault_type} faults through {ohms:g} ohm"

    def verdicts(self, advance: Callable[[int], None]) -> list[LineVerdict]:
        found = []
        for line in self.lines:
            found.append(self._verdict(line))
            advance(1)
        return found

    def _verdict(self, line: str) -> LineVerdict:
        widths, rivals = [], dict[str, None]()
        for truth in (Point(line, fraction) for fraction in TRIED):
            event = self._located(truth)
            places = [place for place in (event.location, *event.alternatives) if place]
            right = [place for place in places if self._holds(place, truth)]
            widths += [place.uncertainty_km for place in right[:1]]
            rivals |= {place.line: None for place in places if place not in right and place.likelihood >= LIKELY}
        if not widths:
            return LineVerdict(line, "misplaced" if rivals else "not located", None, None, [*rivals])
        verdict = "located in part" if len(widths) < len(TRIED) else "one of several places" if rivals else "located"
        share = 1e5 * max(widths) / self._circuit.network.lines[line].length_m
        return LineVerdict(line, verdict, max(widths), round(share, 2), [*rivals])

    def _holds(self, place: Location, truth: Point) -> bool:
        """Whether the place is the true one, or the next segment on the same route."""
        if place.line not in self._circuit.network.lines:
            return False
        gap_m = self._circuit.topology.gap_m(Point(place.line, place.fraction), truth, 1000 * place.uncertainty_km)
        return gap_m <= 1000 * place.uncertainty_km and (place.line == truth.line or len(place.route) > 2)

    def _located(self, point: Point) -> Event:
        # No breaker opens, so that the measurements alone must tell the lines apart.
        scenario = Scenario(Fault.through(point, self._fault_type, self._ohms), time.time_ns(), clearing="self")
        with tempfile.TemporaryDirectory() as folder:
            [path] = write_simulated(self._library.config, self._circuit.network, scenario, [self._name], Path(folder))
            return locate_event([analyse_record(self._library, path)], self._library)[0].event

    def panels(self, verdicts: list[LineVerdict]) -> list[Panel]:
        """For each line, the loci at the terminal that sees most of a fault on it."""
        lines, terminals = self._circuit.network.lines, self._recorder.terminals
        rivals = {row.line: [name for name in row.confused_with if self._takes_fault(name)] for row in verdicts}
        rivals = {line: [name for name in names if name != line] for line, names in rivals.items()}
        loci = self._loci({*rivals, *(name for names in rivals.values() for name in names[: len(RIVALS)])})
        has_amps = np.array([bool(terminal.currents or terminal.residual) for terminal in terminals])
        panels = []
        for row in verdicts:
            amps = np.abs(loci[row.line][:, :, 1]).mean(axis=1)
            best = int(np.argmax(np.where(has_amps, amps, -1)))
            terminal, line = terminals[best], lines[row.line]
            panel = Panel(
                line=row.line,
                verdict=row.verdict + (f", ±{row.interval_percent:,.1f} %" if row.interval_percent else ""),
                quantity=f"kA into {terminal.line} at {terminal.bus}" if has_amps[best] else f"kV at {terminal.bus}",
                ends=(line.from_bus, line.to_bus),
                rivals=rivals[row.line],
                loci={name: locus[best, :, int(has_amps[best])] for name, locus in loci.items()},
            )
            panels.append(panel)
        return panels

    def _takes_fault(self, name: str) -> bool:
        line = self._circuit.network.lines.get(name)
        return line is not None and line.faultable and set(faulted_phases(self._fault_type)) <= set(line.phases)

    def _loci(self, lines: set[str]) -> dict[str, Complexes]:
        """The first faulted phase as a fault moves along each line: by terminal, place, and kV or kA."""
        solver, phase = FaultSolver(self._circuit.network), faulted_phases(self._fault_type)[0]
        terminals, loci = self._recorder.terminals, {}
        solver.solve(None)
        turn = np.exp(-1j * np.angle(solver.reading(terminals[0].line, terminals[0].bus)[0][phase]))
        for line in sorted(lines):
            readings = np.zeros((len(terminals), len(DRAWN), 2), complex)
            for column, fraction in enumerate(DRAWN):
                solver.solve(Fault.through(Point(line, fraction), self._fault_type, self._ohms))
                readings[:, column] = np.array([solver.reading(t.line, t.bus) for t in terminals])[:, :, phase]
            loci[line] = readings * turn / 1000
        return loci
