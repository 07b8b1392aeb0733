import pytest

from faultloc.reporting.updates import location_stands, why_changed
from reporting.test_patrol import EVENT

TOLD = EVENT.model_copy(update={"circuit_version": "1", "calibration": "spring"})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"circuit_version": "2"}, "data have changed"),
        ({"circuit_version": None, "calibration": None}, "data can no longer be used"),
        ({"calibration": None}, "calibration is no longer used"),
        ({"outages": ("line a",)}, "outages"),
        ({"software": "faultloc 9"}, "version"),
        ({"lightning": None}, "no longer matches"),
        ({"records": (), "observations": ()}, "record is no longer used"),
        ({}, "read again"),
    ],
)
def test_each_change_has_its_one_reason(changes, reason):
    [sentence] = why_changed(TOLD, TOLD.model_copy(update=changes))
    assert reason in sentence


@pytest.mark.parametrize(
    "changes", [{"doubt": "Why."}, {"location": None}, {"location": EVENT.location.model_copy(update={"line": "b"})}]
)
def test_a_location_that_is_in_doubt_gone_or_moved_does_not_stand(changes):
    assert not location_stands(TOLD, TOLD.model_copy(update=changes))
