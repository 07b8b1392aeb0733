"""A first config and circuit, with as much filled in as a sample record tells."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from faultloc.errors import RecordError
from faultloc.records import Record, read_record
from faultloc.waveforms.analyse import analyse
from faultloc.waveforms.guess import guess_maps
from faultloc.waveforms.signals import ChannelMap


@dataclass(frozen=True)
class Draft:
    name: str
    station: str
    device: str
    bus: str
    terminals: list[dict[str, object]]
    kv: float | None = None
    frequency_hz: int | None = None


def draft(path: str | None, encoding: str | None = None) -> Draft:
    if path is None:
        channels: dict[str, object] = {"line": "line1", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
        return Draft("first", "STATION", "", "near", [channels])
    record = read_record(path, encoding=encoding, allow_short=True)
    maps = guess_maps(record)
    if not maps:
        raise RecordError(f"{path}: has no three-phase currents or voltages. `faultloc inspect` lists its channels.")
    names = [channel.name for channel in record.analog]
    terminals: list[dict[str, object]] = []
    for number, item in enumerate(maps, 1):
        line = "" if "," in item.label else _slug(item.label)
        terminal: dict[str, object] = {
            "line": line if line not in ["", *(t["line"] for t in terminals)] else f"line{number}"
        }
        for key in ("currents", "voltages", "line_voltages"):
            # By number where a name is shared, empty or would itself be taken for a number.
            plain = all(names.count(names[i]) == 1 and names[i].strip("0123456789 ") for i in getattr(item, key))
            terminal[key] = [names[index] if plain else index + 1 for index in getattr(item, key)]
        trip = None if item.trip is None else record.status[item.trip].name
        terminals.append({key: value for key, value in (terminal | {"trip": trip}).items() if value})
    name = _slug(f"{record.station} {record.device[:12]}") or "first"
    return Draft(
        name, record.station, record.device, _slug(record.station) or "near", terminals, *_system(record, maps)
    )


def _system(record: Record, maps: list[ChannelMap]) -> tuple[float | None, int | None]:
    trace = analyse(record, maps).trace
    if not trace or not trace.before:
        return None, None
    volts = max(np.abs(terminal.voltage.phases(trace.before.values)).mean() for terminal in trace.signals.terminals)
    return float(f"{3**0.5 * volts / 1000:.3g}") or None, round(trace.frequency_hz)


def _slug(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")[:60]


def rendered(name: str, found: Draft) -> str:
    """One of the starter files. Text from the record is quoted, so that it stays text."""
    templates = Environment(
        loader=PackageLoader("faultloc.studies", "starter"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=not str(value).isprintable())
    return templates.get_template(name).render(draft=found)


def write_starter(folder: Path, found: Draft) -> list[Path]:
    """The files that were not there before."""
    written = []
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    for name in ("faultloc.yaml", "circuits/lines.yaml", "circuits/outages.yaml"):
        if not (path := folder / name).exists():
            path.parent.mkdir(exist_ok=True)
            path.write_text(rendered(f"{path.name}.j2", found), encoding="utf-8")
            written.append(path)
    return written
