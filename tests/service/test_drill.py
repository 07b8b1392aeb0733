from benchmarks.drill import drill
from benchmarks.drill_troubles import AT_ANY_TIME, EARLY


def test_the_short_drill_loses_doubles_and_invents_nothing(tmp_path):
    found = drill(tmp_path, count=60, kills=2, delay_s=1)

    assert found.problems == []
    assert found.sound > 60 and found.corrupt == 2
    assert len(found.troubles) == len(AT_ANY_TIME + EARLY)
