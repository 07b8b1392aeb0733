"""The demo's simulated faults on the example network, and the files that tell of them."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from faultloc.config import Config
from faultloc.errors import FaultlocError
from faultloc.files.atomic import write_atomically
from faultloc.network.corrections import with_z0_scaled
from faultloc.network.geography.towers import on_the_globe
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import Library
from faultloc.simulation import Scenario, perturbed
from faultloc.simulation.transient import BrokenConductor, Fire, TransientScenario, Tripping
from faultloc.studies.simulated_records import write_simulated

WEIR, QUARRY = "weir-dfr", "quarry-relay"
CT_ERROR, VT_ERROR = 0.005, 0.003
Z0_ERROR = 0.12  # twice what the config allows for, as when the soil was only guessed
PAST_FAULTS = (
    Fault(Point("weir_quarry", 0.2), "BG", ground_ohm=3),
    Fault(Point("weir_quarry", 0.7), "CG", ground_ohm=6),
)
_MINUTE_NS, _DAY_NS = 60 * 10**9, 86_400 * 10**9


@dataclass(frozen=True)
class Simulated:
    line: str
    true_km: float  # from the line's from bus
    records: list[Path]


class Valley:
    """The true network, which differs from the config's model as real ones do. Records are written into `folder`."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder, self._now_ns = config, folder, time.time_ns()
        library = Library(config)
        model, self._towers = library.network("valley115"), library.entry("valley115").towers
        # Sources and loads are drawn at random. The lines are off by a known amount, which learning should find.
        drawn = perturbed(model, np.random.default_rng(0))
        self._network = with_z0_scaled(replace(drawn, spans=model.spans), 1 + Z0_ERROR)
        self._strike = self._plain(Fault(Point("weir_quarry", 0.36), "AG", ground_ohm=12), 47 * _MINUTE_NS)

    def lightning_fault(self) -> Simulated:
        return self._recorded(self._strike, [WEIR, QUARRY])

    def write_stroke(self, path: Path) -> None:
        """The stroke that caused `lightning_fault`, as a detection network would report it."""
        point, network = self._strike.fault.point, self._network
        place = on_the_globe(network, network.lines[point.line], self._towers.get(point.line), point.fraction)
        if place is None:
            raise FaultlocError(f"The example has no towers for {point.line}. Install faultloc again.")
        struck = instant(self._strike.start_ns + round(1e9 * self._strike.prefault_cycles / network.frequency_hz))
        row = f"{struck.isoformat()},{place[0]:.3f},{place[1]:.3f},-41"
        write_atomically(path, f"time,latitude,longitude,peak_ka\n{row}\n")

    def fire(self) -> Simulated:
        fault = Fault(Point("weir_quarry", 0.81), "BC", phase_ohm=1)
        start_ns, slow = self._now_ns - 34 * _MINUTE_NS, Tripping(from_cycles=9, to_cycles=9)
        scenario = TransientScenario(fault, start_ns, fire=Fire(), tripping=slow, ct_error=CT_ERROR, vt_error=VT_ERROR)
        return self._recorded(scenario, [WEIR, QUARRY])

    def broken_conductor(self) -> Simulated:
        fault = BrokenConductor(Point("weir_quarry", 0.6), "C", down="from")
        scenario = TransientScenario(fault, self._now_ns - 22 * _MINUTE_NS, ct_error=CT_ERROR, vt_error=VT_ERROR)
        return self._recorded(scenario, [WEIR, QUARRY])

    def reversed_ct(self) -> Simulated:
        """One CT of the line to Mill is wired backwards, and the config does not know."""
        recorder = self._config.recorders[QUARRY]
        terminals = tuple(
            terminal.model_copy(update={"reversed": ("b",)}) if terminal.line == "quarry_mill" else terminal
            for terminal in recorder.terminals
        )
        recorders = {QUARRY: recorder.model_copy(update={"terminals": terminals})}
        scenario = self._plain(Fault(Point("quarry_mill", 0.7), "AG", ground_ohm=5), 9 * _MINUTE_NS)
        return self._recorded(scenario, [QUARRY], self._config.model_copy(update={"recorders": recorders}))

    def past_faults(self) -> list[Simulated]:
        scenarios = (self._plain(fault, 30 * months * _DAY_NS) for months, fault in enumerate(PAST_FAULTS, 1))
        return [self._recorded(scenario, [WEIR, QUARRY]) for scenario in scenarios]

    def _plain(self, fault: Fault, ago_ns: int) -> Scenario:
        """They share a seed, so each instrument has the same error at every fault."""
        return Scenario(fault, self._now_ns - ago_ns, reclose="success", ct_error=CT_ERROR, vt_error=VT_ERROR)

    def _recorded(
        self, scenario: Scenario | TransientScenario, recorders: list[str], as_wired: Config | None = None
    ) -> Simulated:
        assert scenario.fault
        point = scenario.fault.point
        records = write_simulated(as_wired or self._config, self._network, scenario, recorders, self._folder)
        return Simulated(point.line, point.fraction * self._network.lines[point.line].length_m / 1000, records)
