"""faultloc's circuit is the one that plain OpenDSS would solve, or it names what was left out."""

import os
import signal
import time

import pytest
from opendssdirect import dss

from faultloc.errors import CircuitError
from faultloc.network.opendss import commands, isolation
from faultloc.reporting.finding_text import full_text
from network import plain
from network.samples import from_dss

FEEDER = """New Circuit.c basekv=12.47 bus1=s0 pu=.97 r1=.1 x1=1 r0=.1 x0=1
New Transformer.r phases=3 buses=[s0 s] kvs=[12.47 12.47] kvas=[20000 20000] xhl=.01
New RegControl.r transformer=r winding=2 vreg=126 band=1 ptratio=60
New Linecode.lc r1=.2 x1=.4 r0=.5 x0=1.2 units=km
New Line.a bus1=s bus2=m linecode=lc length=2 units=km
New Line.b bus1=m bus2=e linecode=lc length=3 units=km
New Load.l bus1=e kv=12.47 xfkva=6000 pf=.95 model=2
New Load.k bus1=m kv=12.47 kwh=500000 pf=.95
New Energymeter.m Line.a 1 peakcurrent=[90 90 90]
Set voltagebases=[12.47]
Calcv
"""


@pytest.mark.parametrize(
    "text",
    [
        "Set AllocationFactors=0.2",
        "Set CFactors=2",
        "Set %growth=10 Year=8",
        "Set ye=8",
        "Set loadmodel=powerflow 0.3",
        "Solve loadm=powerflow loadmult=0.4 mode=snap",
        "Set NumAllocIterations=1\nSolve\nAllocateLoads",
        "Solve\nSet controlmode=off loadmult=2",
        "Set controlmode=off\nSolve",
        "Solve\nDisable RegControl.r\nEdit Load.l kw=100",
        "Solve mode=faultstudy\nSet mode=snap loadmult=0.5",
        "Set maxcontroliter=100\nSolve\nNew Load.n bus1=e kv=12.47 kw=1\nSet loadmult=.9\n~ kw=900",
        "Set object=Load.l\n~ kw=100",
        "Edit Load.l kv=11\nSetLoadAndGenKV",
        "New Fuse.f Line.b 1 ratedcurrent=1000\nOpen Line.b 1 2",
        "New SwtControl.t Line.b 1 normal=closed state=open",
        "New Capacitor.c bus1=e kv=12.47 kvar=900 states=[0]\n"
        "New CapControl.c Element=Line.b capacitor=c type=current on=1 off=0.5\nSolve\nSet controlmode=off",
        "New Loadshape.y npts=2 mult=[100 700] useactual=yes\nEdit Load.l yearly=y",
        "var @kw=700 @bus='e'\nvar @same=@kw\nNew Load.v bus1=@bus.1 phases=1 kv=7.2 kw=@same",
        "var @a-b=350\nNew Load.v bus1=e kv=12.47 kw=(@a-b 2 *)",
        "New Generator.g bus1=e kv=12.47 kw=900 kva=1200\nSet genmult=0.5",
        "New PVSystem.p bus1=e kv=12.47 pmpp=900 kva=1000\nvar @v=yes\nvarfollowinverter=@v",
    ],
)
def test_what_changes_the_circuit_counts(tmp_path, text):
    circuit = from_dss(tmp_path, FEEDER + text)
    assert not circuit.left_out
    assert plain.load_flow_difference(circuit, tmp_path / "model.dss") < 1e-3


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Solve mode=yearly number=8760", r"model.dss:12: `mode=yearly`"),
        ("Set mode=harmonics\nSolve", r"model.dss:12: `mode=harmonics`"),
        ("Reduce", "model.dss:12: `Reduce`"),
        ("Set Novelty=1", "`novelty=1`"),
        ("New Loadshape.y npts=2 mult=(file=gone.csv) useactual=yes\nEdit Load.l yearly=y", "no file gone.csv"),
        ("New VCCS.v bus1=e.1", "vccs.v"),
        ("New Line.stray bus1=x bus2=y", "every switch closed, are left out: stray"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, text, named):
    circuit = from_dss(tmp_path, FEEDER + text)
    assert named in "".join(circuit.left_out)
    assert list(circuit.network.lines) == ["a", "b"]


def test_the_options_are_in_the_order_of_this_opendss():
    known = [dss.Executive.Option(number).lower() for number in range(1, dss.Executive.NumOptions() + 1)]
    assert list(commands.OPTIONS) == known
    assert set(known) >= commands.CIRCUIT_OPTIONS


