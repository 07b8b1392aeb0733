"""Each date has its own circuit, towers and last good copy."""

import json
import os
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.rig import QUARRY, Rig
from faultloc.config import load_config
from faultloc.errors import ConfigError
from faultloc.network.circuit import electrical_digest, load_circuit
from faultloc.pipeline.library import Library
from faultloc.studies.check import circuit_problems

NAME, UNTIL = "valley115", "2026-05-01"
BEFORE, LONG_BEFORE = datetime(2026, 2, 1, tzinfo=UTC), datetime(2024, 2, 1, tzinfo=UTC)
NO_MILL = ("- {name: quarry_mill", "# "), ("- {bus: mill", "# ")
DSS = """\
New Circuit.north basekv=115 bus1=weir r1=0.6 x1=7.2 r0=0.5 x0=5.6
New Line.weir_quarry bus1=weir bus2=quarry length={km} units=km r1=0.085 x1=0.47 r0=0.33 x0=1.46
Set VoltageBases=[115]
CalcVoltageBases
"""


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def copy(rig, name, km, *swaps):
    """The example's circuit, with another length of weir_quarry."""
    today = rig.config.circuits[NAME].file
    text = today.read_text().replace("length: 48,", f"length: {km},")
    for old, new in swaps:
        text = text.replace(old, new)
    today.with_name(name).write_text(text)
    return str(today.with_name(name))


def date(rig, *entries, **settings):
    rig.configure(circuits={NAME: {"earlier": list(entries), **settings}})
    return Library(rig.config, rig.data / "circuits")


def km(library, at):
    return library.network(NAME, at).lines["weir_quarry"].length_m / 1000


def typed(rig, entries):
    text = f"time_zone: America/Chicago\ncircuits:\n  {NAME}:\n    file: ../circuits/valley115.yaml\n"
    rig.config_path.write_text(f"{text}    earlier: {entries}\n")
    return load_config(rig.config_path)


@pytest.mark.parametrize(
    ("until", "in_utc"),
    [
        ("2026-05-01", "2026-05-01 05:00"),
        ("'2026-01-01'", "2026-01-01 06:00"),
        ("2026-05-01 14:30", "2026-05-01 19:30"),
        ('"2026-05-01T14:30:00Z"', "2026-05-01 14:30"),
        ("2026-05-01 14:30:00+02:00", "2026-05-01 12:30"),
        ("1 May 2026", "2026-05-01 05:00"),
    ],
)
def test_the_change_is_at_the_typed_time_in_the_configs_zone(rig, until, in_utc):
    library = Library(typed(rig, f"[{{until: {until}, file: {copy(rig, 'old.yaml', 47)}}}]"))
    change = datetime.fromisoformat(in_utc).replace(tzinfo=UTC)
    assert (km(library, change - timedelta(milliseconds=1)), km(library, change)) == (47, 48)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("[{until: 2026-05-01, file: a}, {until: 2026-05-01T05:00Z, file: b}]", r"\[2\].until: is the same as"),
        ("[{until: 01/05/2026, file: a}]", "year first"),
        ("[{until: 2026-02-30, file: a}]", "not in the calendar"),
        ("[{until: 0001-01-01, file: a}]", "is in the year 1"),
        ("[{until: [2026], file: a}]", "should be a time"),
        ("[{file: a}]", "until: is missing"),
        ("[{until: 2026-05-01, fiel: a}]", "Did you mean file"),
        ("{until: 2026-05-01, file: a}", "should be a list"),
    ],
)
def test_a_wrong_entry_is_named_with_its_line(rig, entries, message):
    with pytest.raises(ConfigError, match=message) as caught:
        typed(rig, entries)
    assert f"faultloc.yaml:5: circuits.{NAME}.earlier" in str(caught.value)


def test_entries_may_be_in_any_order_and_of_either_format(rig):
    (rig.folder / "oldest.dss").write_text(DSS.format(km=30))
    library = date(
        rig,
        {"until": UNTIL, "file": copy(rig, "old.yaml", 47)},
        {"until": "2025-01-01", "file": str(rig.folder / "oldest.dss")},
    )
    reset = datetime(2000, 1, 3, tzinfo=UTC)
    assert [km(library, at) for at in (LONG_BEFORE, BEFORE, None, reset)] == pytest.approx([30, 47, 48, 48])


def test_a_change_that_is_still_to_come_leaves_today_with_the_earlier_file(rig):
    library = date(rig, {"until": "2190-01-01", "file": copy(rig, "old.yaml", 47)})
    assert km(library, None) == 47


def test_a_changed_file_is_reloaded_and_each_date_keeps_its_own_last_good_copy(rig):
    library = date(
        rig,
        {"until": UNTIL, "file": copy(rig, "old.yaml", 47)},
        {"until": "2025-01-01", "file": copy(rig, "oldest.yaml", 46)},
    )
    assert not circuit_problems(library, NAME)
    copy(rig, "old.yaml", 47.25)
    assert km(library, BEFORE) == 47.25

    for file in rig.config.circuits[NAME].file.parent.glob("*.yaml"):
        file.write_text("lines: [")
    restarted = Library(rig.config, rig.data / "circuits")
    assert [km(restarted, at) for at in (LONG_BEFORE, BEFORE, None)] == [46, 47.25, 48]
    assert ["oldest.yaml" in text for text in circuit_problems(restarted, NAME)] == [True, False]
    assert date(rig, {"until": UNTIL, "file": "another.yaml"}).entry(NAME, BEFORE).circuit is None


