"""Simulated faults under the channel names, units and orders of many recorders."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULT_TYPES
from faultloc.phases import LINE_TO_LINE
from faultloc.records import AnalogChannel, Record
from faultloc.simulation import Recorder
from faultloc.waveforms.guess import guess_layout
from waveforms.events import fault, recorded
from waveforms.networks import feeders, grid

# The name of a current and of a voltage, and the three phases.
STYLES = [
    ("{line} I{p}", "{bus} V{p}", "ABC"),
    ("I{p} {line}", "U{p} {bus}", "RST"),
    ("{line}_I_{p}", "{bus}_V_{p}", "RYB"),
    ("{line} I{p}", "{bus} U{p}", ("L1", "L2", "L3")),
    ("{line} Strom {p}", "{bus} Spannung {p}", ("L1", "L2", "L3")),
    ("{line} I{p}", "{bus} U{p}", "UVW"),
    ("{line} I{p}", "{bus} V{p}", "123"),
    ("Corrente fase {p} {line}", "Tensão fase {p} {bus}", "ABV"),
    ("Intensidad {p} {line}", "Tensión {p} {bus}", "RST"),
    ("Courant phase {p} {line}", "Tension phase {p} {bus}", "123"),
    ("Ток ф.{p} {line}", "Напряжение ф.{p} {bus}", "АВС"),
    ("{line}{p}相电流", "{bus}{p}相电压", "ABC"),
    ("{line}電流{p}相", "{bus}電圧{p}相", "ＲＳＴ"),
    ("{line} {p} current", "{bus} {p} voltage", ("Red", "Yellow", "Blue")),
    ("{line}Current{p}", "{bus}Voltage{p}", "ABC"),
    ("{line} virta {p}", "{bus} jännite {p}", ("yksi", "kaksi", "kolme")),
    ("CH{n}", "CH{n}", "ABC"),
    ("{n}", "{n}", "ABC"),
    ("", "", "ABC"),
]
LINES = ["FOREST", "ORANGE", "MAG", "Rest", "RMS", "Angra 2", "L1", "A-B", "Bay C", "IN", "Neutral Bay", "青山线", ""]
VOLTAGE_LIKE_LINES = ["VT", "U12"]
BUSES = ["BUS", "Barra 1", "SS2", "母线", "Bus A", ""]
SOURCES = [
    (lambda: grid(60), [("main", "west")]),
    (lambda: grid(50), [("main", "east"), ("lower", "east")]),
    (lambda: feeders("solid"), [("head", "station"), ("cable", "station")]),
]


@cache
def source(number, kind, ohm=1.0):
    """A fault on the first line. The channels are the currents and then the voltages of each line."""
    network, ends = SOURCES[number]
    recorder = Recorder.plain("TEST", ends, rate_hz=1200)
    what = fault(kind, ends[0][0], ohm=ohm)
    return recorded(what, recorder, network(), prefault_cycles=4, postfault_cycles=3, ct_error=0.01, vt_error=0.003)


def magnitude(wave, per_cycle=24):
    padded = np.r_[wave[:per_cycle], wave]
    return np.sqrt(np.convolve(padded**2, np.ones(per_cycle) / per_cycle, "valid")[1:])


def told(record):
    layout = guess_layout(record)
    return layout, analyse(record, layout.maps)


@dataclass
class Disguised:
    record: Record
    fault_type: str | None  # None where the labels do not say which phase is A
    faulted: set[int]  # the channels of the faulted line's currents
    line_to_line: bool
    story: str


def disguised(seed):
    rng = np.random.default_rng(seed)

    def pick(items):
        return items[rng.integers(len(items))]

    kind = pick(FAULT_TYPES)
    record = source(int(rng.integers(len(SOURCES))), kind, pick([1.0, 5.0]))
    waves = np.array([channel.samples for channel in record.analog]).reshape(-1, 2, 3, len(record.times_s))
    style, fields = int(rng.integers(len(STYLES))), pick(["blank", "blank", "right", "right", "all A", "shuffled"])
    current_name, voltage_name, marks = STYLES[style]
    units = pick([("A", "V")] * 5 + [("", "V"), ("A", ""), ("", ""), ("pu", "pu"), ("V", "V"), ("A", "A"), ("V", "A")])
    # Nothing tells a secondary voltage with the unit A and no name from a load current.
    scales = pick([(1, 1), (1 / 400, 1 / 1200), (1e-3, 1e-3)]) if units[1] != "A" else (1, 1)
    # With such a name, only its unit shows that a healthy line's load is a current.
    lines = rng.permutation(LINES + VOLTAGE_LIKE_LINES * (units[0] == "A"))
    sets = [(0, str(name), own[0]) for name, own in zip(lines, waves, strict=False)]
    line_to_line = rng.random() < 0.3
    sets.insert(pick([1, len(sets)]), (1, pick(BUSES), LINE_TO_LINE @ waves[0, 1] if line_to_line else waves[0, 1]))
    rows = []
    for number, (quantity, owner, own) in enumerate(sets):
        stated = {"blank": [""] * 3, "right": "ABC", "all A": "AAA", "shuffled": rng.permutation(list("ABC"))}[fields]
        for phase in range(3):
            mark = f"{marks[phase]}-{marks[phase - 2]}" if quantity and line_to_line else marks[phase]
            name = (current_name, voltage_name)[quantity].format(line=owner, bus=owner, p=mark, n="{n}")
            rows.append((number, phase, name, units[quantity], own[phase] * scales[quantity], str(stated[phase])))
    if rng.random() < 0.4:
        rows += [(8, phase, name, unit, magnitude(wave), "") for _, phase, name, unit, wave, _ in rows[:3]]
        rows += [(9, 0, "f", "Hz", np.full(waves.shape[-1], record.frequency_hz), "")]
        rows += [(9, 1, "P", "MW", (waves[0, 0] * waves[0, 1]).sum(axis=0) / 1e6, "")]
    if rng.random() < 0.4:
        rows.insert(3, (0, 3, pick(["3I0", "CH{n}"]), units[0], waves[0, 0].sum(axis=0) * scales[0], ""))
    order = pick(["as it is", "reversed", "by phase", "shuffled"])
    if order == "shuffled":
        rows = [rows[index] for index in rng.permutation(len(rows))]
    elif order != "as it is":
        rows = rows[::-1] if order == "reversed" else sorted(rows, key=lambda row: row[1])
    analog = tuple(
        AnalogChannel(name.format(n=n).strip(), unit, wave.astype("f4"), field)
        for n, (_, _, name, unit, wave, field) in enumerate(rows, 1)
    )
    in_order = order in ("as it is", "by phase")
    known = fields != "shuffled" and (fields == "right" or in_order)
    faulted = {index for index, row in enumerate(rows) if row[0] == 0 and row[1] < 3}
    story = f"seed {seed}, {kind}: {[(item.name, item.unit, item.phase) for item in analog]}"
    return Disguised(replace(record, analog=analog), kind if known else None, faulted, line_to_line, story)


def flaw(case):
    """What is wrong with the verdict on a disguised record, if anything."""
    layout, found = told(case.record)
    if found.kind != "fault":
        return f"kind {found.kind}"
    if set(layout.maps[found.main_terminal].currents) != case.faulted:
        return "other currents"
    main = layout.maps[found.main_terminal]
    # A balanced fault does not show whether unnamed voltages are between phases.
    if found.fault_type != "ABC" and not (main.line_voltages if case.line_to_line else main.voltages):
        return "other voltages"
    return f"type {found.fault_type}" if case.fault_type not in (None, found.fault_type) else None
