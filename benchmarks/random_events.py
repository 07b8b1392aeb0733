"""The event of a seed, as a folder with a config, a circuit, records and the truth."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.random_sites import Site, draw_site, log_uniform, pick
from benchmarks.situations import SITUATIONS
from faultloc.files.atomic import write_atomically
from faultloc.records import write_comtrade
from faultloc.simulation.samples import digitised, started_at, with_bad_samples
from faultloc.simulation.transient import BrokenConductor, TransientScenario, simulate_transient

START_NS = 1_750_000_000 * 10**9


def situation_of(seed: int) -> str:
    return list(SITUATIONS)[seed % len(SITUATIONS)]


def write_event(seed: int, folder: Path) -> dict[str, Any]:
    """Returns the truth. An event that is in the folder already is not simulated again."""
    if not (folder / "truth.json").exists():
        _simulate(seed, folder)
    return json.loads((folder / "truth.json").read_text())


def _simulate(seed: int, folder: Path) -> None:
    rng, (needs, situation) = np.random.default_rng(seed), SITUATIONS[situation_of(seed)]
    site = draw_site(rng, needs)
    plan = situation(site, rng)
    bad_samples, starts_cycles = plan.pop("bad_samples", None), plan.pop("starts_cycles", None)
    usual = {
        "fault": None,
        "start_ns": START_NS + seed * 60 * 10**9,
        "vts": {bus: item.vts for bus, item in site.instruments.items()},
        "prefault_cycles": rng.uniform(4, 8),
        "postfault_cycles": rng.uniform(3, 6) if "fault" in plan else rng.uniform(7, 12),
        "frequency_offset_hz": pick(rng, (0.05, 0.05, 0.05, 0.2, 1)) * rng.uniform(-1, 1),
        "noise": 0,  # the converter adds its own
        "ct_error": log_uniform(rng, 0.002, 0.01),
        "vt_error": log_uniform(rng, 0.001, 0.005),
        "seed": seed,
    }
    scenario = TransientScenario(**usual | plan)
    records = simulate_transient(site.network(rng), scenario, site.recorders())
    folder.mkdir(parents=True, exist_ok=True)
    for (bus, item), record in zip(site.instruments.items(), records, strict=True):
        # No two recorders start at the same instant.
        start = rng.random() - scenario.prefault_cycles if starts_cycles is None else starts_cycles + 0.2 * rng.random()
        record = started_at(digitised(record, item.steps, item.noise_steps, rng), start / site.frequency_hz)
        if bad_samples and bus == "west":
            record = with_bad_samples(record, bad_samples)
        write_comtrade(record, folder / f"{bus}.cfg")
    for name, content in (("faultloc.yaml", site.config()), ("circuit.yaml", site.circuit())):
        (folder / name).write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None))
    details = {"site": asdict(site), "scenario": asdict(scenario), "bad_samples": bad_samples and asdict(bad_samples)}
    truth = {"seed": seed, "situation": situation_of(seed)} | _truth(site, scenario)
    # It comes last, and so marks the folder as whole.
    write_atomically(
        folder / "truth.json", json.dumps(_plain(truth | details | {"starts_cycles": starts_cycles}), indent=1)
    )


def _truth(site: Site, scenario: TransientScenario) -> dict[str, Any]:
    """`line` is None where nothing in the owner's circuit is faulted. An evolving fault has two right types."""
    fault = scenario.fault
    truth = {"records": [f"{bus}.cfg" for bus in site.instruments], "length_km": site.km, "line": None}
    truth |= {"fraction": None, "fault_types": [], "broken_phase": None}
    if fault is None or fault.point.line not in ("main", "twin"):
        return truth
    truth |= {"line": fault.point.line, "fraction": fault.point.fraction}
    if isinstance(fault, BrokenConductor):
        return truth | {"broken_phase": fault.phase}
    first = [fault.fault_type.replace(phase, "") for phase in scenario.joins_cycles]
    return truth | {"fault_types": [*first, fault.fault_type]}


def _plain(value: Any) -> Any:
    """In the types that JSON has."""
    if isinstance(value, dict):
        return {" at ".join(key) if isinstance(key, tuple) else key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
