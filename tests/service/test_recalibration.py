"""The service learns a simulated line from the records that it is sent."""

import shutil
import threading

import pytest
import yaml

from benchmarks.learning import History
from benchmarks.rig import Rig, eventually
from faultloc.network.calibration import read_calibration
from faultloc.reporting.learning_words import expectations, needs
from faultloc.service.schedule import started_scheduler
from reporting.stored_faults import inflated


@pytest.fixture
def site(tmp_path, mail):
    (tmp_path / "line").mkdir()
    past, rig = History(tmp_path / "line", z0_scale=1.2), Rig(tmp_path, mail.port, workers={"count": 1})
    own = yaml.safe_load(past.config.read_text())
    shutil.copy(past.circuit, rig.config_path.parent)
    rig.config_path.write_text(yaml.safe_dump(yaml.safe_load(rig.config_path.read_text()) | own))
    rig.configure(email={"routes": None})
    yield past, rig
    rig.stop()


def test_it_adopts_what_it_learnt_and_says_so(site, mail, tmp_path):
    past, rig = site
    for path in (path for number in range(10) for path in past.record(number)):
        rig.drop(path)
    rig.start()
    [logged] = eventually(lambda: rig.logged("recalibrated"))
    calibration = read_calibration(rig.config.calibration_file)
    assert (logged["adopted"], calibration.routes[0].events) == (["main"], 10)

    [new] = past.record(100, 0.8, "AG", ends=("west",))
    event = rig.event_of(rig.drop(new))
    [nameplate] = [opinion for opinion in event.opinions if opinion.method == "Nameplate data"]
    assert event.calibration == calibration.name
    assert abs(event.location.distance_km - 80) < abs(nameplate.distance_km - 80) / 2
    report = inflated(eventually(lambda: next(rig.data.glob(f"reports/*/*/{event.id}*.html"), None)))
    assert calibration.name in report and "main Z0" in report
    assert eventually(lambda: mail.naming("misreach"))
    [page] = (rig.data / "reports" / "lines").glob("main-*.html")
    eventually(lambda: "Learnt from 10 past events" in page.read_text())
    assert "main Z0" in page.read_text() and "Error after" in page.read_text()
    outlook = calibration.routes[0].outlook["main"]
    assert all(text in page.read_text() for text in (*needs(outlook), *expectations(outlook, "km")))
    assert "From west alone, expect about" in page.read_text()
    assert rig.run("backup", tmp_path / "copy").returncode == 0
    assert read_calibration(tmp_path / "copy" / "calibration" / "calibration.yaml") == calibration


@pytest.mark.parametrize(
    ("settings", "learns"), [({}, True), ({"auto_calibrate": False}, False), ({"calibration": "own.yaml"}, False)]
)
def test_a_key_or_a_file_of_ones_own_turns_it_off(rig, settings, learns):
    rig.configure(**settings)
    scheduler = started_scheduler(rig.config, rig.database, lambda: None, lambda: None)
    running = {thread.name for thread in threading.enumerate()}
    scheduler.shutdown()
    assert ("recalibration" in running) == learns
    eventually(lambda: "recalibration" not in {thread.name for thread in threading.enumerate()})
