"""Revision 36 and RAWX give the circuit that revision 35 gives."""

import pytest

from conversion.psse.cases import raw, rawx, seq
from faultloc.errors import ConfigError

LOADED = {"shunt": 30, "switched": -10, "load": 40}
UP_TO_AREAS = ["LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA"]


def elements(made):
    return made.text.partition("\nkv:")[2]


def commented(text, sections):
    for section in sections:
        text = text.replace("0 / END\n", f"0 / END OF DATA, BEGIN {section} DATA\n", 1)
    return text


@pytest.fixture
def expected(convert):
    return elements(convert(raw(35, **LOADED), seq(35)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rawx(convert, expected, encoding):
    made = convert(rawx().replace("\n", "\r\n").encode(encoding), seq(36), frequency=None)
    assert elements(made) == expected
    assert "two-terminal DC line data (2): LINK (twotermdc row 1), POLE 2 (twotermdc row 2)" in made.header


@pytest.mark.parametrize("sections", [[], UP_TO_AREAS])
def test_the_number_36_over_the_layout_of_35(convert, expected, sections):
    text = commented(raw(35, **LOADED).replace("100.00, 35", "100.00, 36"), sections)
    assert elements(convert(text, seq(36))) == expected


def test_comments_tell_the_order_of_sections_and_of_fields(convert, expected):
    sections = ["LOAD", "LOAD TYPE", "FIXED SHUNT", "VOLTAGE DROOP CONTROL", "GENERATOR"]
    load = "@! I,'ID','N A M E',STATUS, PL, QL\n3, '1', 'MILL', 1, 40, 0\n0 / END\n'RES', 'HOMES'"
    text = commented(raw(36, **LOADED).replace("3, '1 ', 1, 1, 1, 40, 0", load), sections)
    assert elements(convert(text, seq(36))) == expected


def test_a_bypassed_series_capacitor_is_a_tie(convert):
    text = raw(36).replace("0.01, 0.1,", "0, -0.03,", 1)
    assert convert(text, seq(36, mutual="")).network.lines["2_3_1"].length_m
    bypassed = text.replace("1, 0, 1, 50", "1, 1, 1, 50", 1)
    assert "no impedance are ties (1): 2_3_1" in convert(bypassed, seq(36, mutual="")).header


def test_a_section_that_comes_twice_is_refused(convert):
    with pytest.raises(ConfigError, match=r"raw:\d+: starts the load data out of its order"):
        convert(commented(raw(36), ["LOAD", "LOAD"]), seq(36))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"zone"', "zone", r"raw:\d+: is not whole JSON"),
        ('"network"', '"grid"', "has no `network`"),
        ('"caseid"', '"case"', "has no `caseid`"),
        ("    36,", "    34,", "RAWX starts with 35"),
        ("0.12,", '"high",', "transformer row 1: field X12 is 'high' where a number belongs"),
        ("0.12,", "NaN,", "transformer row 1: field X12 is 'NaN'"),
        ("0.12,", "[0.12],", "transformer row 1: is not a list of at most 14 values"),
        ('"fields"', '"names"', "`caseid` needs a list of `fields`"),
        ("0.12,", "[" * 200_000, "nested far deeper"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_rawx_file_is_refused_at_its_row(convert, old, new, message):
    with pytest.raises(ConfigError, match=message):
        convert(rawx().replace(old, new, 1), seq(36))
