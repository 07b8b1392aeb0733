import contextlib
import re
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from conversion.faults import TABLES
from conversion.psse.cases import raw, seq, write
from faultloc.conversion import Options, convert_circuit
from faultloc.errors import FaultlocError
from faultloc.network.circuit import load_circuit

ODD = ["", "0", "-1", "1", "2", "3", "4", "113", "0.5", "1e-300", "1e308", "1e-14", "-1e14", "nan", "Q", "'", '"', "/"]
ODD += ["\n", "\n0\n", ",", "\0", "\u2028", "Weir", "north", "YNyn0d1", "²", "9" * 400]
EDITS = st.lists(st.tuples(st.integers(0, 10_000), st.sampled_from(ODD) | st.text(max_size=3)), max_size=3)
fuzz = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


def test_an_output_is_replaced_only_when_asked(run, tmp_path):
    output = tmp_path / "grid.yaml"
    output.write_text("mine")
    words = ("convert", TABLES, "--frequency", 60, "--output", output)
    refused = run(*words)
    assert (refused.exit_code, output.read_text()) == (2, "mine")
    assert "--force" in refused.output
    assert "Left out: lines out of service (1): old" in run(*words, "--force").output
    assert set(load_circuit("grid", output).network.lines) == {"north", "south", "spur"}


@pytest.mark.parametrize(
    ("source", "words", "message"),
    [
        ("case.raw", [], "--without-seq"),
        ("case.raw", ["--unit", "pu"], "only for a folder"),
        ("case.raw", ["--seq", "none.seq"], "none.seq: does not exist"),
        ("none.raw", [], "none.raw: does not exist"),
        (TABLES, [], "--frequency"),
        (TABLES / "lines.csv", [], "Name a folder"),
        (".", ["--frequency", "50"], "has no lines.csv"),
    ],
)
def test_wrong_usage_writes_nothing(run, tmp_path, source, words, message):
    (tmp_path / "case.raw").write_text(raw())
    result = run("convert", tmp_path / source, *words, "-o", tmp_path / "grid.yaml")
    assert (result.exit_code, (tmp_path / "grid.yaml").exists()) == (2, False)
    assert message in result.output


def spoiled(text, edits):
    pieces = re.split(r"(, ?|\n)", text)
    for place, new in edits:
        pieces[place * 2 % (len(pieces) + 1)] = new
    return "".join(pieces)


def refused_or_loadable(source, folder):
    text = ""
    with contextlib.suppress(FaultlocError):
        text = convert_circuit(source, Options(frequency=60, length_unit="km"))[0]
    if text:
        (folder / "grid.yaml").write_text(text, encoding="utf-8")
        assert load_circuit("grid", folder / "grid.yaml").network.lines


@fuzz
@given(st.integers(29, 35), EDITS, EDITS)
def test_a_spoiled_case_is_refused_or_gives_a_circuit_that_loads(tmp_path, revision, in_raw, in_seq):
    refused_or_loadable(write(tmp_path, spoiled(raw(revision), in_raw), spoiled(seq(revision), in_seq)), tmp_path)


@fuzz
@given(st.sampled_from(sorted(TABLES.iterdir())), EDITS)
def test_a_spoiled_table_is_refused_or_gives_a_circuit_that_loads(tmp_path, table, edits):
    folder = shutil.copytree(TABLES, tmp_path / "tables", dirs_exist_ok=True)
    (folder / table.name).write_text(spoiled(table.read_text(encoding="utf-8"), edits), encoding="utf-8")
    refused_or_loadable(folder, tmp_path)
