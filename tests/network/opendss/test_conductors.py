"""Open conductors, node numbers and neutrals. The truth is plain OpenDSS, or the model with all closed."""

import pytest

from faultloc.location.phasors.fault_model import FaultModel
from faultloc.network.circuit import Circuit
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.outages import Outage, apply_outages
from faultloc.network.reduction.proof import worst_difference
from faultloc.network.reduction.reduce import reduce
from faultloc.network.topology import Point
from faultloc.network.uncertainty import ModelUncertainty
from network import plain
from network.samples import difference, from_dss, measured, readings, reloaded

HEAD = """New Circuit.c basekv=12.47 bus1=s r1=.1 x1=.8 r0=.1 x0=.8
New Linecode.lc r1=.19 x1=.39 r0=.4 x0=1.4 units=km
New Linecode.one nphases=1 r1=.5 x1=.8 units=km
New Wiredata.w gmr=.0244 diam=.721 rac=.306 runits=mi radunits=in gmrunits=ft
New Linegeometry.four nconds=4 nphases=4 cond=1 wire=w x=-1 h=9 units=m cond=2 wire=w x=0 h=9 cond=3 wire=w x=1 h=9
~ cond=4 wire=w x=0 h=7
New Line.a bus1=s bus2=m linecode=lc length=6 units=km
"""
STANDBY = f"""{HEAD}New Line.b bus1=m bus2=e linecode=lc length=4 units=km
New Line.t bus1=e bus2=x switch=y
New Transformer.down buses=[x y] kvs=[12.47 4.16] kvas=[5000 5000] xhl=5
New Line.c bus1=y bus2=z linecode=lc length=1 units=km
New Load.l bus1=z kv=4.16 kw=500 model=2
"""
KM = "length=4 units=km"
NUMBERED = {
    "high numbers": (f"New Line.b bus1=m bus2=e.11.12.13 linecode=lc {KM}", "e.11"),
    "rolled": (f"New Line.j bus1=m bus2=k.2.3.1 switch=y\nNew Line.b bus1=k bus2=e linecode=lc {KM}", "e.2"),
    "one bus": (f"New Line.j bus1=m bus2=m.4.5.6 switch=y\nNew Line.b bus1=m.4.5.6 bus2=e linecode=lc {KM}", "e.1"),
    "lateral": (f"New Line.b bus1=m.1 bus2=e.7 linecode=one {KM}", "e.7"),
    "winding": (
        "New Transformer.t buses=[m k.5.6.7.0] kvs=[12.47 4.16] kvas=[5000 5000]\n"
        f"New Line.b bus1=k.5.6.7 bus2=e.5.6.7 linecode=lc {KM}",
        "e.5",
    ),
    "neutral": (
        f"New Line.b bus1=m.1.2.3.0 bus2=e.1.2.3.4 geometry=four {KM}\n"
        "New Reactor.rod phases=1 bus1=e.4 r=10 x=0\nNew Load.l bus1=e.2.4 phases=1 kv=7.2 kw=300 model=2",
        "e.1",
    ),
    "neutral first": (
        f"New Line.b bus1=m.0.1.2.3 bus2=e.1.2.3.4 geometry=four {KM}\nNew Reactor.rod phases=1 bus1=e.1 r=10 x=0",
        "e.2",
    ),
    "earthed neutral": (f"New Line.b bus1=m.1.2.3.0 bus2=e.1.2.3.0 geometry=four {KM}", "e.1"),
    "neutral apart": (
        f"New Line.b bus1=m bus2=e linecode=lc {KM}\nNew Line.n bus1=m.4 bus2=e.4 linecode=one {KM}\n"
        "New Reactor.rod phases=1 bus1=m.4 r=10 x=0\nNew Load.l bus1=e.2.4 phases=1 kv=7.2 kw=30 model=2",
        "e.1",
    ),
}


@pytest.mark.parametrize("name", NUMBERED)
def test_phase_a_is_followed_whatever_its_number(tmp_path, name):
    text, node = NUMBERED[name]
    circuit = from_dss(tmp_path, HEAD + text)
    ours, theirs = plain.fault_amps(circuit, tmp_path / "model.dss", "a", "b", node)
    assert ours == pytest.approx(theirs, rel=1e-3)
    assert plain.load_flow_difference(circuit, tmp_path / "model.dss") < 1e-3
    assert [name for name, line in circuit.network.lines.items() if line.length_m] == ["a", "b"]
    assert worst_difference(circuit, reduce(circuit.network, ["m", "e"]), ["m", "e"]) < 1e-3


@pytest.mark.parametrize("name", ["rolled", "one bus", "neutral", "neutral first"])
def test_a_fault_on_such_a_line_is_found(tmp_path, name):
    circuit = from_dss(tmp_path, HEAD + NUMBERED[name][0])
    measurement = measured(circuit.network, Fault(Point("b", 0.6), "AG", 0, 2), ("a", "s"))
    best = FaultModel(circuit, measurement, ModelUncertainty(), "AG").fitted().fits[0]
    assert (best.site.line.name, best.position) == ("b", pytest.approx(0.6, abs=0.02))


