"""The smallest records that use most of each format, for damage to start from."""

import io
import struct
import zipfile

import numpy as np

from records.pqdif import pqdif_files as pq
from records.sel import cev_files, eve_files

CFG = (
    b"ALDER,DFR1,2013\n2,1A,1D\n1,IA,A,,A,2,1,0,-32767,32767,600,5,S\n1,TRIP,,,0\n50\n%s\n"
    b"03/02/2026,10:00:00.000000\n03/02/2026,10:00:00.002000\n%s\n1\n-5h30,x\n0,0\n"
)
ASCII_CFG, BINARY_CFG = CFG % (b"0\n0,4", b"ASCII"), CFG % (b"2\n1000,2\n500,4", b"BINARY")
ASCII = b"1,0,10,0\n2,1000,20,0\n3,2000,30,1\n4,3000,40,1\n"
BINARY = b"".join(struct.pack("<IIhH", at + 1, at * 1000, 10, 1) for at in range(4))
BINARY_CFF = b"--- file type: CFG ---\n" + BINARY_CFG + b"--- file type: DAT BINARY: 48 ---\n" + BINARY
FLOAT_CFG = CFG % (b"1\n0,4", b"FLOAT32")
FLOAT = b"".join(struct.pack("<IIfH", at + 1, at * 1000, 10, 1) for at in range(4))
OLD_CFG = """Ольха,1
2,1A,1D
1,Ua,A,,В/кВ,2,1,0,-32767,32767
1,TRIP,0
50
1
1000,4
02/03/96,10:00:00.000
02/03/96,10:00:00.002
ASCII
""".encode("cp1251")
ASCII_CFF = b"--- file type: CFG ---\n%s--- file type: HDR ---\nLocation: 5 km\n--- file type: DAT ASCII ---\n%s"
ASCII_CFF %= ASCII_CFG, ASCII

SETTINGS = f"""FID=SEL-351
Fault_Location,"12.5"
"TWLL","41"
LLUNIT := MI
R0 = 1  X0 = 9  PHROT = ACB
{eve_files.SETTINGS}
""".encode()
SECONDARY_CEV = cev_files.report(
    identity={"SID": '"A"'}, settings=eve_files.SETTINGS, PRIM_VAL='"NO"', CTR_IA=120, PTR_VA=600, NFREQ=60
)
OLD_EVE = eve_files.unnumbered(
    heading="=>EVE R\n\x02ALDER   Date: 3/4/26   Time: 05:06:07.080\n\nFID=SEL-221F-R400",
    captions="   Currents (A sec)  Voltages (V sec)    Relay Outputs\n"
    "      IA      IB      IC      VA      VB      VC ABC TC",
    summary="Event : AG  Location : 5.00 mi\nR1 =1  X1 =9  CTR =120  PTR =600  PRE =1\n\x03=>",
    values=list(eve_files.steady(cycles=3)),
).encode()

WAVE = np.array([0, 9, 0, -9, 0, 9], np.int16)
ONE_RATE = [
    pq.Channel("IA", pq.rates((6, 1e-3)), pq.Series(WAVE, pq.VALUES | pq.SCALED, scale=2.0, offset=1.0)),
    pq.Channel(None, pq.Series(shared=(0, 0)), pq.Series(WAVE.astype(np.float32)), quantity=1),
]
SEVERAL_RATES = [
    pq.Channel("Ia", pq.rates((3, 0.01), (3, 0.02), unit=3), pq.Series(WAVE)),
    pq.Channel("Uа", pq.Series(np.arange(6) / 900), pq.Series(WAVE.astype(float)), quantity=1),
    pq.Channel("52", pq.Series(np.array([pq.stamp(36_000), pq.stamp(36_000.002)])), pq.Series(WAVE[:2]), quantity=17),
]


def pqdif(channels, compressed=False):
    """Where it is not compressed it has no checksums, so that damage gets in."""
    writer = pq.Writer() if compressed else pq.Writer(style=0, checksum=lambda _: 0)
    settings = pq.settings([(600.0, 5.0)], effective=pq.stamp(0))
    return writer.file(pq.source(channels), settings, pq.observation(channels, triggered=36_000.001))


PAIR = {"a.cfg": BINARY_CFG, "a.dat": BINARY}
SEVERAL = PAIR | {
    "a.hdr": b"x",
    "é/b.cff": ASCII_CFF,
    "c.txt": b"x",
    "d.cev": cev_files.report(),
    "e.pqd": pqdif(ONE_RATE, compressed=True),
}
NEXT_FILE = b"\nFILE "


def listed(files):
    return NEXT_FILE.join(name.encode() + b"\n" + content for name, content in files.items())


def zipped(files, large=False):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            info = zipfile.ZipInfo(name)
            info.compress_type = zipfile.ZIP_STORED if large else zipfile.ZIP_DEFLATED
            with archive.open(info, "w", force_zip64=large) as stream:
                stream.write(content)
    return buffer.getvalue()
