"""What an SEL relay's line settings and phase rotation do to a location and to a draft."""

import math

import numpy as np
import pytest

import faultloc
from faultloc.config import load_config
from faultloc.network.yaml.spec import read_spec
from faultloc.records import read_record
from faultloc.studies.inspection import inspection
from records.sel.cev_files import report

LABELS = ("IA(A)", "IB(A)", "IC(A)", "VA(V)", "VB(V)", "VC(V)")
ABC, ACB = [0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]
# In primary ohms, far more than the whole circuit has.
OTHER_LINE = "CTR := 120   PTR := 6000\r\nZ1MAG := 7.80   Z1ANG := 84.00   Z0MAG := 24.80   Z0ANG := 81.50   LL := 100"


@pytest.fixture
def relay_report(rig):
    """Writes the relay's report of a BG fault at 0.3 of its line, with the phases on its inputs in the given order."""
    raw = read_record(rig.simulate(0.3, "BG", recorders=["quarry-relay"])[0])
    per_cycle = round(1 / (60 * raw.times_s[1]))
    waves = {unit: [item.samples for item in raw.analog if item.unit == unit][:3] for unit in "AV"}
    values = np.transpose(waves["A"] + waves["V"]).astype(float) / math.sqrt(2)
    summary = {"FREQ": 60, "SAM/CYC_A": per_cycle, "NUM_OF_CYC": len(values) // per_cycle, "LOCATION": "$$$$$"}

    def written(settings, order=ABC):
        rows = [(*row[order].round(1), ">" * (at == per_cycle), '"00"') for at, row in enumerate(values)]
        path = rig.folder / "heap/event.cev"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(report(rows, LABELS, "TRIP", f"TID := QUARRY SUB\r\n{settings}", "SEL-751", **summary))
        return path

    return written


@pytest.fixture
def locate(rig):
    def located(path, phases="ABC", **keys):
        lists = {"currents": [f"I{phase}" for phase in phases], "voltages": [f"V{phase}" for phase in phases]}
        terminal = {"line": "weir_quarry", "bus": "quarry"} | lists
        entry = {"station": "QUARRY SUB", "circuit": "valley115", "terminals": [terminal]} | keys
        rig.configure(recorders={"sel": entry})
        [event] = faultloc.locate(rig.config_path, [path])
        return event

    return located


def assert_right_and_sure(event, fault_type="BG"):
    assert (event.fault_type, event.doubt, event.suspects) == (fault_type, None, ())
    assert (event.location.line, event.location.fraction) == ("weir_quarry", pytest.approx(0.3, abs=0.01))


def test_line_settings_raise_a_suspect_only_when_the_locator_is_on(relay_report, locate):
    assert_right_and_sure(locate(relay_report(f"{OTHER_LINE}   EFLOC := N")))
    event = locate(relay_report(f"{OTHER_LINE}   EFLOC := Y"))
    assert event.doubt and [item.code for item in event.suspects] == ["impedance_scale"]


@pytest.mark.parametrize("switch", "YN")
def test_line_settings_are_drafted_only_when_the_locator_is_on(relay_report, run, tmp_path, switch):
    heap = relay_report(f"{OTHER_LINE}   EFLOC := {switch}").parent
    assert run("init", tmp_path / "site", "--from", heap).exit_code == 0
    config = load_config(tmp_path / "site/faultloc.yaml")
    [recorder], [circuit] = config.recorders.values(), config.circuits.values()
    [line] = read_spec(circuit.file).lines
    assert recorder.awaiting_line_data == (switch == "N")
    assert (abs(complex(*line.z1)) == pytest.approx(390, rel=1e-3)) == (switch == "Y")


def test_the_relays_rotation_needs_no_key(relay_report, locate):
    control = locate(relay_report("PHROT := ABC"))
    event = locate(relay_report("PHROT := ACB", ACB))
    assert_right_and_sure(event, "CG")
    assert event.location.distance_km == pytest.approx(control.location.distance_km)


@pytest.mark.parametrize(
    ("setting", "order", "key", "fault_type"), [("ACB", ABC, "ABC", "BG"), ("ABC", ACB, "ACB", "CG")]
)
def test_a_wrong_rotation_setting_is_cured_by_the_key(relay_report, locate, setting, order, key, fault_type):
    path = relay_report(f"PHROT := {setting}", order)
    assert f"Set `rotation: {key}`" in locate(path).suspects[0].text
    assert_right_and_sure(locate(path, rotation=key), fault_type)


def test_a_terminal_that_swaps_two_phases_is_not_turned_again(relay_report, locate):
    assert_right_and_sure(locate(relay_report("PHROT := ACB", ACB), phases="ACB"))


def test_inspect_takes_the_relays_rotation_too(relay_report):
    facts = inspection(str(relay_report("PHROT := ACB", ACB)), None)
    assert (facts["fault_type"], facts["shots"][0]["fault_type"], facts["warnings"]) == ("CG", "CG", [])
