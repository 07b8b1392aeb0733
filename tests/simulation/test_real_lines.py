import numpy as np
import pytest

from faultloc.phases import TO_SEQUENCE
from faultloc.simulation.transient import Inverter
from simulation.real_lines import Z1, Site, short


@pytest.mark.parametrize(
    ("options", "ends"),
    [
        ({}, "east"),
        ({"sources": True, "uncertainty": {"line_z0_percent": 10}}, ("west", "east")),
        ({"double": True, "records_twin": True}, ("west", "east")),
        ({"bank": "end", "sources": True, "protective_amps": 1e5}, ("west", "east")),
    ],
)
def test_a_sites_files_give_one_located_event(tmp_path, options, ends):
    (event,) = Site(tmp_path, **options).locate(short("AG", 0.6), ends)
    assert (event.kind, event.fault_type, event.location.line) == ("fault", "AG", "main")
    assert event.location.fraction == pytest.approx(0.6, abs=0.06)


def test_the_seed_decides_the_records(tmp_path):
    first, again, other = (
        Site(tmp_path, seed=seed).records(short(), "west")[0].analog[0].samples for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_records_of_an_inverter_site_obey_the_lines_equation(tmp_path):
    site = Site(tmp_path, inverter=Inverter("east"), sources=True, rates_hz=(3840, 3840))
    records = site.records(short("AG", 0.6))
    last_cycle = np.array([[channel.samples[9 * 64 : 10 * 64] for channel in record.analog] for record in records])
    positive = (last_cycle @ np.exp(-2j * np.pi * np.arange(64) / 64)).reshape(2, 2, 3) @ TO_SEQUENCE[1]
    (west_amps, west_volts), (east_amps, east_volts) = positive
    z = Z1 * site.km
    fraction = (west_volts - east_volts + z * east_amps) / (z * (west_amps + east_amps))
    assert fraction.real == pytest.approx(0.6, abs=0.06)
