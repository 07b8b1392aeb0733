import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.errors import ConfigError
from faultloc.records.distance_zone import DistanceZone
from faultloc.records.sel.protection import distance_zones
from faultloc.reporting.charts.impedance import impedance_figure
from faultloc.reporting.charts.zones import outline
from tests.reporting.located import located

# Five primary ohms to each secondary ohm, and a line whose k0 is 2/3.
SETTINGS = """FID=SEL-311C-R100
CTR = 200  PTR = 1000  Z1MAG = 4.00  Z1ANG = 80.00  Z0MAG = 12.00  Z0ANG = 80.00
E21P = 3  Z1P = 3.20  Z2P = 4.80  Z3P = 1.00  Z4P = 9.00  DIR3 = R  DIR4 = F
E21MG = 2  Z1MG = 3.00  Z2MG = OFF
E21XG = N  XG1 = 3.00  RG1 = 5.00
"""


def inside(zone, ohms):
    points = outline(zone)
    return Path(np.c_[points.real, points.imag]).contains_point((ohms.real, ohms.imag))


def test_the_shapes_hold_what_the_relay_would_see():
    reach = cmath.rect(10, math.radians(70))
    mho = DistanceZone("Z1", False, reach)
    quadrilateral, wide = (replace(mho, resistance_ohm=ohms) for ohms in (20, 200))
    for zone in (mho, quadrilateral, wide):
        assert [inside(zone, share * reach) for share in (-0.02, 0.02, 0.98, 1.02)] == [False, True, True, False]
        assert inside(replace(zone, reverse=True), -reach / 2) and not inside(replace(zone, reverse=True), reach / 2)
        assert outline(zone).imag.max() < 1.04 * reach.imag
    assert [inside(mho, reach / 2 + ohms) for ohms in (4.9, 5.1)] == [True, False]
    assert [inside(quadrilateral, reach / 2 + ohms) for ohms in (19.9, 20.1)] == [True, False]


def test_only_the_zones_that_a_relay_has_on_are_read_in_primary_ohms():
    zones = distance_zones(SETTINGS)
    assert [(zone.name, zone.earth, round(abs(zone.reach_ohm), 6), zone.reverse) for zone in zones] == [
        ("Z1", False, 16, False),
        ("Z2", False, 24, False),
        ("Z3", False, 5, True),
        ("Z1", True, 15, False),
    ]
    assert math.degrees(cmath.phase(zones[0].reach_ohm)) == pytest.approx(80)
    assert zones[-1].k0 == pytest.approx(2 / 3)


def test_each_earth_zone_has_its_own_k0_which_scales_its_resistive_reach():
    more = "XG2 = 5  RG2 = 5  XG3 = 1  RG3 = 5\nk0M1 = 1  k0A1 = 0  k0M = 0.25  k0A = 0  k0MR = 1.5  k0AR = 0\n"
    zones = [zone for zone in distance_zones(SETTINGS.replace("E21XG = N", "E21XG = 3") + more) if zone.resistance_ohm]
    assert [zone.k0 for zone in zones] == [1, 0.25, 1.5]
    assert [zone.resistance_ohm for zone in zones] == pytest.approx([12.5, 20, 10])


@pytest.mark.parametrize("missing", ["FID=SEL-311C", "CTR = 200", "Z1ANG = 80.00"])
def test_settings_that_cannot_be_put_in_primary_ohms_give_no_zones(missing):
    assert distance_zones(SETTINGS.replace(missing, "")) == ()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A bolted earth fault at 60 % of the line, in records that hold a relay's settings."""
    rig = Rig(tmp_path_factory.mktemp("site"))
    paths = rig.simulate(0.6, recorders=(WEIR, QUARRY), ohms=0.01)
    for path in paths:
        path.with_suffix(".hdr").write_text(SETTINGS)
    return rig, paths, rig.config.recorders[WEIR].terminals[0].model_dump(mode="json")


def figure_with(site, **keys):
    rig, paths, terminal = site
    rig.configure(recorders={WEIR: {"terminals": [terminal | keys]}})
    found = located(rig, paths)
    figure = impedance_figure(found.event, found.evidence)
    return figure, next(chart for chart in figure.charts if "weir" in chart.y_label)


