from dataclasses import replace

import pytest

from faultloc.errors import CircuitError
from faultloc.network.model import sequence_pair
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.reduction.proof import worst_difference
from faultloc.network.reduction.reduce import around, reduce
from faultloc.network.topology import Point
from network.samples import difference, from_dss, from_yaml, line, readings, reloaded, sample


@pytest.mark.parametrize(
    ("name", "keep"),
    [
        ("valley", "mill"),
        ("valley", "weir harbour"),
        ("valley", "weir mill"),
        ("everything", "a b"),
        ("everything", "b c"),
        ("everything", "a m n"),
        ("everything", "l m"),
        ("feeder", "raised"),
        ("feeder", "raised fork"),
        ("feeder", "supply farm barn"),
        ("feeder", "barn end"),
    ],
)
def test_fault_currents_at_kept_buses_are_those_of_the_full_model(name, keep):
    circuit = sample(name)
    reduced = reduce(circuit.network, keep.split())
    assert len(reduced.nodes) < len(circuit.network.nodes)
    assert worst_difference(circuit, reduced, keep.split()) < 1e-4


def test_the_proof_notices_a_source_that_is_one_percent_off():
    reduced = reduce(sample("valley").network, ["mill"])
    wrong = replace(reduced, sources=tuple(replace(source, z=1.01 * source.z) for source in reduced.sources))
    assert worst_difference(sample("valley"), wrong, ["mill"]) == pytest.approx(0.01, rel=0.1)


def test_coupling_to_a_line_outside_survives_reduction_and_writing(tmp_path):
    full = sample("everything").network
    reduced = reloaded(tmp_path, reduce(full, ["b", "c"]))
    fault, ends = Fault(Point("bc", 0.7), "AG", 0, 2), [("bc", "b"), ("bc", "c")]
    assert {name: item.faultable for name, item in reduced.lines.items()} == {"bc": True, "db": False}
    assert difference(readings(reduced, fault, *ends), readings(full, fault, *ends)) < 1e-5
    assert reduced.coordinates == {"b": (8.8, 47.6)}
    assert not reduced.links


def test_a_double_circuit_of_an_opendss_model_stays_between_its_real_buses(tmp_path):
    text = "\n".join(
        [
            "New Circuit.double basekv=115 bus1=b",
            "New Line.in1 bus1=b bus2=near.1.2.3 switch=yes",
            "New Line.in2 bus1=b bus2=near.4.5.6 switch=yes",
            "New Line.both phases=6 bus1=near.1.2.3.4.5.6 bus2=far.1.2.3.4.5.6 length=30 units=km",
            "New Line.out1 bus1=far.1.2.3 bus2=c switch=yes",
            "New Line.out2 bus1=far.4.5.6 bus2=c switch=yes",
        ]
    )
    assert "both" in reduce(from_dss(tmp_path, text).network, ["b", "c"]).lines


def test_the_outside_becomes_the_sources_and_loads_that_an_engineer_would_write(tmp_path):
    full = from_yaml(
        tmp_path,
        sources=[{"name": bus, "bus": bus, "z1": [1, 9], "z0": [2, 6]} for bus in ("north", "south")],
        lines=[
            line(start + end, start, end, b1_us=0)
            for start, end in [("north", "a"), ("a", "b"), ("b", "south"), ("b", "town"), ("north", "south")]
        ],
        loads=[{"bus": "town", "kw": 9000}, {"bus": "a", "kw": 4000}],
    ).network
    reduced = reduce(full, ["A", "b"])
    assert list(reduced.lines) == ["ab"]
    assert [reduced.bus_of(source.nodes[0]) for source in reduced.sources] == ["a", "b"]
    for source in reduced.sources:
        # By symmetry, no current crosses from north to south while a and b are at one voltage.
        assert sequence_pair(source.z) == pytest.approx((4 + 27j, 14 + 61j))
        assert abs(source.emf) == pytest.approx([115e3 / 3**0.5] * 3)
    kinds = {item.name: item.kind for item in reduced.admittances}
    assert kinds == {"load_a": "load", "beyond_b": "load", "transfer": "fixed"}


@pytest.mark.parametrize(
    ("depth", "buses"),
    [
        (0, "supply station raised"),
        (1, "supply station raised fork past"),
        (2, "supply station raised fork past end farm"),
    ],
)
def test_only_real_lines_count_as_depth(depth, buses):
    assert around(sample("feeder").network, ["station"], depth) == set(buses.split())


@pytest.mark.parametrize(
    ("keep", "message"), [(["weir", "harbor"], "no bus harbor. Did you mean harbour"), ([], "one")]
)
def test_a_wrong_choice_of_buses_is_explained(keep, message):
    with pytest.raises(CircuitError, match=message):
        reduce(sample("valley").network, keep)
