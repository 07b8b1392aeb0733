"""The Python interface: what it exports, and that it gives what the command line gives."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import faultloc

PAGE = Path(__file__).parents[1] / "docs" / "python.md"


@pytest.fixture
def record(rig, command, tmp_path):
    done = command("simulate", "--line", "weir_quarry", "--at", "0.4", "--output", tmp_path / "records")
    assert done.exit_code == 0, done.output
    return sorted((tmp_path / "records").rglob("*.cfg"))[0]


def test_only_the_promised_names_are_exported():
    assert set(faultloc.__all__) == {"Event", "FaultlocError", "Record", "__version__", "locate", "read_record"}
    assert all(getattr(faultloc, name).__doc__ for name in faultloc.__all__)


def test_import_and_help_load_nothing_heavy():
    code = "import sys, faultloc.cli; faultloc.cli.commands(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "opendssdirect"} & set(loaded)


def test_locate_gives_the_events_of_the_command(rig, command, record):
    printed = json.loads(command("locate", "--json", record).stdout)["events"]
    assert [event.model_dump(mode="json") for event in faultloc.locate(rig.config_path, [record])] == printed
    assert faultloc.locate(rig.config_path, record)[0].id == printed[0]["id"]


def test_bad_input_is_never_left_out_in_silence(rig, record):
    with pytest.raises(faultloc.FaultlocError, match=r"lost\.cfg"):
        faultloc.locate(rig.config_path, [record, "lost.cfg"])
    with pytest.raises(faultloc.FaultlocError, match=r"lost\.yaml"):
        faultloc.locate("lost.yaml", [record])


def test_the_manual_s_example_runs(rig, record, monkeypatch, capsys):
    monkeypatch.chdir(rig.config_path.parent)
    for suffix in (".cfg", ".dat"):
        Path(f"fault{suffix}").write_bytes(record.with_suffix(suffix).read_bytes())
    exec(re.search(r"(?s)```python\n(.*?)```", PAGE.read_text())[1])
    assert re.search(r"AG on weir_quarry: \d+\.\d km", capsys.readouterr().out)


def test_locate_runs_on_one_thread_and_gives_the_callers_setting_back(rig, record):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    def watch(frame, *_):
        if frame.f_code.co_name == "on_circuit" and not during:
            during.append(threads())

    during = []
    with threadpool_limits(2):
        sys.setprofile(watch)
        try:
            faultloc.locate(rig.config_path, record)
        finally:
            sys.setprofile(None)
        assert (during, threads()) == ([{1}], {2})


def test_a_folder_that_cannot_be_listed_in_full_is_refused(rig, tmp_path):
    (heap := tmp_path / "heap").mkdir()
    (heap / "loop").symlink_to("loop")
    with pytest.raises(faultloc.FaultlocError, match="loop: cannot be read"):
        faultloc.locate(rig.config_path, [heap, *rig.simulate(0.5)])
