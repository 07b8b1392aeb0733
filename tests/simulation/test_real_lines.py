import numpy as np
import pytest

from faultloc.simulation.transient import Inverter
from simulation.real_lines import Site, short


@pytest.mark.parametrize(
    ("options", "ends"),
    [
        ({}, "east"),
        ({"sources": True, "uncertainty": {"line_z0_percent": 10}}, ("west", "east")),
        ({"double": True, "records_twin": True}, ("west", "east")),
        ({"bank": "end", "sources": True, "protective_amps": 1e5}, ("west", "east")),
        ({"inverter": Inverter("east"), "sources": True}, ("west", "east")),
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