def test_no_command_or_option_writes_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [dss.Executive.Command(number) for number in range(1, dss.Executive.NumCommands() + 1)]
    modes = ["snap", "daily", "yearly", "harmonics", "autoadd", "faultstudy", "dynamics", "m1", "ld1", "direct"]
    options = [f"Set {name}=yes" for name in commands.OPTIONS if name not in commands.CIRCUIT_OPTIONS]
    passed_on = {*commands.PREPARING, *commands.SOLVING, *commands.STEPPING, *commands.SAME_AS, *commands.LEFT_OUT}
    needs_more = {"setkvbase", "reconductor", "clearall"}
    texts = [word for word in words if word.lower() in passed_on - needs_more]
    start = (
        FEEDER + "New Monitor.m Line.a 1\n" + "\n".join(o for o in options if "object" not in o and "element" not in o)
    )
    for text in [*texts, *(f"Solve mode={mode}" for mode in modes), "Set year=2"]:
        from_dss(tmp_path, f"{start}\nSolve\n{text}\nSolve")
        assert [path.name for path in tmp_path.iterdir()] == ["model.dss"], text


def test_a_fault_in_the_model_is_taken_out_before_it_can_blow_a_fuse(tmp_path):
    fuse = FEEDER + "New Fuse.f Line.b 1 ratedcurrent=200\n"
    clean = from_dss(tmp_path, fuse + "New Fault.old bus1=e.1 enabled=no\nSolve")
    circuit = from_dss(tmp_path, fuse + "New Fault.left bus1=e.1\nSolve")
    assert circuit.load_flow.state == pytest.approx(clean.load_flow.state)
    assert "taken out: left" in full_text(circuit.network.notes[0])
    assert not clean.network.notes


@pytest.mark.parametrize(
    "text",
    [
        "New Line.c bus1=e bus2=f units=mi length=2 r1=.3 x1=.6",
        "New Line.c bus1=e bus2=f length=2\n~ units=miles\n~ rmatrix=[1|0 1|0 0 1] xmatrix=[1|0 1|0 0 1]",
        "New Line.c bus1=e bus2=f length=10560 units=ft\nEdit Line.a r1=.2\nLine.c.x1=.0001",
        "New Line.d bus1=e bus2=g units=mi length=2 r1=.3\nNew Line.c like=d bus1=e bus2=f",
    ],
)
def test_a_length_keeps_its_unit(tmp_path, text):
    network = from_dss(tmp_path, FEEDER + text).network
    assert network.lines["c"].length_m == pytest.approx(3218.688)
    assert not network.notes


@pytest.mark.parametrize("enter", ["CD Parts", "Set DataPath=parts", "Compile parts/empty.dss"])
def test_paths_follow_the_current_folder(tmp_path, enter):
    (tmp_path / "parts" / "Shapes").mkdir(parents=True)
    (tmp_path / "parts" / "empty.dss").touch()
    (tmp_path / "parts" / "Shapes" / "Peak Day.csv").write_text("100\n700\n")
    (tmp_path / "parts" / "more.dss").write_text("New Line.c bus1=e bus2=f units=km")
    (tmp_path / "more.dss").write_text("New Line.wrong bus1=e bus2=f")
    shape = 'New Loadshape.y npts=2 mult=(file="shapes\\peak day.csv") useactual=yes'
    circuit = from_dss(tmp_path, f"{FEEDER}{enter}\nRedirect more.dss\n{shape}")
    assert list(circuit.network.lines) == ["a", "b", "c"]
    assert circuit.files[-1].name == "Peak Day.csv"
    assert not circuit.left_out


def test_a_missing_load_shape_plays_no_part(tmp_path):
    shapes = "New Loadshape.y npts=8760 interval=1\n~ csvfile=C:\\gone.csv action=normalize\nEdit Load.l yearly=y"
    circuit = from_dss(tmp_path, FEEDER + shapes)
    assert not circuit.left_out
    assert circuit.load_flow.state == pytest.approx(from_dss(tmp_path, FEEDER).load_flow.state)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "New Linespacing.p nconds=3 nphases=3 x=[0 1 2] h=[9 9 9]\nNew Line.c bus1=e bus2=f\n~ spacing=p\n"
            "New Line.d bus1=f bus2=g\nSolve",
            r"model\.dss:13: OpenDSS crashes on `new Line.c",
        ),
        ("New LineGeometry.g nconds=60 nphases=60", r"model\.dss:12: nconds=60 .*limit of 50"),
        ("Set basefrequency=50", "no voltage at 50 Hz.*DefaultBaseFrequency"),
    ],
)
def test_a_model_that_cannot_be_solved_is_explained(tmp_path, text, message):
    with pytest.raises(CircuitError, match=message):
        from_dss(tmp_path, FEEDER + text)
    assert from_dss(tmp_path, FEEDER).network.frequency_hz == 60


def test_a_crash_and_a_hang_tell_their_step(monkeypatch):
    monkeypatch.setattr(isolation, "TIME_LIMIT_S", 1)
    for ending, timed_out in ((lambda: os.kill(os.getpid(), signal.SIGSEGV), False), (lambda: time.sleep(60), True)):
        with pytest.raises(isolation.EngineCrashError) as crash:
            isolation.isolated(lambda begin, ending=ending: (begin(7), ending()))
        assert (crash.value.step, crash.value.timed_out) == (7, timed_out)
