import numpy as np
import pytest

from faultloc.errors import CircuitError
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.phases import TO_SEQUENCE
from network.samples import difference, from_yaml, line, readings, sample


@pytest.mark.parametrize("second", [("west", "east"), ("east", "west")])
@pytest.mark.parametrize("m", [0.1, 0.5, 0.85])
def test_double_circuit_agrees_with_its_sequence_networks(tmp_path, m, second):
    z1, z0, mutual, source1, source0, ohms = 3 + 18j, 12 + 55j, 8 + 30j, 1 + 9j, 2 + 6j, 4
    network = from_yaml(
        tmp_path,
        sources=[{"name": "grid", "bus": "west", "z1": [1, 9], "z0": [2, 6]}],
        lines=[line("one", "west", "east", b1_us=0), line("two", *second, b1_us=0)],
        mutuals=[{"lines": ["one", "two"], "z0m": [8, 30]}],
    ).network
    # Fed from one end, a share m/2 of the fault current goes round by the healthy line, in every sequence.
    positive = source1 + m * (1 - m / 2) * z1
    zero = source0 + m * (1 - m / 2) * z0 + m * m / 2 * mutual
    sequence_amps = 115e3 / 3**0.5 / (2 * positive + zero + 3 * ohms)

    one, two = readings(network, Fault(Point("one", m), "AG", 0, ohms), ("one", "west"), ("two", "west"))

    assert TO_SEQUENCE @ one[1] == pytest.approx([sequence_amps * (1 - m / 2)] * 3, rel=1e-6)
    assert TO_SEQUENCE @ two[1] == pytest.approx([sequence_amps * m / 2] * 3, rel=1e-6)
    assert (TO_SEQUENCE @ one[0])[0] == pytest.approx(-source0 * sequence_amps, rel=1e-6)


def test_a_moved_fault_reads_like_a_fresh_one_whoever_used_the_engine_between():
    network, ends = sample("everything").network, [("ab", "a"), ("bc", "c")]
    places = [("ab", 0.1), ("ab", 0.12), ("ab", 0.97), ("db", 0.0), ("db", 1.0)]
    faults = [*(Fault(Point(*place), "BCG", 1, 10 * place[1]) for place in places), None]
    expected = [readings(network, fault, *ends) for fault in faults]
    solver = FaultSolver(network)
    for interrupted in (False, True):
        for fault, fresh in zip(faults, expected, strict=True):
            solver.solve(fault)
            if interrupted:
                FaultSolver(sample("feeder").network).solve(None)
            assert difference(np.array([solver.reading(*end) for end in ends]), fresh) < 1e-6


def test_a_lateral_reads_zero_on_the_phases_that_it_lacks():
    fault = Fault(Point("single", 0.5), "CG")
    pair, single = np.abs(readings(sample("feeder").network, fault, ("pair", "fork"), ("single", "farm")))
    assert not pair[:, 1].any() and not single[:, :2].any()
    assert pair[1, 2] == pytest.approx(single[1, 2], rel=0.02)
    assert single[1, 2] > 1000


def test_an_open_end_carries_no_current_and_shows_the_line_side_voltage():
    network = sample("valley").network.with_open_end("weir_harbour_1", "harbour")
    volts, amps = np.abs(readings(network, Fault(Point("weir_harbour_1", 1), "AG"), ("weir_harbour_1", "harbour"))[0])
    assert amps.max() < 1 and volts[0] < 1 and volts[1] > 60e3


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault(Point("singel", 0.5), "CG"), "Did you mean single"),
        (Fault(Point("single", 0.5), "AG"), "Use phases C"),
        (Fault(Point("head", 1.5), "AG"), "from 0 to 1"),
    ],
)
def test_an_impossible_fault_is_refused(fault, message):
    with pytest.raises(CircuitError, match=message):
        FaultSolver(sample("feeder").network).solve(fault)
