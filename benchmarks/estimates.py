"""Error and coverage of `faultloc estimate`, on faults that OpenDSS solves in networks that differ from the model.

Usage: python -m benchmarks.estimates [FAULTS for each row] [FEEDER.dss LINE BUS]
"""

import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from benchmarks.rig import Rig
from faultloc.event import Location, ReportedValue
from faultloc.location.formulas.classic import fault_loop
from faultloc.location.formulas.epri.protected_lines import ProtectedLines, protected_lines
from faultloc.location.measurement import LineEnd
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.phases import faulted_phases
from faultloc.pipeline.estimated_event import estimated_event
from faultloc.pipeline.library import Library
from faultloc.simulation import perturbed

TYPES = ("AG", "BG", "CG", "AG", "BG", "CG", "AB", "BC", "CAG", "ABC")
READING_ERROR = 0.03
# The ranges from which resistances are drawn evenly, between phases and to earth.
ARC_OHMS = {"line": (2.0, 2.0), "feeder": (0.3, 0.3)}
FOOTING_OHMS = {"line": (4.0, 20.0), "feeder": (1.0, 5.0)}


def branching_feeder() -> dict[str, object]:
    """A 12.47 kV trunk of 12 km, with three laterals of 3 km."""

    def line(start: str, end: str, km: float, z1: complex, z0: complex) -> dict[str, object]:
        series = {key: [z.real * km, z.imag * km] for key, z in (("z1", z1), ("z0", z0))}
        return {"name": end, "from": start, "to": end, "length": km} | series

    lines = [line(f"t{n}", f"t{n + 1}", 3, 0.13 + 0.39j, 0.45 + 1.15j) for n in range(4)]
    lines += [line(f"t{n}", f"l{n}", 3, 0.6 + 0.5j, 1.1 + 1.6j) for n in (1, 2, 3)]
    loads = [{"bus": own["to"], "kw": 600, "kvar": 200} for own in lines]
    source = {"name": "supply", "bus": "t0", "z1": [0.06, 0.8], "z0": [0.04, 0.6]}
    return {"kv": 12.47, "frequency": 60, "length_unit": "km", "sources": [source], "lines": lines, "loads": loads}


def reported_faults(
    protected: ProtectedLines, value: str, ohms: tuple[float, float], count: int
) -> Iterator[tuple[Fault, ReportedValue]]:
    rng, end, route = np.random.default_rng(1), protected.end, protected.main_route
    for kind in rng.choice(TYPES, count).tolist():
        lines = protected.with_phases_of(kind).lines
        lengths_m = np.array([line.length_m for line in lines])
        point = Point(lines[rng.choice(len(lines), p=lengths_m / lengths_m.sum())].name, rng.uniform())
        fault = Fault.through(point, kind, rng.uniform(0, ohms[kind.endswith("G")]))
        solver = FaultSolver(perturbed(protected.circuit.network, rng))
        solver.solve(fault)
        volts, amps = solver.reading(end.line, end.bus)
        loop = fault_loop(volts, amps, 0 * amps, kind, route.z1[-1], route.z0[-1])
        true = np.abs(amps[faulted_phases(kind)]).max() if value == "current_a" else (loop.volts / loop.amps).imag
        reading = max(true * rng.normal(1, READING_ERROR), 1e-3)
        yield fault, ReportedValue(line=end.line, bus=end.bus, **{value: reading})


def holds(place: Location, truth: Point, protected: ProtectedLines) -> bool:
    """Whether the fault is within the place's interval, on the route to the place or beyond it."""
    to_truth, to_place = ([leg.line.name for leg in protected.routes[own.line]] for own in (truth, place))
    distance_km = protected.routes[truth.line][-1].distance_m(truth) / 1000
    on_branch = truth.line in to_place or place.line in to_truth
    return on_branch and place.interval_km[0] <= distance_km <= place.interval_km[1]


def measure(library: Library, name: str, end: LineEnd, count: int) -> Iterator[str]:
    now = datetime.now(UTC)
    protected = protected_lines(library.circuit(name, [end], now)[0], end, ())
    kind = "feeder" if protected.is_feeder else "line"
    for value in ("current_a", "reactance_ohm"):
        for title, ohms in (("arcs", ARC_OHMS[kind]), ("footings", FOOTING_OHMS[kind])):
            errors_km, widths_km, held, doubted = [], [], 0, 0
            for fault, reported in reported_faults(protected, value, ohms, count):
                event = estimated_event(library, name, reported, fault.fault_type, now).event
                if not event.location or event.doubt:
                    doubted += 1
                    continue
                places, true_m = (
                    (event.location, *event.alternatives),
                    protected.routes[fault.point.line][-1].distance_m(fault.point),
                )
                errors_km.append(abs(event.location.distance_km - true_m / 1000))
                widths_km.append(2 * event.location.uncertainty_km)
                held += any(holds(place, fault.point, protected) for place in places)
            yield (
                f"{end.line}, {protected.main_route.length_m / 1000:.1f} km, {value}, {title}: "
                f"{doubted} of {count} in doubt. Of the others {held / len(errors_km):.0%} are inside an interval. "
                f"Median error {np.median(errors_km):.2f} km, and width {np.median(widths_km):.2f} km."
            )


def main(count: str = "100", *feeder: str) -> None:
    with TemporaryDirectory() as folder:
        rig, path = Rig(Path(folder)), Path(folder, "feeder.yaml")
        path.write_text(yaml.safe_dump(branching_feeder()))
        rig.configure(circuits={"feeder": {"file": str(Path(feeder[0]).absolute() if feeder else path)}})
        ends = [("valley115", "weir_quarry", "weir"), ("valley115", "weir_harbour_1", "weir"), ("feeder", "t1", "t0")]
        for name, line, bus in [("feeder", *feeder[1:])] if feeder else ends:
            for row in measure(Library(rig.config), name, LineEnd(line, bus), int(count)):
                print(row, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
