"""A YAML file as people save or type it gives the right value, or a message that names the doubt."""

import os
from datetime import UTC, datetime, time
from pathlib import Path

import pytest

from faultloc.config import load_config
from faultloc.errors import ConfigError
from faultloc.files.yaml_schema import MAX_YAML_BYTES
from faultloc.network.outages import read_outages
from faultloc.network.yaml.spec import read_spec
from network.samples import sample

CONFIG = """\
circuits: {north: {file: north.yaml}}
email: {host: mail, from: a@example.com, to: b@example.com}
recorders:
  dfr:
    circuit: north
    terminals:
      - {line: ab, bus: a, currents: [IA, IB, IC]}
"""
CIRCUIT = """kv: 115
frequency: 60
length_unit: km
lines:
  - {name: ab, from: a, to: b, z1: [3, 19], z0: [13, 60], length: 42}
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, codec="utf-8"):
        (tmp_path / "typed.yaml").write_bytes(text.encode(codec))
        return tmp_path / "typed.yaml"

    return save


@pytest.mark.parametrize(
    ("typed", "station"),
    [
        *((name, name) for name in ("No", "ON", "010", "1e3", "8:30", "ПС «Южная»", "Bay “A”", "O’Hare")),
        ("“Bay: 2, north”  # pasted", "Bay: 2, north"),
        ("„Süd“", "Süd"),
        ("‘O’Hare’", "O’Hare"),
        ("'a, “b”, c'", "a, “b”, c"),
        ("\tALDER\u200b\u00a0\n\t\n\t# note", "ALDER"),
        ("'Bay #2'", "Bay #2"),
        ("Bay # 2 is spare", "Bay"),
    ],
)
def test_names(saved, typed, station):
    assert load_config(saved(f"{CONFIG}    station: {typed}\n")).recorders["dfr"].station == station


@pytest.mark.parametrize(("typed", "value"), [("−3", -3), ("–.5", -0.5), ("1e−3", 0.001), ("010", 10), ("5 #6", 5)])
def test_numbers(saved, typed, value):
    assert load_config(saved(f"{CONFIG}    clock_offset_s: {typed}\n")).recorders["dfr"].clock_offset_s == value


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        (CONFIG.replace(" ", "\u202f"), "utf-8-sig"),
        (CONFIG.replace("- {", "– {").replace("\n", "\r\n"), "utf-16"),
        (CONFIG.replace("IA, IB", "“IA”, “IB”"), "utf-8"),
        (f"# Подстанция\n{CONFIG}", "cp1251"),
        (f"{CONFIG}watch:\nwebhook: ~\nworkers:\n  # count: 4\n", "utf-8"),
    ],
)
def test_the_same_config(saved, text, codec):
    assert load_config(saved(text, codec)).model_dump() == load_config(saved(CONFIG)).model_dump()


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("Süd", "cp1252"),
        ("Bay £ 2", "cp1252"),
        ("Côté rivière", "cp1252"),
        ("Южная", "cp1251"),
        ("Łódź Południe", "cp1250"),
    ],
)
def test_a_windows_code_page(saved, name, codec):
    assert load_config(saved(f"{CONFIG}    station: {name}\n", codec)).recorders["dfr"].station == name


def test_other_spellings(saved, tmp_path):
    text = CONFIG.replace("host:", "daily_summary: 6.30 PM, host:").replace("bus: a", "bus: a, reversed: ON")
    config = load_config(saved(text + "time_zone: UTC−6\ndata_dir: ~/var\nwatch: {folders: in\\new}"))
    assert (config.email.daily_summary, config.time_zone) == (time(18, 30), "UTC-6")
    assert (config.data_dir, config.watch.folders) == (Path.home() / "var", (tmp_path / "in/new",))
    assert config.recorders["dfr"].terminals[0].phase_scales == (-1, -1, -1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("    station: Bay #2", "part of a name or start a comment"),
        ("    station: !north", "single quotes"),
        ("    station: ab¤cd", "Save the file as UTF-8"),
        ("webhook: {password: Süd}", "Save the file as UTF-8"),
        ("    station:ALDER", "space after the colon"),
        ("\tstation: ALDER", "not tabs"),
        ('    path: "*\\north\\relay"', "backslash"),
        ('    path: "*\\south\\*"', "single quotes"),
        ("    path: */south/*", "put quotes around"),
        ("    clock_offset_s: 1,5", "decimal mark"),
        ("workers: {timeout_s: 1,200}", "thousands mark"),
        ("workers: {count:4}", "space after each colon"),
        ("data_dir: C:\\faultloc", "where it is mounted"),
        ("data_dir: \\\\server\\share", "where it is mounted"),
        ("data_dir: $HOME/var", "not expanded"),
        ("data_dir: ~", "home folder"),
        ("data_dir: ~no-such-user/var", "unknown user"),
        ("data_dir: var\f", "control character"),
    ],
)
def test_doubts_are_named_with_their_line(saved, line, message):
    with pytest.raises(ConfigError, match=rf"typed\.yaml:8: .*{message}"):
        load_config(saved(f"{CONFIG}{line}\n", "cp1252"))


@pytest.mark.parametrize("length", ["42,5", "1,200", "42, 5"])
def test_a_comma_never_shortens_a_line(saved, length):
    with pytest.raises(ConfigError, match=r"typed\.yaml:5: .*decimal mark"):
        read_spec(saved(CIRCUIT.replace("42", length)))


def test_numbers_as_bus_names(saved):
    [line] = read_spec(saved(CIRCUIT.replace("from: a, to: b", "from: 010, to: 10"))).lines
    assert (line.from_bus, line.to_bus) == ("010", "10")


@pytest.fixture
def outage_start(saved):
    network = sample("valley").network
    return lambda typed: read_outages(saved(f"- line: weir_quarry\n  start: {typed}"), network, UTC)[0].start


@pytest.mark.parametrize(
    "typed",
    [
        "2026-03-04T06:30:00Z",
        "2026-3-4 6:30",
        "2026/03/04 06.30",
        "2026–03–04  0630 UTC",
        "4 March 2026 6:30 am",
        "Mar 4, 2026 06:30",
        "2026-03-04 00:30 −06:00",
        "2026-03-03 24:00-0630",
    ],
)
def test_outage_times(outage_start, typed):
    assert outage_start(typed) == datetime(2026, 3, 4, 6, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("typed", "message"),
    [("04/03/2026", "either way round"), ("2026-02-30", "calendar"), ("2026-03-04 25:00", "time of day")],
)
def test_doubtful_outage_times(outage_start, typed, message):
    with pytest.raises(ConfigError, match=rf"typed\.yaml:2: .*{message}"):
        outage_start(typed)


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 33,
        "a: " + "[" * 100_000,
        "a: &a [*a]",
        "k0: &a0 x\n" + "".join(f"k{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)),
    ],
    ids=["nesting", "far deeper", "alias of itself", "nesting by aliases"],
)
def test_yaml_past_the_limits(saved, text):
    with pytest.raises(ConfigError, match="limit"):
        load_config(saved(text))


def test_a_file_past_the_limit(saved):
    os.truncate(path := saved(CONFIG), MAX_YAML_BYTES + 1)
    with pytest.raises(ConfigError, match="limit of 20 MB"):
        load_config(path)