def drawn(chart, label):
    """The points of a curve, in percent of the chart."""
    [curve] = [curve for curve in chart.curves if curve.label.startswith(label)]
    numbers = curve.path.replace("-", " -").replace("l", " ").lstrip("M").split()
    return np.array(numbers, float).reshape(-1, 2).cumsum(axis=0) * 100 / chart.units


def test_the_configs_zones_win_and_a_fault_lies_in_those_that_reach_it(site):
    zones = [
        {"name": "Short", "reach_percent": 55},
        {"name": "Long", "reach_percent": 65, "shape": "quadrilateral", "resistance_ohm": 500, "loops": "earth"},
        {"name": "Back", "reach_ohm": 20, "direction": "reverse"},
        {"name": "Phase", "reach_percent": 80, "loops": "phase"},
    ]
    figure, chart = figure_with(site, zones=zones)
    [ring] = [(pin.left_percent, pin.top_percent) for pin in chart.pins if pin.kind == "measured"]
    holds = [Path(drawn(chart, name)).contains_point(ring) for name in ("Short", "Long", "Back")]

    assert holds == [False, True, False]
    assert [pin.label for pin in chart.pins if pin.kind == "zone"] == ["Short", "Long", "Back"]
    assert "at weir are from the config" in figure.caption and "static characteristic" in figure.caption


def test_a_zone_with_another_k0_gets_its_own_loop(site):
    rig = site[0]
    z1, z0 = rig.network.sequence_impedances(rig.network.lines["weir_quarry"])
    k0 = (z0 / z1 - 1) / 3
    own = {"name": "Own", "reach_percent": 80, "k0": abs(k0), "k0_degrees": math.degrees(cmath.phase(k0))}
    figure, chart = figure_with(site, zones=[own, {"name": "High", "reach_percent": 120, "k0": 2 * abs(k0)}])

    assert sum(curve.dashed for curve in chart.curves) == 1 and "dashed loop" in figure.caption
    # Too much compensation makes the fault look nearer, and so lower on the page.
    assert drawn(chart, "loop for High")[-1, 1] > drawn(chart, "AG loop")[-1, 1] + 5


def test_a_relays_zones_are_drawn_for_its_only_terminal_unless_the_config_corrects_its_ratio(site):
    figure, chart = figure_with(site)
    assert [pin.label for pin in chart.pins if pin.kind == "zone"] == ["Z1"]
    assert f"at weir are from the settings in the record of {WEIR}" in figure.caption
    assert len(figure.charts) == 2 and "at quarry" not in figure.caption  # that record has two terminals

    figure, chart = figure_with(site, current_scale=1.02)
    assert not any(pin.kind == "zone" for pin in chart.pins) and "at weir" not in figure.caption


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"zones\[1\]: has no reach"),
        ({"reach_ohm": 5, "reach_percent": 80}, "Keep one"),
        ({"reach_ohm": -5}, "reach_ohm: should be greater"),
        ({"reach_percent": "80 %"}, "no unit"),
        ({"reach_ohm": 5, "shape": "lens"}, "'mho' or 'quadrilateral'"),
        ({"reach_ohm": 5, "shape": "quadrilateral"}, "Add `resistance_ohm`"),
        ({"reach_ohm": 5, "resistance_ohm": 9}, "add `shape: quadrilateral`"),
        ({"reach_ohm": 5, "k0_degrees": -9}, "Add `k0`"),
        ({"reach_ohm": 5, "k0": 1, "loops": "phase"}, "only earth loops"),
        ({"reach_ohms": 5}, "not a known key.*reach_ohm"),
    ],
)
def test_a_bad_zone_is_refused_with_its_cure(site, keys, message):
    with pytest.raises(ConfigError, match=message):
        figure_with(site, zones=[{"name": "Z1", **keys}])


def test_zones_need_voltages(site):
    with pytest.raises(ConfigError, match="drawn only with phase currents and voltages"):
        figure_with(site, voltages=[], zones=[{"name": "Z1", "reach_ohm": 5}])
