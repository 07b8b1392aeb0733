"""The demo's output is true to what it simulated, and what it points to is there."""

import re
from pathlib import Path

from benchmarks.rig import faultloc

ROW = re.compile(r"(?m)^ *(\S.*?) {2,}([\d.]+) +([\d.]+) \(([\d.]+) to ([\d.]+)\)(.*)$")


def test_the_demo_shows_each_case_and_leaves_its_files(tmp_path):
    done = faultloc("demo", "--folder", tmp_path / "demo")

    assert done.returncode == 0, done.stderr
    assert "simulated" in done.stdout
    rows = ROW.findall(done.stdout)
    assert [remarks.split() for *_, remarks in rows] == [
        [],
        [],
        [],
        ["lightning"],
        ["vegetation_or_fire"],
        ["broken_conductor"],
        ["in", "doubt", "ct_polarity"],
    ]
    errors = [abs(float(found) - float(true)) for _, true, found, *_ in rows]
    assert all(float(start) < float(true) < float(end) for _, true, _, start, end, _ in rows[:-1])
    one_end, learnt, two_ends = errors[:3]
    assert max(learnt, two_ends) < one_end
    assert "reversed: [b]" in done.stdout

    paths = {name: Path(path) for name, path in re.findall(r"(?m)^(\w+): +(/.*)$", done.stdout)}
    assert paths["Reports"].is_file() and paths["Config"].is_file()
    assert "weir_quarry" in paths["Month"].read_text()
    assert any(b"Subject: Update:" in mail.read_bytes() for mail in paths["Mails"].glob("*.eml"))
    assert '"level": "error"' not in (tmp_path / "demo/service.log").read_text()
