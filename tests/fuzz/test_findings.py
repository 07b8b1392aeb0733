"""What fuzzing has found, cut down to its cause. The long inputs took time that grew with the square of their size."""

import io
import re
import zipfile

import pytest

from fuzz.parsers import CASES


def changed(name, old, new):
    assert old in CASES[name].content
    return CASES[name].content.replace(old, new, 1)


def zipped_at(offset):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.cff", b"x")
        archive.getinfo("a.cff").header_offset = offset
    return buffer.getvalue()


LONG = 1_000_000
REFUSED = {
    "edit after a class with a space": ("dss", b'New "a b.c"\nEdit x', "a.dss:2: .*which element"),
    "edit of a chain of values": ("dss", b"Edit " + b"a=" * 2000, "a.dss:1: .*which element"),
    "brackets in an address": ("config", b"email: {from: " + b"(" * 1000 + b"}", "from: is longer than the limit"),
    "deepest brackets in an address": ("config", b"email: {from: " + b"(" * 400 + b"}", "from: should be one mail"),
    "long list of no addresses": ("config", b"email: {host: a, from: a@b, to: " + b";" * LONG + b"}", "needs `to`"),
    "long line of curly quotes": ("config", b"a: " + "b,’".encode() * LONG, "a: is not a known key"),
    "path of endless folders": ("dss", b"Redirect c:/" + b"a/" * 1000, "a.dss:1: .*limit of 50 folders"),
    "tower too far for a float": ("towers", b"tower,dist_mi\na,0\nb,1e308", "distances run from 0 to 1e.308"),
    "coupling too large to square": ("circuit", changed("circuit", b"[11, 40]", b"[1e242, 40]"), "z0m: is as large"),
    "impedance too large for a float": (
        "circuit",
        changed("circuit", b"[1, 12]", b"[1.7e308, 1.7e308]"),
        "z1: .*infinite",
    ),
    "voltage too small to square": (
        "circuit",
        changed("circuit", b"kv: [220", b"kv: [1e-212"),
        "kv.1.: .*0.001",
    ),
    "carriage returns in a cfg": ("ascii cfg", b"A" + b"\r" * LONG + b"A\n", "should give the channel counts"),
    "carriage returns in a cev": ("cev", b"A" + b"\r" * LONG + b"A", "no line of channel labels"),
    "timestamps too far apart": ("ascii dat", b"1,-1e308,1,0\n2,0,1,0\n3,0,1,0\n4,1e308,1,0\n", "do not increase"),
    "huge multiplier of nanoseconds": (
        "ascii cff",
        changed("ascii cff", b"00.000000", b"00.000000000").replace(b"I\n1", b"I\n1e308").replace(b"4,3000", b"4,3e15"),
        "impossible duration",
    ),
    "zip that lost its start": ("zip", CASES["zip"].content[20:], "damaged"),
    "zipped file past any offset": ("zip", zipped_at(2**64 - 1), "damaged"),
}


@pytest.mark.parametrize("finding", REFUSED)
def test_the_refusal_names_the_cause(tmp_path, finding):
    name, content, cause = REFUSED[finding]
    case = CASES[name]
    assert re.search(cause, case.refusal(case.lay_out(tmp_path), content))
