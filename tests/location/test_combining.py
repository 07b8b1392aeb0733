from types import SimpleNamespace

import pytest

from faultloc.location.answer import Place
from faultloc.location.combining import DOUBTED, SOUND, Method, combined, mixed
from faultloc.network.model import Line
from faultloc.network.topology import Point, Topology

LINE = Topology(SimpleNamespace(lines={"l": Line("l", "a", "b", 100_000, (0, 1, 2), ())}, links=()))


def place(km, width_km, method, cost=0.0):
    return Place(Point("l", km / 100), 1000 * width_km, None, method, cost)


def test_independent_methods_that_agree_narrow_the_interval_and_others_do_not():
    methods = Method([place(40, 2, "a")], SOUND), Method([place(41, 2, "b")], SOUND)
    (apart,), (shared,) = (combined(*methods, LINE, independent=flag) for flag in (True, False))
    assert apart.point.fraction == pytest.approx(0.405, abs=0.001)
    assert apart.half_width_m < 2000 <= shared.half_width_m


def test_a_sharp_but_unreliable_method_does_not_overrule_a_sound_one():
    best, *_ = combined(Method([place(40, 2, "a")], SOUND), Method([place(75, 0.2, "b")], 0.5), LINE, independent=True)
    assert best.method == "a"


def test_a_doubted_method_does_not_hide_a_sound_one():
    best, *_ = combined(
        Method([place(40, 2, "a")], DOUBTED), Method([place(75, 0.2, "b")], SOUND), LINE, independent=True
    )
    assert (best.method, best.point.fraction) == ("b", pytest.approx(0.75, abs=0.001))


def test_two_sound_methods_that_disagree_are_both_given():
    places = combined(Method([place(40, 1, "a")], SOUND), Method([place(75, 1, "b")], SOUND), LINE, independent=True)
    assert {round(100 * item.point.fraction) for item in places[:2]} == {40, 75}


def test_rival_assumptions_widen_one_place_by_their_scatter():
    (near, far) = mixed([place(40, 2, "a"), place(42, 2, "a"), place(80, 2, "a", 1.0)], LINE)
    assert (near.point.fraction, far.point.fraction) == (pytest.approx(0.41), 0.8)
    assert near.half_width_m > 2400
