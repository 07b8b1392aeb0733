import pytest

from location.feeders import Site, fault_at, handbook


@pytest.mark.parametrize(
    ("earthing", "ohms"),
    [("resistance", 500), ("resistance", 900), ("unearthed", 1000), ("unearthed", 3000), ("coil", 6000)],
)
@pytest.mark.parametrize("kind", ["AG", "BG", "CG"])
def test_a_fault_far_below_the_load_names_its_feeder_and_phase(tmp_path, run, earthing, ohms, kind):
    site = Site(tmp_path, run, handbook(earthing))
    event = site.locate(fault_at(22, kind, ohms), cycles=10, ct_error=0.005, vt_error=0.003)

    assert (event.kind, event.fault_type) == ("fault", kind)
    if event.location:
        assert abs(event.location.distance_km - 22) < 2 * event.location.uncertainty_km
    else:
        assert event.line == "l0" and "not solidly earthed" in event.doubt
