"""Simulated records that the config's recorders would take as their own."""

import re
from pathlib import Path

from faultloc.config import Config, RecorderConfig
from faultloc.errors import ConfigError
from faultloc.files.zones import time_zone
from faultloc.network.model import Network
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import terminal_problems_in
from faultloc.pipeline.recorders import maps_by_names, named_recorder
from faultloc.records import write_comtrade
from faultloc.simulation import Recorder, Scenario, simulate
from faultloc.simulation.transient import TransientScenario, simulate_transient


def write_simulated(
    config: Config, network: Network, scenario: Scenario | TransientScenario, names: list[str], folder: Path
) -> list[Path]:
    """One record for each named recorder, in a subfolder where its `path` asks for one."""
    recorders = [simulated_recorder(config, name, network, scenario) for name in names]
    if isinstance(scenario, TransientScenario):
        records = simulate_transient(network, scenario, recorders)
    else:
        records = simulate(network, scenario, recorders)
    paths = []
    for name, record in zip(names, records, strict=True):
        stem = f"{instant(scenario.start_ns):%y%m%d_%H%M%S}_{re.sub('[^A-Za-z0-9]+', '-', name)}_simulated"
        path = _matching_path(config.recorders[name], folder, stem)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_comtrade(record, path)
        paths.append(path)
    return paths


def simulated_recorder(config: Config, name: str, network: Network, scenario: Scenario | TransientScenario) -> Recorder:
    entry = named_recorder(config, name)
    config.document.refuse(terminal_problems_in(config, name, network))
    entry = entry.for_simulation()
    # Of CTs that are summed, the first carries all the current.
    analog = _channel_names([channel for terminal in entry.terminals for channel in terminal.channels])
    status = _channel_names([terminal.trip for terminal in entry.terminals if terminal.trip])
    offset = instant(scenario.start_ns).astimezone(time_zone(entry.time_zone or config.time_zone)).utcoffset()
    return Recorder(
        entry.station or name,
        entry.device or "simulated",
        entry.ends,
        tuple(maps_by_names(analog, status, entry)),
        tuple(analog),
        tuple(status),
        clock_error_s=entry.clock_offset_s + (offset.total_seconds() if offset else 0),
    )


def _channel_names(wanted: list[str]) -> list[str]:
    """Those given by number stand at that number, and those given by name after them."""
    count = max((int(text) for text in wanted if text.isdecimal() and len(text) < 5), default=0)
    named = dict.fromkeys(text for text in wanted if not text.isdecimal())
    return [*(f"channel {number}" for number in range(1, count + 1)), *named]


def _matching_path(recorder: RecorderConfig, folder: Path, stem: str) -> Path:
    plain = folder / f"{stem}.cfg"
    if recorder.takes_path(str(plain)):
        return plain
    parts = [part for part in (recorder.path or "").replace("\\", "/").split("/") if part not in ("", "*", "**", "..")]
    literal = [part.replace("?", "x") for part in parts]
    for start in reversed(range(len(literal))):
        inner = Path(*literal[start:])
        for path in (
            Path(str(inner).replace("*", "")) / plain.name,
            Path(str(inner).replace("*", stem, 1).replace("*", "")),
        ):
            path = folder / (path if path.suffix.lower() == ".cfg" else path.with_name(path.name + ".cfg"))
            if path.resolve().is_relative_to(folder.resolve()) and recorder.takes_path(str(path)):
                return path
    raise ConfigError(f"No file under {folder} can match the path {recorder.path}. Give an --output that does.")