@pytest.mark.parametrize(("length", "borrowed"), [(48, True), (48.1, True), (46, False), (30, False)])
def test_todays_towers_serve_only_a_line_of_the_same_length(rig, length, borrowed):
    entry = date(rig, {"until": UNTIL, "file": copy(rig, "old.yaml", length)}).entry(NAME, BEFORE)
    assert ("weir_quarry" in entry.towers, entry.problems) == (borrowed, [])


def test_an_earlier_circuit_may_have_towers_of_its_own(rig):
    towers = rig.folder / "circuits" / "old.csv"
    towers.write_text("tower,distance_km\nA,0\nB,12\nC,30\n")
    in_config = {"until": UNTIL, "file": copy(rig, "old.yaml", 30), "towers": {"weir_quarry": str(towers)}}
    in_file = {"until": "2025-01-01", "file": copy(rig, "oldest.yaml", 30, ("weir_quarry_towers.csv", "old.csv"))}
    library = date(rig, in_config, in_file)
    names = [library.entry(NAME, at).towers["weir_quarry"].names for at in (LONG_BEFORE, BEFORE, None)]
    assert names[0] == names[1] == ("A", "B", "C") != names[2]

    towers.write_text("tower,distance_km\nA,0\nB,90\n")
    assert "old.csv" in library.entry(NAME, BEFORE).problems[0] and not library.entry(NAME).problems


def test_a_broken_earlier_file_costs_only_its_own_events_their_place(rig, command):
    records = [*rig.simulate(0.5, start_ns=int(BEFORE.timestamp()) * 10**9), *rig.simulate(0.5)]
    date(rig, {"until": UNTIL, "file": "missing.yaml"})
    old, new = json.loads(command("locate", "--json", *records).stdout)["events"]

    assert old["location"] is None and "missing.yaml" in old["doubt"]
    assert new["location"]["distance_km"] == pytest.approx(24, abs=0.2) and not new["warnings"]
    checked = command("check")
    assert checked.exit_code == 2 and "missing.yaml" in checked.stderr


def test_check_reads_each_date_and_allows_a_line_that_was_built_since(rig, command):
    date(rig, {"until": UNTIL, "file": copy(rig, "old.yaml", 48, *NO_MILL)})
    checked = command("check")
    assert checked.exit_code == 0 and "Caution" not in checked.stdout
    assert f"{NAME} until {UNTIL}: 4 lines, 3 sources. It has no quarry_mill at quarry" in checked.stdout

    copy(rig, "old.yaml", 48, ("z1: [4.1, 22.6]", "z1: [0.085, 0.47]"))
    assert "old.yaml: " in command("check").output


def test_a_terminal_of_a_line_that_was_built_since_is_not_used(rig, command):
    date(rig, {"until": UNTIL, "file": copy(rig, "old.yaml", 48, *NO_MILL)})
    records = rig.simulate(0.5, recorders=[QUARRY], ohms=0, start_ns=int(BEFORE.timestamp()) * 10**9)
    [event] = json.loads(command("locate", "--json", *records).stdout)["events"]
    assert event["location"]["distance_km"] == pytest.approx(24, abs=0.3)

    copy(rig, "old.yaml", 48, *NO_MILL, ("weir_quarry", "another"))
    [event] = json.loads(command("locate", "--json", *records).stdout)["events"]
    assert "old.yaml: has none of the line ends of recorder quarry-relay" in event["doubt"]


def test_an_undated_record_uses_todays_circuit_however_old_its_file_is(rig, command):
    date(rig, {"until": UNTIL, "file": copy(rig, "old.yaml", 30)})
    [record] = rig.simulate(0.5, start_ns=int(BEFORE.timestamp()) * 10**9)
    record.write_text(record.read_text().replace("01/02/2026", "00/00/0000"))
    os.utime(record, (BEFORE.timestamp(), BEFORE.timestamp()))
    [event] = json.loads(command("locate", "--json", record).stdout)["events"]
    assert "no_date" in [finding["code"] for finding in event["findings"]] and event["time"] < UNTIL
    assert event["location"]["distance_km"] == pytest.approx(24, abs=0.2)


def test_the_outage_list_may_name_a_line_of_any_date(rig):
    outages = rig.folder / "outages.yaml"
    outages.write_text("- {line: quarry_mill, start: 2026-06-01}\n- {line: old_spur, end: 2026-03-01}\n")
    old = copy(rig, "old.yaml", 48, ("name: quarry_mill", "name: old_spur"))
    library = date(rig, {"until": UNTIL, "file": old}, outages=str(outages))
    found = [([outage.line for outage in entry.outages], entry.problems) for entry in library.entries(NAME).values()]
    assert found == [(["quarry_mill"], []), (["old_spur"], [])]

    outages.write_text("- {line: old_spud}\n")
    assert "Did you mean old_spur" in library.entry(NAME).problems[0]


def test_only_electrical_data_count_as_a_change(rig):
    def digest(text, name="circuit.yaml"):
        (rig.folder / name).write_text(text)
        return electrical_digest(load_circuit(NAME, rig.folder / name).network)

    text = rig.config.circuits[NAME].file.read_text()
    [line] = [row for row in text.splitlines(keepends=True) if "name: quarry_mill" in row]
    assert digest(text) == digest(text.replace(line, "").replace("lines:\n", f"lines:  # sorted\n{line}"))
    for old, new in (("22.6", "22.5"), ("length: 48", "length: 47"), ("25.5", "20"), ("7.2]", "8]"), ("18000", "9000")):
        assert digest(text.replace(old, new)) != digest(text)
    model = DSS.format(km=30)
    assert digest(model, "a.dss") == digest(f"! Checked.\n{model}", "b.dss") != digest(DSS.format(km=31), "c.dss")
