"""Expected values come from the textbook sequence networks, in ohms on the 230 kV side, which is 4 times 115 kV's."""

import cmath
import math

import numpy as np
import pytest

from conversion.faults import parallel
from faultloc.errors import CircuitError
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.phases import sequence_values
from network.samples import difference, from_dss, from_yaml, line, readings, reloaded
from network.test_tower_location import located

SOURCE_Z1, SOURCE_Z0 = 20j, 30j
TERTIARY = {"bus": "t", "kv": 23, "z1_from": [0, 150], "z1_to": [0, 100]}
HIGH, LOW, THIRD = 45j, -5j, 105j  # the star of 40, 150 and 100 ohms
OPEN = None


def station(folder, **keys):
    unit = {"name": "bank", "from": "h", "to": "a", "kv": [230, 115], "z1": [0, 40]} | keys
    source = {"name": "grid", "bus": "h", "z1": [0, 20], "z0": [0, 30]}
    return from_yaml(folder, sources=[source], transformers=[unit], lines=[line("ab", "a", "b", b1_us=0)])


def thevenin(circuit, bus):
    """Phase A's voltage, and the zero, positive and negative sequence impedances."""
    solved = circuit.equations.factorise()
    nodes = np.array([circuit.network.node_index[bus, phase] for phase in (1, 2, 3)])
    return solved.state[nodes[0]], *sequence_values(solved.solve(solved.unit_injections(nodes))[nodes])


def auto_z0(neutral):
    """Blackburn's star for a ratio of 2: the legs gain 3 Zn (1 - N), 3 Zn N (N - 1) and 3 Zn N."""
    high, low, third = HIGH - 3 * neutral, LOW + 6 * neutral, THIRD + 6 * neutral
    return parallel(SOURCE_Z0, high + third), low + parallel(third, high + SOURCE_Z0)


@pytest.mark.parametrize(
    ("keys", "high_z0", "low_z0"),
    [
        ({"connection": "YNa0"}, SOURCE_Z0, SOURCE_Z0 + 40j),
        ({"connection": "YNa0", "from_neutral": [5, 0]}, SOURCE_Z0, SOURCE_Z0 + 40j + 15),
        ({"connection": "YNyn0", "from_neutral": [5, 0], "to_neutral": [2, 0]}, SOURCE_Z0, SOURCE_Z0 + 40j + 15 + 24),
        ({"connection": "Ya0"}, SOURCE_Z0, OPEN),
        ({"connection": "YNa0d1", "tertiary": TERTIARY}, *auto_z0(0)),
        ({"connection": "YNa0d1", "tertiary": TERTIARY, "from_neutral": [0, 8]}, *auto_z0(8j)),
        ({"connection": "YNyn0+d", "tertiary": {"z1_from": [0, 150], "z1_to": [0, 100]}}, *auto_z0(0)),
        # Unearthed, both sides carry the same amperes: 2 I, I and I in the three legs.
        ({"connection": "Ya0d1", "tertiary": TERTIARY}, SOURCE_Z0, 4 * (SOURCE_Z0 + HIGH) + LOW + THIRD),
        ({"connection": "Yyn0d1", "tertiary": TERTIARY}, SOURCE_Z0, LOW + THIRD),
        ({"connection": "Dyn1d0", "tertiary": TERTIARY}, SOURCE_Z0, LOW + parallel(HIGH, THIRD)),
        ({"connection": "YNyn0yn0", "tertiary": TERTIARY}, SOURCE_Z0, SOURCE_Z0 + 40j),
        (
            {"connection": "YNyn0d1", "z0": [0, 30], "tertiary": TERTIARY | {"z0_from": [0, 110], "z0_to": [0, 80]}},
            parallel(SOURCE_Z0, 110j),
            parallel(80j, 30j + SOURCE_Z0),  # the 115 kV leg is zero
        ),
        ({"connection": "Dzn0", "z0": [1, 6], "to_neutral": [10, 0]}, SOURCE_Z0, 1 + 6j + 120),
        ({"connection": "YNzn11", "z0": [1, 6]}, SOURCE_Z0, 1 + 6j),
        ({"connection": "ZNyn11", "z0": [0, 60]}, parallel(SOURCE_Z0, 60j), OPEN),
        ({"connection": "Dz0"}, SOURCE_Z0, OPEN),
        ({"connection": "Yyn0", "z0_magnetising": [0, 400]}, SOURCE_Z0, 420j),
        ({"z0_magnetising": [0, 400]}, parallel(SOURCE_Z0, 420j), 20j + parallel(400j, 20j + SOURCE_Z0)),
    ],
)
def test_sequence_impedances_on_both_sides(tmp_path, keys, high_z0, low_z0):
    circuit = station(tmp_path, **keys)
    assert thevenin(circuit, "h")[1:] == pytest.approx((high_z0, SOURCE_Z1, SOURCE_Z1), rel=1e-4)
    _, z0, z1, z2 = (4 * value for value in thevenin(circuit, "a"))
    assert (z1, z2) == pytest.approx((SOURCE_Z1 + 40j,) * 2, rel=1e-6)
    assert abs(z0) > 1e6 if low_z0 is OPEN else z0 == pytest.approx(low_z0, rel=1e-4)


