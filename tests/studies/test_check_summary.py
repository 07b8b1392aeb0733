"""What `check` prints: short, and with a last line that is true."""

from dataclasses import replace

from benchmarks.rig import QUARRY, WEIR
from faultloc.records import read_record, write_comtrade


def test_only_a_site_with_nothing_to_tell_has_no_problems(rig, command):
    records = rig.simulate(recorders=[WEIR, QUARRY])
    assert command("check", *records).stdout.endswith("\nNo problems found.\n")
    assert command("check", records[0]).stdout.endswith("The channels of 1 recorder were not checked.\n")


def test_like_cautions_are_grouped_and_counted_and_hide_no_other(rig, command):
    [weir, quarry], undated = rig.simulate(recorders=[WEIR, QUARRY]), []
    for number in range(5):
        undated.append(rig.folder / f"undated{number}.cfg")
        write_comtrade(replace(read_record(weir), start_ns=None), undated[-1])
    rig.inbox.rmdir()
    short, full = (command("check", *flags, quarry, *undated) for flags in ((), ("--all",)))

    assert [result.stdout.count("has no usable date") for result in (short, full)] == [1, 5]
    assert "There are 4 more like this" in short.stdout and "inbox: is not there now" in short.stdout
    assert "6 records have their recorders' channels" in short.stdout and full.stdout.count("its channels are in") == 6
    last = f"The config can be used, but there are {full.stdout.count('Caution: ')} cautions to read."
    assert [(result.exit_code, result.stdout.splitlines()[-1]) for result in (short, full)] == [(0, last)] * 2


def test_problems_are_all_listed_and_counted(rig, command):
    terminals = [{"line": f"line{number}", "bus": "weir", "currents": [1, 2, 3]} for number in range(5)]
    rig.configure(recorders={WEIR: {"terminals": terminals}})
    rig.inbox.rmdir()
    result = command("check")
    assert (result.exit_code, result.stderr.count("has no line")) == (2, 5)
    assert result.stdout.endswith("\n5 problems to correct, and 1 caution to read.\n")
