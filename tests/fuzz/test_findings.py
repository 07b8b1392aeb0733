"""What fuzzing has found, cut down to its cause. The long inputs took time that grew with the square of their size."""

import re

import pytest

from fuzz.parsers import CASES

LONG = 1_000_000
REFUSED = {
    "edit after a class with a space": ("dss", b'New "a b.c"\nEdit x', "a.dss:2: .*which element"),
    "edit of a chain of values": ("dss", b"Edit " + b"a=" * 2000, "a.dss:1: .*which element"),
    "brackets in an address": ("config", b"email: {from: " + b"(" * 1000 + b"}", "from: is longer than the limit"),
    "deepest brackets in an address": ("config", b"email: {from: " + b"(" * 400 + b"}", "from: should be one mail"),
    "long list of no addresses": ("config", b"email: {host: a, from: a@b, to: " + b";" * LONG + b"}", "needs `to`"),
    "long line of curly quotes": ("config", b"a: " + "b,’".encode() * LONG, "a: is not a known key"),
    "path of endless folders": ("dss", b"Redirect c:/" + b"a/" * 1000, "a.dss:1: .*limit of 50 folders"),
    "tower too far for a float": ("towers", b"tower,dist_mi\na,0\nb,1e308", "distances run from 0 to inf"),
}


@pytest.mark.parametrize("finding", REFUSED)
def test_the_refusal_names_the_cause(tmp_path, finding):
    name, content, cause = REFUSED[finding]
    case = CASES[name]
    assert re.search(cause, case.refusal(case.lay_out(tmp_path), content))