def test_a_tertiary_has_its_own_voltage_clock_and_neutral(tmp_path):
    circuit = station(tmp_path, connection="Dyn1yn11", tertiary=TERTIARY | {"neutral": [2, 0]})
    volts, z0, z1, _ = thevenin(circuit, "t")
    assert volts / thevenin(circuit, "h")[0] == pytest.approx(cmath.rect(0.1, math.radians(30)), rel=1e-6)
    assert (z0, z1) == pytest.approx((1.5j + 6, (SOURCE_Z1 + 150j) / 100), rel=1e-5)
    assert circuit.network.bus_volts["t"] == pytest.approx(23e3 / 3**0.5)


def test_a_nameplate_s_percent_on_two_ratings(tmp_path):
    third = {"bus": "t", "kv": 23, "z1_from": [0, 15], "z1_to": [0, 10], "base_mva": 52.9}
    circuit = station(
        tmp_path, connection="YNa0d1", z1=[0, 8], impedance_unit="percent", base_mva=105.8, tertiary=third
    )
    assert 4 * thevenin(circuit, "a")[1] == pytest.approx(auto_z0(0)[1], rel=1e-5)


def test_three_windings_match_the_transformer_of_opendss(tmp_path):
    ours = station(tmp_path, connection="YNyn0d1", tertiary=TERTIARY)
    theirs = from_dss(
        tmp_path,
        f"""New Circuit.c bus1=h basekv=230 Z1=[0,20] Z0=[0,30]
        New Transformer.bank windings=3 buses=[h,a,t] conns=[wye,wye,delta] kvs=[230,115,23] kvas=[1e5,1e5,1e5]
        ~ %rs=[0,0,0] xhl={40 / 5.29} xht={150 / 5.29} xlt={100 / 5.29}
        New Line.ab bus1=a bus2=b r1=3 x1=18 r0=12 x0=55 c1=0 c0=0 length=1 units=km
        Set voltagebases=[230,115,23]
        Calcvoltagebases""",
    )
    for bus in "ha":
        assert thevenin(ours, bus) == pytest.approx(thevenin(theirs, bus), rel=1e-4)
    assert thevenin(ours, "t")[::2] == pytest.approx(thevenin(theirs, "t")[::2], rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"connection": "YNa0d1", "tertiary": TERTIARY, "from_neutral": [0, 8]},
        {"connection": "Dzn0", "z0": [1, 6], "to_neutral": [3, 0]},
    ],
)
def test_a_fault_beyond_it_is_located_and_survives_a_script(tmp_path, run, keys):
    network, fault = station(tmp_path, **keys).network, Fault.through(Point("ab", 0.6), "AG", 3)
    again = readings(reloaded(tmp_path, network), fault, ("ab", "a"))
    assert difference(again, readings(network, fault, ("ab", "a"))) < 1e-5
    assert located(tmp_path, run, network, fault, "a")["distance_km"] == pytest.approx(24, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"connection": "YNa0d1"}, "needs both a `tertiary` and"),
        ({"tertiary": TERTIARY}, "needs both a `tertiary` and"),
        ({"connection": "Da0"}, "is an autotransformer, which is a wye"),
        ({"connection": "YNa0", "to_neutral": [1, 0]}, "has one neutral"),
        ({"connection": "Dyn1", "from_neutral": [1, 0]}, "a winding with no N"),
        ({"to_neutral": [-1, 0]}, "negative resistance"),
        ({"to_neutral": [1e308, 0]}, "or an infinite one"),
        ({"connection": "Dzn0"}, "Give it as `z0`"),
        ({"connection": "ZNzn0", "z0": [0, 5]}, "under `earthing`"),
        ({"connection": "YNa0d1", "tertiary": TERTIARY | {"z1_to": [0, 25]}}, "no transformer has together"),
        ({"connection": "YNa0d1", "tertiary": TERTIARY | {"bus": "a"}}, "bus of its own"),
        ({"connection": "YNa0d1", "tertiary": TERTIARY | {"kv": None}}, "needs its `kv`"),
        ({"impedance_unit": "percent"}, "needs `base_mva`"),
        ({"base_mva": 100}, "is not in per unit"),
    ],
)
def test_an_impossible_transformer_is_refused(tmp_path, keys, message):
    with pytest.raises(CircuitError, match=message):
        station(tmp_path, **keys)
