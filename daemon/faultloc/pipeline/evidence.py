"""Collects what an event's report draws."""

import math
from collections.abc import Sequence

from faultloc.config import Config
from faultloc.location.measurement import LineEnd
from faultloc.network.calibration import Value
from faultloc.network.circuit import Circuit
from faultloc.network.geography.towers import TowerTable
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.pipeline.conclusion import Conclusion
from faultloc.pipeline.distance_zones import zones_by_end
from faultloc.reporting.evidence import Evidence, PlottedRecord


def gather_evidence(
    ranked: Sequence[AnalysedRecord],
    result: Conclusion,
    circuit: Circuit | None,
    towers: dict[str, TowerTable],
    config: Config,
) -> Evidence:
    ends = tuple(dict.fromkeys([*filter(None, [result.origin]), *(end for item in ranked for end in item.ends)]))
    name = ranked[0].recorder.circuit if ranked[0].recorder else ""
    return Evidence(
        recordings=tuple(map(_plotted, ranked)),
        circuit=circuit,
        ends=ends,
        towers=towers,
        profile=result.profile,
        best_cost=result.candidates.fits[0].cost if result.candidates else math.inf,
        crossings=result.crossings,
        waves=result.waves,
        fitted=tuple(result.recordings),
        fault_type=result.verdict.fault_type,
        k_factor=config.circuits[name].k_factor if circuit else 1,
        learnt=_learnt(config, name, circuit, ends) if circuit else (),
        zones=zones_by_end(ranked, circuit.network, config) if circuit else {},
    )


def _plotted(item: AnalysedRecord) -> PlottedRecord:
    terminal = item.maps[item.disturbance.main_terminal] if item.maps else None
    return PlottedRecord(item.record, terminal, item.disturbance, item.main_end if item.ends else None)


def _learnt(config: Config, name: str, circuit: Circuit, ends: Sequence[LineEnd]) -> tuple[Value, ...]:
    calibration = calibration_in_use(config.calibration_file) if circuit.learnt else None
    if calibration is None or calibration.name != circuit.calibration:
        return ()
    used = {block.lines for block in circuit.learnt if any(end.line in block.lines for end in ends)}
    routes = [route for route in calibration.routes if route.circuit == name and route.lines in used]
    return tuple(value for route in routes for value in route.values)
