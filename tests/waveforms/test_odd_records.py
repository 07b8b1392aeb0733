"""Whatever a file holds, the analysis ends with a kind and without a Python warning."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from faultloc.inference.single_record import analyse
from faultloc.kinds import BY_URGENCY
from faultloc.waveforms.guess import guess_layout
from waveforms.events import WEST, altered, fault, mapped, part, recorded

pytestmark = pytest.mark.filterwarnings("error")

SPOILERS = {
    "zero": lambda wave, rng: np.zeros_like(wave),
    "constant": lambda wave, rng: np.full_like(wave, 7),
    "missing": lambda wave, rng: np.nan * wave,
    "infinite": lambda wave, rng: np.where(rng.random(len(wave)) < 0.1, rng.choice([-np.inf, np.inf], len(wave)), wave),
    "holes": lambda wave, rng: np.where(rng.random(len(wave)) < rng.random(), np.nan, wave),
    "huge": lambda wave, rng: np.clip(wave * 1e33, -3e38, 3e38),
    "tiny": lambda wave, rng: wave * 1e-40,
    "noise": lambda wave, rng: rng.normal(0, 1000, len(wave)),
    "spike": lambda wave, rng: np.where(np.arange(len(wave)) == rng.integers(len(wave)), 1e7, wave),
    "square": lambda wave, rng: np.sign(wave),
    "ramp": lambda wave, rng: np.arange(len(wave), dtype=float),
    "backward": lambda wave, rng: wave[::-1],
    "cut": lambda wave, rng: np.where(np.arange(len(wave)) < rng.integers(len(wave)), wave, 0),
}
LAYOUTS = [
    {},
    {"currents": ()},
    {"voltages": ()},
    {"currents": (), "residual": 0},
    {"currents": (), "residual": 0, "voltages": ()},
    {"voltages": (), "line_voltages": (3, 4)},
    {"currents": (0,), "voltages": (3,)},
    {"currents": (), "voltages": ()},
]


@cache
def source(rate_hz):
    return recorded(fault("CAG"), replace(WEST, rate_hz=rate_hz), reclose="lockout", dead_cycles=5)


def odd_record(seed):
    rng = np.random.default_rng(seed)
    record = source(rng.choice([240, 400, 1000, 1920]))
    count = len(record.times_s)
    if rng.random() < 0.6:
        first = rng.integers(count)
        record = part(record, np.arange(first, min(first + int(count ** rng.uniform(0, 1.2)), count)))
    if rng.random() < 0.2:
        record = part(record, np.r_[True, rng.random(len(record.times_s) - 1) < 0.9])
    for name in rng.choice(list(SPOILERS), rng.integers(3)):
        channels = rng.choice(6, rng.integers(1, 7), replace=False)
        record = altered(record, channels, lambda wave, name=name: SPOILERS[name](wave, rng))
    record = replace(record, frequency_hz=rng.choice([60, 60, 60, 50, 0, 16.7]))
    return record, [replace(WEST.maps[0], **LAYOUTS[index]) for index in rng.choice(len(LAYOUTS), rng.integers(1, 3))]


def check(record, maps):
    found = analyse(record, maps, nominal_volts=[80e3] * len(maps))
    assert found.kind in BY_URGENCY
    assert found.kind != "fault" or (found.shots and found.window and found.trace)
    assert all(np.isfinite(change.amps).all() and np.isfinite(change.volts).all() for change in found.changes)
    assert all(shot.start_s <= shot.end_s and np.isfinite(shot.current_a) for shot in found.shots)
    return found


@pytest.mark.parametrize("batch", range(8))
def test_odd_records(batch):
    for seed in range(40 * batch, 40 * batch + 40):
        record, maps = odd_record(seed)
        check(record, maps if seed % 5 else guess_layout(record).maps)


@pytest.mark.parametrize("name", ["zero", "constant", "missing", "noise", "ramp"])
def test_channels_with_no_power_frequency_in_them_show_no_fault(name):
    rng = np.random.default_rng(0)
    record = altered(source(1920), range(6), lambda wave: SPOILERS[name](wave, rng))
    assert check(record, mapped(WEST, trip=None).maps).kind in ("quiet", "switching")
    assert check(record, WEST.maps).kind == "unknown"  # for its trip signal


def test_magnitude_channels_are_not_guessed_to_be_waveforms():
    record = source(1920)
    magnitudes = altered(record, range(3), lambda wave: np.full_like(wave, 40)).analog[:3]
    maps = guess_layout(replace(record, analog=magnitudes + record.analog)).maps
    assert [(item.currents, item.voltages) for item in maps] == [((3, 4, 5), (6, 7, 8))]


def test_slow_transients_show_no_fault():
    record = source(1920)
    bump = np.exp(-(((record.times_s - 0.2) / 0.03) ** 2))
    assert check(altered(record, range(6), lambda wave: 500 * bump), WEST.maps).kind != "fault"
