from dataclasses import replace

import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.equations import Equations
from faultloc.network.model import Admittance, Network
from faultloc.network.opendss import engine
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.opendss.script import script
from faultloc.network.topology import Point
from network.samples import FILES, difference, from_dss, from_yaml, line, readings, reloaded, sample


def behaviour(network: Network, nodes) -> tuple[np.ndarray, np.ndarray]:
    """Voltages and impedances at the nodes, worked out without OpenDSS."""
    solved, rows = Equations(network).factorise(), np.array([network.node_index[node] for node in nodes])
    return solved.state[rows], solved.solve(solved.unit_injections(rows))[rows]


def assert_alike(found: Network, expected: Network) -> None:
    for ours, theirs in zip(behaviour(found, expected.nodes), behaviour(expected, expected.nodes), strict=True):
        assert np.abs(ours - theirs).max() < 1e-5 * np.abs(theirs).max()


def outline(network: Network) -> tuple:
    return (
        {k: (v.from_bus, v.to_bus, v.length_m, v.phases, v.faultable) for k, v in network.lines.items()},
        [span.kind for span in network.spans],
        [source.name for source in network.sources],
        [(item.name, item.kind, item.constant_impedance) for item in network.admittances],
        set(network.nodes),
        set(map(frozenset, network.links)),
        network.coordinates,
        network.open_switches,
        network.frequency_hz,
    )


@pytest.mark.parametrize("name", FILES)
def test_a_script_loads_as_the_network_that_it_was_written_from(tmp_path, name):
    network = sample(name).network
    again = reloaded(tmp_path, network)
    assert outline(again) == outline(network)
    assert_alike(again, network)


@pytest.mark.parametrize("solve", ["solve", "solve mode=direct"])
@pytest.mark.parametrize("name", FILES)
def test_plain_opendss_solves_a_script_to_the_same_voltages(name, solve):
    network = sample(name).network
    source, span = network.sources[0], network.spans[-1]
    engine.run(script(network) + solve)
    volts = Equations(network).factorise().state
    assert engine.terminal(f"Vsource.{source.name}")[0][:3] == pytest.approx(volts[source.nodes], rel=1e-5)
    assert engine.terminal(f"Line.{span.name}")[0][0] == pytest.approx(volts[span.from_nodes[0]], rel=1e-5)


def test_matrices_with_no_symmetry_and_uneven_voltages_survive(tmp_path):
    network, rng = sample("valley").network, np.random.default_rng(3)

    def noise(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    first, second, third = network.sources
    odd = replace(
        network,
        sources=(
            replace(first, z=first.z + noise(3, 3), emf=first.emf + 5000 * noise(3)),
            replace(second, emf=second.emf * [1, 0.9, 0]),
            replace(third, emf=0 * third.emf),
        ),
        admittances=(Admittance("odd", np.array([0, 4, 2, 7, 3]), 0.002 * noise(5, 5)),),
    )
    assert_alike(reloaded(tmp_path, odd), odd)


@pytest.mark.parametrize(
    "name", ["a b.1.2", "x\nexport voltages {folder}/out.csv", 'q" r=[1] ! // @v', "линия №1", "a=b|c", "fault"]
)
def test_names_stay_text(tmp_path, name):
    name = name.format(folder=tmp_path).lower()
    network = from_yaml(
        tmp_path,
        sources=[{"name": name, "bus": name, "z1": [1, 9], "z0": [2, 6]}],
        lines=[line(name, name, f"{name}?"), line("plain", f"{name}?", f"{name}*")],
        loads=[{"bus": f"{name}*", "kw": 5000}],
    ).network
    network = replace(network, name=name)
    again, fault = reloaded(tmp_path, network), Fault(Point(name, 0.5), "AG")
    assert outline(again) == outline(network)
    assert difference(readings(again, fault, (name, name)), readings(network, fault, (name, name))) < 1e-6
    verbs = {row.split()[0] for row in script(network).splitlines() if row}
    assert verbs == {"Clear", "Set", "New", "Edit", "MakeBusList", "SetkVBase", "!"}
    assert "New Line.plain " in script(network)
    assert {path.name for path in tmp_path.iterdir()} == {"circuit.yaml", "model.dss"}


def test_a_line_that_is_switched_off_in_a_script_is_gone(tmp_path):
    network = from_dss(tmp_path, script(sample("valley").network) + "Disable Line.weir_quarry").network
    assert set(sample("valley").network.lines) - set(network.lines) == {"weir_quarry"}


@pytest.mark.parametrize("comment", ['{"line": "a"', "[1]", '{"line": "a"}', '{"parts": 3}'])
def test_a_damaged_comment_is_reported(tmp_path, comment):
    with pytest.raises(CircuitError, match=r"model\.dss.*damaged"):
        from_dss(tmp_path, f"{script(sample('valley').network)}! faultloc: {comment}")
