"""Every parser with sound files for it, by family, and what counts as its failure."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC
from functools import cache
from pathlib import Path

from conversion.cyme import exports
from conversion.psse.cases import raw, rawx, seq
from faultloc.causes.stroke_files import read_strokes
from faultloc.config import load_config
from faultloc.conversion import Options, convert_circuit, convert_cyme
from faultloc.errors import FaultlocError
from faultloc.network.geography.reading import read_towers
from faultloc.network.geography.tower_file import TowerFile
from faultloc.network.opendss.text import read_model
from faultloc.network.outages import read_outages
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import read_spec
from faultloc.records import members, read_identity, read_record
from faultloc.records.relay_figure import relay_figure
from faultloc.records.sel.settings import relay_settings
from fuzz import sound_records as sound
from records.sel import cev_files, eve_files

ROOT = Path(__file__).parents[2]


def with_a_cause(error):
    """The record readers' last resorts name none, so what they caught is raised again."""
    if error.__cause__ and re.search("cannot be understood|does not fit in memory|the disk or share", str(error)):
        raise error.__cause__ from None
    return error


@dataclass(frozen=True)
class Case:
    read: Callable[[Path], object]
    name: str
    content: bytes
    beside: dict[str, bytes] = field(default_factory=dict)

    def lay_out(self, folder):
        for name, content in (self.beside | {self.name: self.content}).items():
            (folder / name).write_bytes(content)
        return folder / self.name

    def refusal(self, path, content):
        """The message for this content, or None if it is read. Whatever this raises is a defect of the parser."""
        path.write_bytes(content)
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                self.read(path)
        except FaultlocError as error:
            assert str(path.parent) in str(with_a_cause(error)), "the message names no file"
            return str(error)
        return None


OUTAGES = b"""outages:
  - {line: weir_quarry, start: 2026-03-14 06:30, end: "2026-03-15T24:00+01:00", note: x}
  - {switch: quarry_mill, position: closed, end: 4 Mar 2026}
"""
LINE_DATA = b"""{kv: 115, frequency: 60, length_unit: km, lines: [
{name: l, from: a, to: b, length: 42, z1: 4.8 @ 79.6, k0: 0.7 @ -3, re_rl: 0.9, xe_xl: 0.69, b1: 9 nF/km,
 impedance_unit: secondary, ct_ratio: 1200/5, vt_ratio: 115 kV/115},
{name: m, from: a, to: b, impedance_unit: pu, base_mva: 100, base_kv: 110,
 sections: [{length: 42, z1: 0.03 + j0.15, z0: {magnitude: 0.5, angle: 77}, b0: 1 percent}]}],
mutuals: [{lines: [l, m], z0m: [0.8, 75 deg], impedance_unit: ohm/km}]}"""
OUTAGE_TABLE = b"""Equipment;Type;Start date;Start time;End (UTC);Position;Status
Weir Quarry;line;3/14/2026;6:30 AM;46100,5;;approved
quarry_mill;switch;4.3.26;0,25;TBD;closed;
"""
SPANS = """Str. No.,Span ahead (ft),Lat,Long (W)
1,78000,46°12'00.0"N,120 54.0
2,79000 ft,N46.4,120.7
3,,46.6,120.6
Total,157000,,
""".encode("cp1252")
GRID = b"Tower,Station,Easting,Northing,EPSG\n1,10+00.5,660000,5118000,32610\n2,1585+00,690000,5155000,UTM 10N\n"
KML = b"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder><name>a</name>
<Placemark><name>1</name><Point><coordinates>-120.9,46.2,0</coordinates></Point></Placemark>
<Placemark><name>3</name><Point><coordinates>-120.9,46.63</coordinates></Point></Placemark>
<Placemark><ExtendedData><Data name="tower"><value>2</value></Data></ExtendedData>
<Point><coordinates>-120.9,46.4</coordinates></Point></Placemark></Folder></kml>"""
GEOJSON = b"""{"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32610"}}, "features": [
{"id": 1, "properties": null, "geometry": {"type": "Point", "coordinates": [660000, 5118000]}},
{"properties": {"name": "2"}, "geometry": {"type": "MultiPoint", "coordinates": [[690000, 5155000, 9]]}}]}"""
CONFIG = re.sub(rb" *#.*", b"", (ROOT / "config/faultloc.yaml").read_bytes())
OTHER_KEYS = b"""time_zone: UTC-6
report_url: https://example.com/reports
webhook: {url: "https://example.com:8/a", kinds: fault, password_env: TOKEN}
email:
  host: example.com
  from: '"Fault, locator" <a@example.com>'
  to: b@example.com; C <c@example.com>
  daily_summary: 8:30 PM
  routes: [{to: [d@example.com], circuits: c, lines: [l], pager: yes}]
