"""The service learns a simulated line from the records that it is sent."""

import shutil
import threading

import pytest
import yaml

from benchmarks.learning import History
from benchmarks.rig import Rig, eventually
from faultloc.event import Confirmation
from faultloc.network.calibration import read_calibration
from faultloc.pipeline.library import Library
from faultloc.reporting.learning_words import expectations, needs
from faultloc.service.past_events import stored_events
from faultloc.service.recalibration import MAX_BUSY_LOOKS, Recalibration
from faultloc.service.schedule import started_scheduler
from faultloc.store import audit, events
from faultloc.studies.calibration.history import calibrate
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


class Unhurried(threading.Event):
    """It cuts short the rest that follows learning."""

    def wait(self, timeout=None):
        return super().wait(min(timeout, 0.2))


def z0_after_a_look(rig):
    """As a share of the nameplate's, or None with no calibration."""
    recalibration = Recalibration(rig.config, rig.database, Unhurried())
    recalibration.look()
    recalibration.look()
    if not rig.config.calibration_file.exists():
        return None
    [route] = read_calibration(rig.config.calibration_file).routes
    [z0] = [value for value in route.values if value.name == "main Z0"]
    return z0.learnt / z0.nameplate


def test_it_learns_again_when_what_it_rests_on_is_corrected_changed_or_withdrawn(site):
    (past, rig), places = site, (0.5, 0.6, 0.7)
    paths = [past.record(number, at, "AG", ends=("west",))[0] for number, at in enumerate(places)]
    assert rig.run("import", *paths).returncode == 0

    def z0_after_confirming(share):
        for event, at in zip(rig.events, places, strict=True):
            place = Confirmation(line="main", fraction=share * at, distance_km=100 * share * at)
            events.confirm(rig.database, event.id, place)
        return z0_after_a_look(rig)

    wrong_z0 = z0_after_confirming(0.95)
    assert z0_after_confirming(0.98) < wrong_z0
    rig.config.calibration_file.with_name("tried.json").write_text('{"line": "as version 0.1.0 wrote it"}')
    assert (z0 := z0_after_confirming(1)) < wrong_z0 - 0.02
    from_scratch = calibrate(stored_events(rig.database), Library(rig.config), lambda _: None).calibration
    assert read_calibration(rig.config.calibration_file).name == from_scratch.name  # a digest of its values

    rig.configure(circuits={"line": {"uncertainty": {"line_z0_percent": 4}}})
    assert (held_nearer := z0_after_a_look(rig)) < z0

    for event in rig.events[:2]:  # as retention does, which takes nothing back
        events.remove(rig.database, event.id)
    assert z0_after_a_look(rig) == held_nearer

    rig.database.run("DELETE FROM confirmations")
    assert z0_after_a_look(rig) is None
    assert audit.entries(rig.database)[-1].subject == "withdrawn for main"


def test_a_date_takes_back_what_old_events_taught_of_the_changed_line(site):
    (past, rig), places = site, (0.5, 0.6, 0.7)
    rig.run("import", *(past.record(number, at, "AG", ends=("west",))[0] for number, at in enumerate(places)))
    for event, at in zip(rig.events, places, strict=True):
        events.confirm(rig.database, event.id, Confirmation(line="main", fraction=at, distance_km=100 * at))
    assert z0_after_a_look(rig) > 1.1

    rig.config_path.with_name("old.yaml").write_text(past.circuit.read_text().replace("length: 100", "length: 101"))
    rig.configure(circuits={"line": {"earlier": [{"until": "2026-05-01", "file": "old.yaml"}]}})
    recalibration = Recalibration(rig.config, rig.database, Unhurried())
    recalibration.look()
    recalibration.look()
    learnt = Library(rig.config).entry("line").circuit.learnt
    assert not [name for block in learnt for name in block.names if "main" in name]


def test_records_that_never_stop_coming_do_not_put_off_learning_for_ever(site):
    past, rig = site
    assert rig.run("import", *(path for number in range(4) for path in past.record(number))).returncode == 0
    recalibration = Recalibration(rig.config, rig.database, Unhurried())
    for number in range(MAX_BUSY_LOOKS):
        assert not rig.config.calibration_file.exists()
        rig.database.run(
            "INSERT INTO records (digest, head, source, archived, arrived, crowded, silent, state)"
            " VALUES (?1, ?1, ?1, ?1, 0, 0, 0, 'placed')",
            str(number),
        )
        recalibration.look()
    assert read_calibration(rig.config.calibration_file).routes[0].events == 4
