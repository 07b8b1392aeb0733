"""Lines coupled along a part are held against Z0 worked by hand, and against the same lines split at buses."""

from itertools import combinations

import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from network.samples import HERE, difference, from_yaml, line, readings
from network.test_tower_location import located
from network.test_transformers import thevenin

Z1, Z0, Z0M = 0.075 + 0.45j, 0.3 + 1.4j, 0.2 + 0.8j  # ohms a kilometre


def pair(z):
    return [z.real, z.imag]


def even(name, start, end, km, **keys):
    return line(name, start, end, length=km, z1=pair(Z1 * km), z0=pair(Z0 * km), **keys)


def sources(buses):
    return [
        {"name": bus, "bus": bus, "z1": [1, 9 + n], "z0": [1, 6 + n], "angle": -3 * n} for n, bus in enumerate(buses)
    ]


def coupling(first, second, km, **keys):
    return {"lines": [first, second], "z0m": pair(Z0M * km), **keys}


def z0m(network, first, second):
    """For currents from `from` to `to` in both."""
    theirs, total = {part.span: part for part in network.lines[second].segments}, 0
    for part in network.lines[first].segments:
        if other := theirs.get(part.span):
            block = network.spans[part.span].z[np.ix_(part.conductors, other.conductors)]
            total += block.sum() / 3 * np.sign((part.end - part.start) * (other.end - other.start))
    return total


@pytest.mark.parametrize(
    ("second", "keys", "sign"),
    [
        ("ab", {"along": [[0, 10], [0, 10]]}, 1),
        ("ab", {"along_percent": [[75, 100], [80, 100]]}, 1),
        ("ba", {"along": [[0, 10], [40, 50]]}, 1),
        ("ba", {"along": [[0, 10], [50, 40]]}, 1),
        ("ba", {"along": [[0, 10], [40, 50]], "z0m": pair(-10 * Z0M), "signed": True}, 1),
        ("ab", {"along": [[5, 15], [5, 15]], "z0m": pair(Z0M), "impedance_unit": "ohm/km"}, 1),
        ("ab", {"along": [[10, 20], [30, 20]]}, -1),  # the second line doubles back beside the first
    ],
)
def test_z0_of_two_unequal_lines_in_parallel(tmp_path, second, keys, sign):
    lines = [even("one", "a", "b", 40, b1_us=0), even("two", *second, 50, b1_us=0)]
    circuit = from_yaml(tmp_path, sources=sources("a"), lines=lines, mutuals=[coupling("one", "two", 10) | keys])
    one, two, mutual = 40 * Z0, 50 * Z0, sign * 10 * Z0M
    _, z0, z1, _ = thevenin(circuit, "b")
    assert z0 == pytest.approx(1 + 6j + (one * two - mutual**2) / (one + two - 2 * mutual), rel=1e-6)
    assert z1 == pytest.approx(1 + 9j + Z1 * 40 * 50 / 90, rel=1e-6)


def triangle(folder):
    """Each two lines leave their common station on the same towers."""
    lines = [even("ab", "a", "b", 40), even("bc", "b", "c", 30), even("ca", "c", "a", 60)]
    mutuals = [
        coupling("ab", "ca", 15, along=[[0, 15], [45, 60]]),
        coupling("ab", "bc", 8, along=[[32, 40], [0, 8]]),
        coupling("bc", "ca", 5, along=[[25, 30], [0, 5]]),
    ]
    return from_yaml(folder, sources=sources("abc"), lines=lines, mutuals=mutuals).network


@pytest.mark.parametrize(("km", "piece", "share"), [(6, "ab", 6 / 15), (20, "ab2", 5 / 17), (38, "ab3", 6 / 8)])
def test_a_fault_sees_the_same_as_on_lines_split_at_buses(tmp_path, km, piece, share):
    pieces = [("ab", "a", "p", 15), ("ab2", "p", "q", 17), ("ab3", "q", "b", 8)]
    pieces += [("bc", "b", "r", 8), ("bc2", "r", "s", 17), ("bc3", "s", "c", 5)]
    pieces += [("ca1", "c", "t", 5), ("ca2", "t", "u", 40), ("ca", "u", "a", 15)]
    mutuals = [coupling("ab", "ca", 15), coupling("ab3", "bc", 8), coupling("bc3", "ca1", 5)]
    split = from_yaml(tmp_path, sources=sources("abc"), lines=[even(*each) for each in pieces], mutuals=mutuals).network
    ends = ("ab", "a"), ("ca", "a"), ("bc", "b")
    expected = readings(split, Fault.through(Point(piece, share), "AG", 2), *ends)
    found = readings(triangle(tmp_path), Fault.through(Point("ab", km / 40), "AG", 2), *ends)
    assert difference(found, expected) < 1e-5