def test_a_lines_impedance_has_its_neutral_earthed(tmp_path):
    networks = [from_dss(tmp_path, HEAD + NUMBERED[name][0]).network for name in ("neutral", "earthed neutral")]
    explicit, earthed = (network.sequence_impedances(network.lines["b"]) for network in networks)
    assert explicit == pytest.approx(earthed)


@pytest.mark.parametrize(
    ("opening", "name"),
    [
        ("Open Line.t 1", "t"),
        ("Open Line.t 2 1", "t"),
        ("Disable Line.t", "t"),
        ("Open Line.b 1", "b"),
        ("Open Line.b 2", "b"),
        ("Open Line.b 1 2", "b"),
        ("Open Line.b 1\nOpen Line.b 2", "b"),
        ("Line.b.enabled=no", "b"),
    ],
)
def test_closing_gives_the_model_that_was_never_open(tmp_path, opening, name):
    whole = from_dss(tmp_path, STANDBY).network
    circuit = from_dss(tmp_path, STANDBY + opening)
    assert plain.load_flow_difference(circuit, tmp_path / "model.dss") < 1e-3
    assert worst_difference(circuit, reduce(circuit.network, ["m", "e"]), ["m", "e"]) < 1e-3
    fault, ends = Fault(Point("c", 0.5), "AG", 0, 1), [("a", "s"), ("b", "e")]
    for network in (circuit.network, reloaded(tmp_path, circuit.network)):
        closed = apply_outages(network, [Outage(switch=name, position="closed")])
        assert difference(readings(closed, fault, *ends), readings(whole, fault, *ends)) < 2e-3
        assert {key for key, line in closed.lines.items() if line.faultable} == {"a", "b", "c"}
        assert closed.bus_volts["z"] == pytest.approx(2400, rel=0.1)


def test_no_route_passes_an_open_end(tmp_path):
    loop = f"New Line.b bus1=m bus2=e linecode=lc {KM}\nNew Line.c bus1=e bus2=f linecode=lc {KM}\n"
    circuit = from_dss(tmp_path, f"{HEAD}{loop}New Line.back bus1=s bus2=f linecode=lc length=1\nOpen Line.back 2")
    assert Circuit(circuit.network).topology.spread({"s": 0})["f"][0] == 14000
    assert circuit.network.lines["back"].faultable


def test_a_single_phase_switch_closes_one_phase(tmp_path):
    text = f"{HEAD}New Line.t phases=1 bus1=s.2 bus2=m.2 switch=y enabled=no"
    closed = apply_outages(from_dss(tmp_path, text).network, [Outage(switch="t", position="closed")])
    assert closed.lines["t"].phases == (1,)


@pytest.mark.parametrize(
    "text",
    [
        "New Line.j bus1=m bus2=o r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0",
        "New Line.j bus1=m bus2=o r1=1e-8 r0=1e-8 x1=0 x0=0 units=mi",
        "New Line.j bus1=m bus2=o linecode=lc length=0",
        "New Line.j bus1=x bus2=y enabled=no",
    ],
)
def test_a_jumper_or_a_spare_line_takes_no_fault(tmp_path, text):
    network = from_dss(tmp_path, HEAD + text).network
    assert [name for name, line in network.lines.items() if line.faultable] == ["a"]
    assert not network.notes


@pytest.mark.parametrize(
    "machine",
    [
        "Generator.g bus1=z kv=4.16 kw=900 kva=1200",
        "Generator.g bus1=e kv=12.47 kw=900 kva=1200 conn=delta model=7",
        "Generator.g bus1=e.1.2.3.4 kv=12.47 kw=900 kva=1200\nNew Reactor.n phases=1 bus1=e.4 r=20 x=0",
        "PVSystem.p bus1=z kv=4.16 pmpp=900 kva=1000",
        "PVSystem.p bus1=e.2 phases=1 kv=7.2 pmpp=300 kva=300",
        "PVSystem.p bus1=e.2.3 phases=1 conn=delta kv=12.47 pmpp=300 kva=300",
        "Storage.b bus1=e kv=12.47 kwrated=500 kva=500 state=discharging",
    ],
)
@pytest.mark.parametrize("keep", ["s m", "m e z"])
def test_a_model_with_machines_is_reduced_exactly(tmp_path, machine, keep):
    circuit = from_dss(tmp_path, f"{STANDBY}New {machine}")
    assert plain.load_flow_difference(circuit, tmp_path / "model.dss") < 2e-3
    assert worst_difference(circuit, reduce(circuit.network, keep.split()), keep.split()) < 1e-3
