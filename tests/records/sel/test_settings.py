"""A relay's settings and its own location, in each way that headers list them."""

import cmath
import math

import pytest

from faultloc.records.relay_figure import relay_figure
from faultloc.records.sel.settings import relay_settings

SETTINGS = {
    "RID": "LINE 1, MAIN",
    "SID": "ALDER SUB",
    "ALINEI": "IW",
    "LINEI": "IX",
    "CTRW": 100,
    "CTRX": 240,
    "PTRY": 1200,
    "Z1MAG": 2,
    "Z1ANG": 80,
    "Z0MAG": "OFF",
    "TWLL": 41,
    "LL": 40,
    "LLUNIT": "MI",
}


@pytest.mark.parametrize("form", ["{:6}= {}   ", "{:8}:= {}\n", '"{}","{}"\n', '{},"{}"\n'])
def test_settings(form):
    found = relay_settings("FID=SEL-421-R1\nLocation: +10.0\n" + "".join(form.format(*p) for p in SETTINGS.items()))
    assert (found.model, found.relay_id, found.terminal_id) == ("SEL-421", "LINE 1, MAIN", "ALDER SUB")
    assert (found.ct_ratio, found.vt_ratio) == (240, 1200)
    assert (found.line_length, found.wave_line_length, found.length_unit, found.location.share) == (40, 41, "mi", 0.25)
    assert found.primary_ohms(found.z1_secondary_ohms) == pytest.approx(cmath.rect(10, math.radians(80)))
    assert found.z0_secondary_ohms is None


@pytest.mark.parametrize(
    ("switch", "on"),
    [
        ("EFLOC := N    E79 := Y", False),
        ('"RSTFLOC","NA"\n"EFLOC",N\r', False),
        ("LOCAT = N     LL = 100", False),
        ("EFLOC = Y     E79 = N", True),
        ("LOCAT = R", True),
        ("LOCATION = 0.84", True),
    ],
)
def test_whether_the_locator_is_on(switch, on):
    assert relay_settings(f"FID=SEL-351-R1\n{switch}\n").locator_on is on


def test_the_wave_locators_length_counts_only_when_it_is_on():
    lengths = [relay_settings(f"FID=SEL-411L-R1\nETWFL := {on}\nTWLL := 100").wave_line_length for on in "YN"]
    assert lengths == [100, None]


def test_another_vendors_header_has_none():
    assert relay_settings("CTR = 240  LL = 3") is None


@pytest.mark.parametrize(
    ("header", "share", "distance_m"),
    [
        ('Fault_Location,"12.5(km)"\nLL,"50"', None, 12_500),
        ('TW Location: 12.5(km) Z-Based Location: 30.0(ME)\n"LLR",100', None, 12_500),
        ('TW Location: $$$$$(km) Z-Based Location: 30.0(ME)\n"LLR",100', 0.3, None),
        ("Location: 30 %", 0.3, None),
        ("Location: 30\nLL = 0", None, None),
    ],
)
def test_the_relays_own_location(header, share, distance_m):
    figure = relay_figure(header)
    assert (figure.share, figure.distance_m) == (share, distance_m)