circuits: {c: {file: ~/c.dss, towers: {l: t.csv}, depth: 2}}
recorders:
  r: &r {circuit: c, encoding: cp1251, terminals: [{line: l, bus: b, residual: 4, reversed: a}]}
  s: {<<: *r, path: "*/s/*", rotation: acb}
"""
MODEL = (ROOT / "tests/network/feeder.dss").read_bytes()
MODEL += b"var @a=1\nRedirect part.dss\nBusCoords part.dss\nNew Generator.g kw=@a\n"
PART = {"part.dss": b"! head 1 2\n"}
OTHER_COMMANDS = b"""/* a
*/
! faultloc: {}
New "LoadShape.a" action=d mult=(1, 2) // b
Edit a npts=2
LoadShape.a.hour=[1]
~ interval=1
BatchEdit RegControl..* debugtrace=y
Disable 'Line.a'
Set voltagebases={1} toler=1
Compile "C:\\a\\PART"
LatLongCoords ./part.dss
"""
TABLES = {file.name: file.read_bytes() for file in sorted((ROOT / "tests/conversion/tables").iterdir())}
TABLES["loads.csv"] = b"bus;MW;kvar;conn\nTown;1,5;1.200,5;wye\n"
TABLES["shunts.csv"] = b"bus\tMvar\tconn\nTown\t-2\tdelta\n"
NEEDED = {name: TABLES[name] for name in ("buses.csv", "lines.csv")}
THREE_WINDINGS = b"from,to,tertiary,conn,x1_ohm,x1_13_ohm,x1_23_ohm,kv1\nWeir,Spare,Town,YNyn0d1,9,20,8,140\n"
MAPPING = b"lines: {file: lines.csv, unit: percent, base_mva: 100, columns: {name: name, x1: x1_ohm}}\n"


def record(path):
    """Each record of the file, though another is refused."""
    read, refusals = [], []
    for member in members(path, digests=True):
        try:
            read_identity(path, member)
            header = read_record(path, member, allow_short=True).header
            read += [relay_settings(header), relay_figure(header), read_record(path, member)]
        except FaultlocError as error:
            refusals.append(with_a_cause(error))
    if refusals:
        raise refusals[0]
    return read


def zipped_again(path):
    """Damage to the names and the files inside an archive gets past its checksums."""
    files = (part.partition(b"\n") for part in path.read_bytes().split(sound.NEXT_FILE)[:20])
    path.write_bytes(
        sound.zipped({name[:99].decode("latin-1").partition("\0")[0] or "a": data for name, _, data in files})
    )
    return record(path)


def resummed(path):
    """With its checksums put right, damage gets past them."""
    text = path.read_bytes().decode("ascii", "ignore")
    path.write_bytes(re.sub(r'(?m)^(.*),"\w{4}"(?=\r)', lambda line: cev_files.summed(line[1]), text).encode())
    return record(path)


def circuit(path):
    return build_network("fuzz", read_spec(path))


@cache
def valley():
    return circuit(ROOT / "circuits/valley115.yaml")


def towers(path):
    return read_towers(TowerFile(file=path), valley(), valley().lines["weir_quarry"], "km")


def outages(path):
    return read_outages(path, valley(), UTC)


def tables(path):
    return convert_circuit(path.parent, Options(frequency=60, mapping=path if path.suffix == ".yaml" else None))


def psse(path):
    return convert_circuit(path.with_suffix(".raw"), Options(frequency=60, length_unit="mi"))


def psse_cases(revision):
    power_flow, sequence = raw(revision, shunt=30, switched=-10, load=40).encode(), seq(revision, earthing=9).encode()
    return {
        f"raw {revision}": Case(psse, "a.raw", power_flow, {"a.seq": sequence}),
        f"seq {revision}": Case(psse, "a.seq", sequence, {"a.raw": power_flow}),
    }


def strokes(path):
    file = read_strokes(path)
    if file.problem:
        raise FaultlocError(file.problem)
    return len(file.strokes)


def cyme(path):
    return convert_cyme(path.parent, Options())


def cyme_cases(units):
    network, equipment = (exports.text(tables, units).encode() for tables in (exports.EVERYTHING, exports.EQUIPMENT))
    return {
        f"{units} network": Case(cyme, "network.txt", network, {"equipment.txt": equipment}),
        f"{units} equipment": Case(cyme, "equipment.txt", equipment, {"network.txt": network}),
    }


FAMILIES = {
    "yaml": {
        "config": Case(load_config, "a.yaml", CONFIG),
        "other config keys": Case(load_config, "a.yaml", OTHER_KEYS),
        "circuit": Case(circuit, "a.yaml", (ROOT / "tests/network/everything.yaml").read_bytes()),
        "line data": Case(circuit, "a.yaml", LINE_DATA),
        "stations": Case(circuit, "a.yaml", (ROOT / "tests/network/stations.yaml").read_bytes()),
        "outages": Case(outages, "a.yaml", OUTAGES),
    },
    "dss": {
        "dss": Case(read_model, "a.dss", MODEL, PART),
        "other commands": Case(read_model, "a.dss", OTHER_COMMANDS, PART),
    },
    "psse": {
        **psse_cases(30) | psse_cases(33) | psse_cases(35) | psse_cases(36),
        "rawx": Case(psse, "a.raw", rawx().encode(), {"a.seq": seq(36).encode()}),
    },
    "cyme": cyme_cases("SI") | cyme_cases("IMPERIAL"),
    "csv": {
        **{name: Case(tables, name, content, NEEDED) for name, content in TABLES.items()},
        "three windings": Case(tables, "transformers.csv", THREE_WINDINGS, NEEDED),
        "mapping": Case(tables, "a.yaml", MAPPING, NEEDED),
        "towers": Case(towers, "a.csv", b"tower,dist_km,lat,lon\n1/1,0,46.2,-120.9\n1/2,9.5,,\n1/3,48,46.4,-120.4\n"),
    },
    "side files": {
        "outage table": Case(outages, "a.csv", OUTAGE_TABLE),
        "spans": Case(towers, "a.csv", SPANS),
        "grid": Case(towers, "a.csv", GRID),
        "kml": Case(towers, "a.kml", KML),
        "kmz": Case(towers, "a.kmz", sound.zipped({"doc.kml": KML})),
        "geojson": Case(towers, "a.geojson", GEOJSON),
    },
    "strokes": {
        "plain": Case(strokes, "a.csv", b"time,lat,lon,peak_ka,type\n2026-03-13T04:10:22.1Z,46,-111,-9,CG\n"),
        "typed": Case(strokes, "a.csv", b"Date;Time;Lat;Lon;kA\n13.03.2026;04:10:22,1;46,3;110 54 W;-9,5\n"),
        "ualf 0": Case(strokes, "a.txt", b"0 2026 3 13 4 10 22 51 46.3 -111 -9 0 5 7 9 .4 .4 1 9 9 0 0 1 0 1\n"),
        "ualf 2": Case(strokes, "a.txt", b"2 3 2026 3 13 4 10 22 51 46 -111 0 0 -9 0 1 0 5 7 9 2 1 1 9 9 0 0 1 0 1\n"),
    },
    "comtrade": {
        "ascii cfg": Case(record, "a.cfg", sound.ASCII_CFG, {"a.dat": sound.ASCII}),
        "binary cfg": Case(record, "a.cfg", sound.BINARY_CFG, {"a.dat": sound.BINARY}),
        "float cfg": Case(record, "a.cfg", sound.FLOAT_CFG, {"a.dat": sound.FLOAT}),
        "cfg of 1991": Case(record, "a.cfg", sound.OLD_CFG, {"a.dat": sound.ASCII}),
        "ascii dat": Case(record, "a.dat", sound.ASCII, {"a.cfg": sound.ASCII_CFG}),
        "binary dat": Case(record, "a.dat", sound.BINARY, {"a.cfg": sound.BINARY_CFG}),
        "float dat": Case(record, "a.dat", sound.FLOAT, {"a.cfg": sound.FLOAT_CFG}),
        "binary cff": Case(record, "a.cff", sound.BINARY_CFF),
        "ascii cff": Case(record, "a.cff", sound.ASCII_CFF),
    },
    "zip": {
        "zip": Case(record, "a.zip", sound.zipped(sound.PAIR)),
        "zip of several": Case(record, "a.zip", sound.zipped(sound.SEVERAL)),
        "zip64": Case(record, "a.zip", sound.zipped(sound.PAIR, large=True)),
        "zip with sound checksums": Case(zipped_again, "a.zip", sound.listed(sound.SEVERAL)),
    },
    "cev": {
        "cev": Case(record, "a.cev", cev_files.report()),
        "cev with sound checksums": Case(resummed, "a.cev", cev_files.report().lstrip(b"\x02")),
        "cev in secondary units": Case(resummed, "a.cev", sound.SECONDARY_CEV.lstrip(b"\x02")),
    },
    "eve": {
        "300 series": Case(record, "a.eve", eve_files.report(eve_files.steady(cycles=3)).encode()),
        "400 series": Case(record, "a.txt", eve_files.series_400().encode()),
        "200 series": Case(record, "a.eve", sound.OLD_EVE),
        "settings": Case(record, "a.hdr", sound.SETTINGS, sound.PAIR),
    },
    "pqdif": {
        "pqdif": Case(record, "a.pqd", sound.pqdif(sound.ONE_RATE)),
        "pqdif of several rates": Case(record, "a.pqd", sound.pqdif(sound.SEVERAL_RATES)),
        "compressed pqdif": Case(record, "a.pqd", sound.pqdif(sound.ONE_RATE, compressed=True)),
    },
}
CASES = {name: case for family in FAMILIES.values() for name, case in family.items()}
