"""The text of the drafted entries. Text from records is quoted, so that it stays text."""

import json
import math
import re
from collections.abc import Iterator

from faultloc.location.response.lasting import WEATHER
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.studies.drafting.clocks import AGREEING_S, ClockOffset
from faultloc.studies.drafting.plan import PlannedCircuit, PlannedLine
from faultloc.studies.drafting.recorders import Recorder
from faultloc.units import METRES

_LASTING = {
    "line_reactance_percent": "line x",
    "line_resistance_percent": "line r",
    "line_z0_percent": "line z0",
    "line_charging_percent": "charging",
}
_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


def flow(value: object) -> str:
    """YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, complex):
        return flow([value.real, value.imag])
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, float):
        return f"{float(f'{value:.4g}'):.6f}".rstrip("0").rstrip(".")
    if isinstance(value, str) and re.fullmatch(r"[^\W\d]\w*", value) and value.lower() not in _WORDS:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def matching_keys(recorder: Recorder, encoding: str | None) -> dict[str, object]:
    """What finds a recorder's records and reads them."""
    best = recorder.best_record

    def named(identity: tuple[str, str]) -> dict[str, str]:
        return {key: text for key, text in zip(("station", "device"), identity, strict=True) if text}

    keys: dict[str, object] = {
        **named(best.identity),
        "relay_id": next((item.relay_id for item in reversed(recorder.records) if item.relay_id), None),
        "also_named": [named(identity) for identity in recorder.other_identities if any(identity)],
        "path": recorder.path,
        "encoding": encoding,
        "rotation": "ACB" if recorder.acb else None,
    }
    return {key: value for key, value in keys.items() if value}


def recorder_entry(
    recorder: Recorder, circuit: PlannedCircuit, clock: ClockOffset | None, encoding: str | None
) -> Iterator[str]:
    own = [(line, end) for line in circuit.lines for end in line.ends if end.recorder is recorder]
    yield f"{flow(recorder.name)}:"
    for key, value in matching_keys(recorder, encoding).items():
        yield f"  {key}: {flow(value)}"
    if clock and abs(clock.ahead_s) > AGREEING_S:
        yield f"  clock_offset_s: {clock.ahead_s:.2f}  {_comment(f'ahead of {clock.reference.name}')}"
    if clock and clock.wander_s > AGREEING_S:
        yield f"  clock_tolerance_s: {math.ceil(5 + 2 * clock.wander_s)}  # its clock wanders"
    if all(line.awaits_data for line, _ in own):
        yield "  awaiting_line_data: true  # remove this once the circuit has the real length, z1 and z0"
    yield f"  circuit: {flow(circuit.name)}"
    yield "  terminals:"
    for line, end in sorted(own, key=lambda item: item[0].dormant):
        keys = {"line": line.name, "bus": line.bus_of(end)} | end.channels()
        if line.dormant:
            yield f"    # - {flow(keys)}"
            continue
        for number, (key, value) in enumerate(keys.items()):
            yield f"    {' ' if number else '-'} {key}: {flow(value)}"


def circuit_entry(circuit: PlannedCircuit) -> Iterator[str]:
    yield f"{flow(circuit.name)}:"
    yield f"  file: {flow(f'circuits/{circuit.name}.yaml')}"
    if widened := uncertainty(circuit):
        yield "  # How unsure the drafted line data are. Remove it once they are the real ones."
        yield f"  uncertainty: {flow(widened)}"


def uncertainty(circuit: PlannedCircuit) -> dict[str, float]:
    """That of the least sure line, with what the weather changes from one fault to the next."""
    if all(line.data.source == "none" for line in circuit.new_lines):
        return {}
    usual, worst = ModelUncertainty().model_dump(), dict[str, float]()
    for line in circuit.new_lines:
        for key, percent in line.data.errors_percent.items():
            total = math.hypot(percent, WEATHER[_LASTING[key]] * usual[key])
            worst[key] = max(worst.get(key, 0), min(round(total, 1), 100.0))
    if any(line.data.source == "settings" for line in circuit.new_lines):
        return {key: percent for key, percent in worst.items() if percent > usual[key]}
    return worst


def length_range(line: PlannedLine, unit: str = "km") -> str:
    least, _, most = (km * 1000 / METRES[unit] for km in line.found.estimated_km or ())
    return f"{flow(float(f'{least:.2g}'))} to {flow(float(f'{most:.2g}'))} {unit}"


def line_entry(line: PlannedLine, unit: str) -> Iterator[str]:
    data = line.data
    keys: dict[str, object] = {"name": line.name, "from": line.buses[0], "to": line.buses[1]}
    if line.dormant and data.source == "none":
        yield "# Fill this in and take off the #, here and at its terminals in the config."
        yield f"# - {flow(keys)[:-1]}, length: , z1: [ , ], z0: [ , ]}}"
        return
    keys["length"] = (line.found.estimated_km or (0, data.length_km))[1] * 1000 / METRES[unit]
    keys |= {"length_estimated": True} if data.length_estimated else {}
    keys |= {"z1": data.z1, "z0": data.z0}
    keys |= {key: 1e6 * siemens for key, siemens in zip(("b1_us", "b0_us"), data.susceptances or (), strict=False)}
    yield _comment(data.remark)
    if line.found.estimated_km:
        yield _comment(f"The length is {length_range(line, unit)}, and more if the line has a series capacitor.")
    for number, (key, value) in enumerate(keys.items()):
        yield f"{' ' if number else '-'} {key}: {flow(value)}"


def circuit_file(circuit: PlannedCircuit) -> Iterator[str]:
    lines = circuit.new_lines
    kv = next((line.found.kv for line in lines if line.found.kv), None)
    hz = next((line.found.frequency_hz for line in lines if line.found.frequency_hz), None)
    unit = "mi" if any(line.data.unit_guessed == "mi" for line in lines) else "km"
    yield "# Drafted by `faultloc init`. Impedances are [R, X] in primary ohms for the whole line."
    yield f"kv: {kv:g}" if kv else "kv:  # Fill in the nominal voltage between phases. The records do not show it."
    yield f"frequency: {hz:g}" if hz else "frequency:  # Fill in 50 or 60. The records do not show it."
    yield from (f"length_unit: {unit}", "", "lines:")
    for line in sorted(circuit.lines, key=lambda line: line.dormant):
        yield from (f"  {text}" for text in line_entry(line, unit))
    levels = {bus: line.found.kv for line in lines for bus in line.buses if line.found.kv}
    if len(set(levels.values())) > 1:
        yield from ("", "buses:", *(f"  {flow(bus)}: {{kv: {kv:g}}}" for bus, kv in levels.items()))
    mutuals = [
        {"lines": [ours.name, theirs.name], "z0m": (ours.data.z0m + theirs.data.z0m) / 2}
        for index, ours in enumerate(lines)
        for theirs in lines[index + 1 :]
        if ours.buses == theirs.buses and ours.data.z0m and theirs.data.z0m
    ]
    if mutuals:
        yield from ("", "mutuals:  # estimated from the records", *(f"  - {flow(item)}" for item in mutuals))