@pytest.mark.parametrize(("km", "buses"), [(10, "a"), (25, "a"), (36, "ab")])
def test_a_fault_is_located_along_the_whole_line(tmp_path, run, km, buses):
    location = located(tmp_path, run, triangle(tmp_path), Fault.through(Point("ab", km / 40), "AG", 2), buses)
    assert (location["line"], location["distance_km"]) == ("ab", pytest.approx(km, abs=0.2))


def test_overlapping_couplings_keep_their_totals_beside_sections_and_capacitors(tmp_path):
    sections = [{"length": km, "z1": pair(Z1 * km), "z0": pair(Z0 * km), "b1_us": 0} for km in (12, 28)]
    lines = [
        {"name": "one", "from": "a", "to": "b", "sections": sections, "series_capacitors": [{"at": 20, "x_ohm": 4}]},
        even("two", "b", "a", 40, b1_us=0),
        even("three", "a", "c", 25, b1_us=0),
    ]
    mutuals = [
        coupling("one", "two", 40),
        coupling("one", "three", 20, along=[[0, 20], [0, 20]]),
        coupling("two", "three", 18, along=[[19.8, 40], [0, 20.1]]),  # as rounded by another hand
    ]
    network = from_yaml(tmp_path, sources=sources("a"), lines=lines, mutuals=mutuals).network
    found = [z0m(network, *names) for names in (("one", "two"), ("one", "three"), ("two", "three"))]
    assert found == pytest.approx(Z0M * np.array([-40, 20, -18]))
    assert network.sequence_impedances(network.lines["one"]) == pytest.approx((40 * Z1 - 4j, 40 * Z0 - 4j))


@pytest.mark.parametrize(
    ("mutuals", "message"),
    [
        ([coupling("one", "two", 10, along=[[0, 10], [45, 55]])], "runs past the end of two"),
        ([coupling("one", "two", 10, along=[[5, 5], [0, 10]])], "stretch of no length"),
        ([coupling("one", "two", 30, along=[[0, 10], [0, 10]])], "own z0 over that stretch"),
        ([coupling("one", "two", 1, along=[[0, 9], [0, 9]], along_percent=[[0, 9], [0, 9]])], "Keep one of the two"),
        ([coupling("one", "two", 1, along=[[0, 9], [at, at + 9]]) for at in (0, 20)], "other points side by side"),
        ([coupling("one", "two", 1, along=[[0, 9], [0, 9]])] * 101, "limit of 100 stretches"),
    ],
)
def test_an_impossible_stretch_is_refused(tmp_path, mutuals, message):
    with pytest.raises(CircuitError, match=message):
        from_yaml(tmp_path, lines=[even("one", "a", "b", 40), even("two", "a", "b", 50)], mutuals=mutuals)


@pytest.mark.parametrize("seed", range(20))
def test_any_lines_on_one_route_keep_their_impedances_and_couplings(tmp_path, seed):
    random = np.random.default_rng(seed)
    routes = {f"l{n}": random.choice(60, 2, replace=False).tolist() for n in range(4)}  # from and to, in km
    lines = [even(name, f"{name}a", f"{name}b", abs(end - start), b1_us=0) for name, (start, end) in routes.items()]
    mutuals, expected = [], {}
    for names in combinations(routes, 2):
        low, high = max(min(routes[name]) for name in names), min(max(routes[name]) for name in names)
        if high > low:
            along = [[abs(km - routes[name][0]) for km in (low, high)] for name in names]
            turned = (along[0][0] < along[0][1]) != (along[1][0] < along[1][1])
            mutuals.append(coupling(*names, high - low, along=along))
            expected[names] = Z0M * (high - low) * (-1 if turned else 1)
    network = from_yaml(tmp_path, lines=lines, mutuals=random.permutation(mutuals).tolist()).network
    for name, (start, end) in routes.items():
        km = abs(end - start)
        assert network.sequence_impedances(network.lines[name]) == pytest.approx((Z1 * km, Z0 * km))
    assert {names: z0m(network, *names) for names in expected} == pytest.approx(expected)


def test_a_station_of_each_kind_reduces_within_its_proof(tmp_path, run):
    result = run("reduce", HERE / "stations.yaml", "--keep", "a,b", "--output", tmp_path / "reduced.dss")
    assert result.exit_code == 0, result.output
