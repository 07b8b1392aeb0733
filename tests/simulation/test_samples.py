import numpy as np
import pytest

from faultloc.records import AnalogChannel, Record, StatusChannel
from faultloc.simulation.samples import BadSamples, digitised, started_at, with_bad_samples

RAMP = np.arange(10, dtype=np.float32)
CHANNELS = (AnalogChannel("IA", "A", RAMP), AnalogChannel("VA", "V", RAMP))
RECORD = Record("", "", "", 60, np.arange(10.0), CHANNELS, (StatusChannel("TRIP", RAMP > 6),), 10**9, trigger_s=4)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("frozen", [0, 1, 2, 3, 4, 4, 4, 7, 8, 9]),
        ("dropout", [0, 1, 2, 3, 4, 0, 0, 7, 8, 9]),
        ("spike", [0, 1, 2, 3, 4, 17, 18, 7, 8, 9]),
        ("repeated", [0, 1, 2, 3, 4, 3, 4, 5, 6, 7]),
        ("skipped", [0, 1, 2, 3, 4, 7, 8, 9]),
    ],
)
def test_bad_samples_strike_only_the_named_channels(kind, expected):
    record = with_bad_samples(RECORD, BadSamples(kind, 1, 2, channels=(0,)))
    assert record.analog[0].samples.tolist() == expected
    assert record.analog[1].samples.tolist() == record.times_s.tolist() == list(range(len(expected)))
    assert len(record.status[0].states) == len(expected)


def test_a_late_start_keeps_the_time_of_each_sample():
    record = started_at(RECORD, -1)
    assert (record.start_ns, record.trigger_s, record.times_s[0]) == (4 * 10**9, 1, 0)
    assert (record.analog[0].samples[0], record.status[0].states.argmax()) == (3, 4)


def test_a_dead_channel_has_whole_counts_of_noise():
    dead = Record("", "", "", 60, np.arange(2000.0), (AnalogChannel("IA", "A", np.zeros(2000, np.float32)),))
    counts = digitised(dead, {"A": 0.5}, 2, np.random.default_rng(0)).analog[0].samples / 0.5
    assert (counts == np.rint(counts)).all()
    assert counts.std() == pytest.approx(2, rel=0.1)
