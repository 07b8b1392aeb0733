"""Sound files with random damage: a parser gives a result, or one of our errors that names the file."""

import io
import re
import struct
import zipfile
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultloc.config import load_config
from faultloc.errors import FaultlocError
from faultloc.network.opendss.text import read_model
from faultloc.network.outages import read_outages
from faultloc.network.yaml.spec import read_spec
from faultloc.records import read_record
from network.samples import FILES, HERE, sample
from records.sel.cev_files import report, summed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CFG = (
    b"ALDER,DFR1,2013\n2,1A,1D\n1,IA,A,,A,2,1,0,-32767,32767,600,5,S\n1,TRIP,,,0\n50\n%s\n"
    b"03/02/2026,10:00:00.000000\n03/02/2026,10:00:00.002000\n%s\n1\n-5h30,x\n0,0\n"
)
ASCII_CFG, BINARY_CFG = CFG % (b"0\n0,4", b"ASCII"), CFG % (b"2\n1000,2\n500,4", b"BINARY")
ASCII = b"1,0,10,0\n2,1000,20,0\n3,2000,30,1\n4,3000,40,1\n"
BINARY = b"".join(struct.pack("<IIhH", at + 1, at * 1000, 10, 1) for at in range(4))
CFF = b"--- file type: CFG ---\n" + BINARY_CFG + b"--- file type: DAT BINARY: 48 ---\n" + BINARY
OUTAGES = b"""outages:
  - {line: weir_quarry, start: 2026-03-14 06:30, end: "2026-03-15T24:00+01:00", note: x}
  - {switch: quarry_mill, position: closed, end: 4 Mar 2026}
"""
MODEL = FILES["feeder"].read_bytes() + b"var @a=1\nRedirect part.dss\nBusCoords part.dss\nNew Generator.g kw=@a\n"
WORDS = (
    *("", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 30, "9" * 5000, "²", "٣", "−", "“", "\0", "\t", "\n", "\r"),
    *("~", "~x", "[]", "{}", "[[]]", "{a: b}", "*a", "&a", "<<", "!x", "null", "..", "/", "@a", *"\"',:=[{(#\\"),
)
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=4), st.integers(0, 3)),
    min_size=1,
    max_size=3,
)


def damaged(content, edits):
    """Each edit replaces a word, a mark, one byte or the whole rest."""
    for place, new, kind in edits:
        pattern = (rb"[\w.]+", rb"\[.*?\]|\{.*?\}|[^\w ]", rb"(?s).", rb"(?s).")[kind]
        spans = [match.span() for match in re.finditer(pattern, content)] or [(0, 0)]
        start, end = spans[place % len(spans)]
        content = content[:start] + new + (content[end:] if kind < 3 else b"")
    return content


def zipped():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.cfg"), BINARY_CFG, zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo("a.dat"), BINARY)
    return buffer.getvalue()


def read_resummed(path):
    """With its checksums put right, damage gets past them."""
    text = path.read_bytes().decode("ascii", "ignore")
    path.write_bytes(re.sub(r'(?m)^(.*),"\w{4}"(?=\r)', lambda line: summed(line[1]), text).encode())
    return read_record(path)


CASES = {
    "ascii cfg": (read_record, "a.cfg", ASCII_CFG, {"a.dat": ASCII}),
    "binary cfg": (read_record, "a.cfg", BINARY_CFG, {"a.dat": BINARY}),
    "ascii dat": (read_record, "a.dat", ASCII, {"a.cfg": ASCII_CFG}),
    "binary dat": (read_record, "a.dat", BINARY, {"a.cfg": BINARY_CFG}),
    "cff": (read_record, "a.cff", CFF, {}),
    "zip": (read_record, "a.zip", zipped(), {}),
    "cev": (read_record, "a.cev", report(), {}),
    "cev with sound checksums": (read_resummed, "a.cev", report().lstrip(b"\x02"), {}),
    "config": (
        load_config,
        "a.yaml",
        re.sub(rb"#.*", b"", (HERE.parents[1] / "config/faultloc.yaml").read_bytes()),
        {},
    ),
    "circuit": (read_spec, "a.yaml", FILES["everything"].read_bytes(), {}),
    "outages": (lambda path: read_outages(path, sample("valley").network, UTC), "a.yaml", OUTAGES, {}),
    "dss": (read_model, "a.dss", MODEL, {"part.dss": b"! head 1 2\n"}),
}


@pytest.mark.parametrize("case", CASES)
def test_only_our_errors_come_out(tmp_path, case):
    read, name, content, beside = CASES[case]
    for other, data in (beside | {name: content}).items():
        (tmp_path / other).write_bytes(data)
    assert read(tmp_path / name)

    @given(EDITS)
    def check(edits):
        (tmp_path / name).write_bytes(damaged(content, edits))
        try:
            read(tmp_path / name)
        except FaultlocError as error:
            assert str(tmp_path) in str(error)
            assert "cannot be understood" not in str(error)  # the readers' last resort, which names no cause

    check()
