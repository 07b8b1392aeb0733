"""Small OpenDSS models with one trait each, through the commands that an engineer would run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from faultloc.errors import CircuitError
from faultloc.network.circuit import load_circuit
from network import plain

MODELS = Path(__file__).parent / "models"
PROJECT = Path(__file__).parents[2]
PUBLIC = Path("/work/shared")
UNSOLVABLE = MODELS / "spacing_no_wires" / "m.dss"
WINDOWS_ONLY = MODELS / "file_windows" / "m.dss"


def model(name):
    return load_circuit(name, MODELS / name / "m.dss")


@pytest.mark.parametrize(
    ("name", "line", "km"),
    [
        ("open_far_end", "b", 8),
        ("double_circuit", "d~2", 15),
        ("standby_section", "c d", 13),
        ("units_before_impedance", "a b", 3.22),
    ],
)
def test_the_fault_is_located(run, name, line, km):
    result = run("locate", "--config", MODELS / name / "faultloc.yaml", "--json", MODELS / name / "r0.cfg")
    (event,) = json.loads(result.stdout)["events"]
    assert event["fault_type"] == "AG"
    assert event["location"]["line"] in line.split()
    assert event["location"]["distance_km"] == pytest.approx(km, rel=0.01)


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("clearall", "2 lines"),
        ("compile_dir", "2 lines"),
        ("file_windows", "2 lines"),
        ("jumper", "2 lines"),
        ("hz50", "DefaultBaseFrequency=50"),
        ("standby_section", "dead until the outage list closes t"),
    ],
)
def test_check_passes(run, name, says):
    result = run("check", "--config", MODELS / name / "faultloc.yaml")
    assert result.exit_code == 0
    assert says in " ".join(result.output.split())


def test_check_names_what_is_left_out(run, tmp_path):
    shutil.copytree(MODELS / "jumper", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "m.dss").open("a") as file:
        file.write("\nMakePosSeq")
    assert "`MakePosSeq` is left out" in " ".join(run("check", "--config", tmp_path / "faultloc.yaml").output.split())


@pytest.mark.parametrize(
    "words",
    [
        "check --config faultloc.yaml",
        "reach --config faultloc.yaml",
        "reduce m.dss --keep s --output {out}",
        "locate --config faultloc.yaml ../open_far_end/r0.cfg",
    ],
)
def test_a_command_outlives_a_crash_of_the_engine(tmp_path, words):
    command = [sys.executable, "-c", "from faultloc.cli import main; main()", *words.format(out=tmp_path / "o").split()]
    done = subprocess.run(command, cwd=UNSOLVABLE.parent, capture_output=True, text=True)
    assert done.returncode in (1, 2)
    assert "m.dss:3: OpenDSS crashes" in " ".join((done.stdout + done.stderr).split())
    assert "Traceback" not in done.stderr


def test_reduce_proves_a_model_with_a_generator(run, tmp_path):
    result = run("reduce", MODELS / "reduce_generator" / "m.dss", "--keep", "s,m,e", "--output", tmp_path / "out.dss")
    assert result.exit_code == 0
    assert "model: 0.00" in result.output


def test_a_line_with_one_open_conductor_stays_a_line():
    line = model("open_one_phase").network.lines["b"]
    assert (line.from_bus, line.to_bus, line.phases, line.faultable) == ("m", "e", (0, 1, 2), True)


@pytest.mark.parametrize(("name", "amps"), [("allocate", 30.0), ("solve_option", 29.0), ("solve_then_freeze", 148.6)])
def test_the_load_at_the_head(name, amps):
    circuit = model(name)
    assert abs(circuit.load_flow.state[circuit.equations.span_currents[0][0]]) == pytest.approx(amps, abs=0.1)


@pytest.mark.parametrize(
    "name", ["longline", "solve_then_freeze", "allocate", "solve_option", "open_one_phase", "hz50"]
)
def test_a_fault_draws_what_it_does_in_plain_opendss(name):
    ours, theirs = plain.fault_amps(model(name), MODELS / name / "m.dss", "a", "b", "e.1")
    assert ours == pytest.approx(theirs, rel=2e-3)


def masters(*folders):
    files = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix.lower() == ".dss")
    wanted = ("new circuit.", "new object=circuit.", "compile ")
    return [path for path in files if any(word in path.read_text("cp1252").lower() for word in wanted)]


OWN = [path for path in masters(PROJECT / "tests", PROJECT / "daemon") if path not in (UNSOLVABLE, WINDOWS_ONLY)]


@pytest.mark.parametrize("path", OWN, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_circuit_is_the_one_that_plain_opendss_solves(path):
    circuit = load_circuit("test", path)
    assert not circuit.left_out
    assert plain.load_flow_difference(circuit, path) < 2e-3  # a long line has a conductance, which a span has not


@pytest.mark.skipif(not (PUBLIC / "networks").is_dir(), reason="the published models are not part of the project")
def test_so_are_the_published_models(tmp_path):
    shutil.copytree(PUBLIC / "networks", tmp_path, dirs_exist_ok=True)  # in plain OpenDSS they write reports
    shutil.copytree(PUBLIC / "cases", tmp_path, ignore=_all_but_models, dirs_exist_ok=True)
    for path in masters(tmp_path):
        if plain.solved(path).Solution.Converged():
            assert plain.load_flow_difference(load_circuit("test", path), path) < 2e-3, path
        else:
            with pytest.raises(CircuitError, match="does not converge"):
                load_circuit("test", path)


def _all_but_models(folder, names):
    inside = [Path(folder, name) for name in names]
    return [path.name for path in inside if path.name == "models" or (path.is_file() and path.suffix != ".dss")]
