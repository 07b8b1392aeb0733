"""Coils and neutral resistors that are stated in amperes."""

import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from network.samples import from_yaml, line
from network.test_transformers import thevenin
from simulation.earth_faults import Substation

VOLTS = 20_000 / 3**0.5
COIL, RESISTOR = VOLTS / (100 * (0.02 - 1j)), VOLTS / 300
SOURCE = {"name": "grid", "bus": "a", "z1": [0.1, 2]}
HIGH = {"name": "grid", "bus": "h", "z1": [0, 0.001], "z0": [0, 0.001]}
UNIT = {"name": "t", "from": "h", "to": "a", "kv": [110, 20], "z1": [0, 60.5], "connection": "Dyn11"}
TERTIARY = {"bus": "a", "kv": 20, "z1_from": [0, 150], "z1_to": [0, 100]}


def z0_at_a(folder, kv=20, **keys):
    return thevenin(from_yaml(folder, kv=kv, lines=[line("ab", "a", "b", b1_us=0)], **keys), "a")[1]


@pytest.mark.parametrize(
    ("keys", "z0"),
    [
        ({"coil_a": 100}, 0.1 + 2j + 3 * COIL),
        ({"resistor_a": 300}, 0.1 + 2j + 3 * RESISTOR),
        ({"coil_a": 100, "resistor_a": 300, "z0": [1, 9]}, 1 + 9j + 3 / (1 / COIL + 1 / RESISTOR)),
    ],
)
def test_a_source_has_three_times_its_neutral_in_series_with_its_own_z0(tmp_path, keys, z0):
    assert z0_at_a(tmp_path, sources=[SOURCE | keys]) == pytest.approx(z0, rel=1e-4)


def test_the_amperes_are_at_the_voltage_of_their_own_bus(tmp_path):
    keys = {"sources": [SOURCE | {"resistor_a": 300}], "transformers": [UNIT | {"connection": "Dd0"}]}
    assert z0_at_a(tmp_path, kv=110, **keys) == pytest.approx(0.1 + 2j + 3 * RESISTOR, rel=1e-3)


@pytest.mark.parametrize(("keys", "own"), [({}, 0), ({"z0": [2, 30]}, 2 + 30j)])
def test_an_earthing_transformer_takes_a_coil(tmp_path, keys, own):
    z0 = z0_at_a(tmp_path, sources=[SOURCE], earthing=[{"bus": "a", "coil_a": 100} | keys])
    assert z0 == pytest.approx(own + 3 * COIL, rel=1e-3)


@pytest.mark.parametrize(
    "unit",
    [
        lambda neutral: UNIT | {"to_neutral": neutral},
        lambda neutral: UNIT | {"from": "a", "to": "h", "kv": [20, 110], "connection": "YNd1", "from_neutral": neutral},
        lambda neutral: (
            UNIT | {"to": "m", "kv": [110, 33], "connection": "Dd0yn11", "tertiary": TERTIARY | {"neutral": neutral}}
        ),
    ],
)
def test_a_transformers_neutral_is_the_same_in_amperes_and_in_ohms(tmp_path, unit):
    amperes, ohms = (
        z0_at_a(tmp_path, sources=[HIGH], transformers=[unit(neutral)])
        for neutral in ({"coil_a": 100}, [COIL.real, COIL.imag])
    )
    assert amperes == pytest.approx(ohms)
    assert abs(amperes) > 3 * abs(COIL)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sources": [SOURCE | {"coil_a": 0}]}, r"coil_a.*0\.1"),
        ({"sources": [SOURCE | {"resistor_a": float("nan")}]}, "resistor_a"),
        ({"sources": [SOURCE | {"coil": 100}]}, "coil_a"),
        ({"earthing": [{"bus": "a"}]}, "needs `z0`, `coil_a` or `resistor_a`"),
        ({"transformers": [UNIT | {"to_neutral": {"coil_a": -5}}]}, r"to_neutral.*coil_a.*0\.1"),
        ({"transformers": [UNIT | {"to_neutral": {"coil_a": None}}]}, "`coil_a` and `resistor_a`"),
        ({"transformers": [UNIT | {"to_neutral": {"coil_a": 50, "resistor": 5}}]}, "resistor_a"),
        ({"transformers": [UNIT | {"from_neutral": {"coil_a": 50}}]}, "no N in `connection`"),
        ({"transformers": [UNIT | {"kv": 20, "to_neutral": {"coil_a": 50}}]}, "kv"),
    ],
)
def test_a_wrong_neutral_is_explained(tmp_path, keys, message):
    with pytest.raises(CircuitError, match=rf"circuit\.yaml.*{message}"):
        z0_at_a(tmp_path, **keys)


@pytest.mark.parametrize("options", [{"detuning": 0}, {"states_switched_resistor": True}, {"earthing": "resistor"}])
def test_check_passes_it_and_reduce_keeps_its_earth_fault_current(tmp_path, run, options):
    config = Substation(tmp_path, **options).config
    checked = run("check", "--config", config)
    assert checked.exit_code == 0, checked.output
    full, reduced = config.with_name("circuit.yaml"), tmp_path / "reduced.dss"
    result = run("reduce", full, "--keep", "bus,north_end", "--output", reduced)
    assert result.exit_code == 0, result.output
    amps = []
    for path in (full, reduced):
        solver = FaultSolver(load_circuit("site", path).network)
        solver.solve(Fault.through(Point("north", 0.5), "AG", 10))
        amps.append(np.sum(solver.reading("north", "bus")[1]))
    assert amps[1] == pytest.approx(amps[0], rel=0.002)
