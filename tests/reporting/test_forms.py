import csv
import io
import json
from datetime import UTC
from xml.etree import ElementTree

import numpy as np
import pytest

from faultloc.event import Listing
from faultloc.records import write_comtrade
from faultloc.reporting.mail import MailWriter
from faultloc.reporting.words import Words
from waveforms.events import sines, synthetic


@pytest.fixture
def event(rig, command):
    rig.configure(length_unit="mi", time_zone="America/Chicago")
    command("import", *rig.simulate(0.5, reclose="lockout"))
    return rig.events[0]


def test_exports(event, command):
    command("confirm", event.id, "--at", 0.5, "--cause", "=1+1")
    [row] = csv.DictReader(io.StringIO(command("events", "--format", "csv").stdout.lstrip("\ufeff")))
    [feature] = json.loads(command("events", "--format", "geojson").stdout)["features"]
    kml = ElementTree.fromstring(command("events", "--format", "kml").stdout_bytes)

    assert (row["line"], row["cause"], float(row["distance_km"])) == (
        "weir_quarry",
        "'=1+1",
        pytest.approx(24, abs=0.1),
    )
    assert feature["geometry"]["coordinates"] == [event.location.longitude, event.location.latitude]
    assert kml.find(".//{*}coordinates").text.startswith(f"{event.location.longitude},{event.location.latitude}")
    assert Listing.model_validate_json(command("events", "--json").stdout).events[0].confirmed.cause == "=1+1"
    assert "No events" in command("events", "--line", "quarry_mill").stdout


def test_the_words_use_the_configured_unit_and_zone(event, command):
    listed = command("events").stdout

    assert "14.9 mi from weir" in listed and "LOCKED OUT" in listed
    assert " CST" in listed or " CDT" in listed


def test_a_template_can_be_overridden_and_a_broken_one_costs_no_alert(event, tmp_path):
    folder = tmp_path / "templates"
    folder.mkdir()
    (folder / "subject.txt").write_text("OUTAGE {{ event.line }}\nBcc: x@example.com")
    (folder / "alert.txt").write_text("{{ no_such.thing }}")
    message = MailWriter("a@example.com", ["b@example.com"], folder).alert(Words(event, UTC), None, None, None, None)

    assert (message["Subject"], message["Bcc"]) == ("OUTAGE weir_quarry Bcc: x@example.com", None)
    assert all(text in message.get_body(("plain",)).get_content() for text in ("Patrol", "alert.txt failed"))


def test_a_place_with_rivals_or_doubt_is_not_called_sure(event):
    rival = event.location.model_copy(update={"line": "other", "likelihood": 0.5})
    shared = event.model_copy(update={"location": rival.model_copy(update={"line": "own"}), "alternatives": (rival,)})

    assert "90 % sure" in Words(event, UTC).sureness
    assert "one of 2 places, 50% likely" in Words(shared, UTC).sureness
    assert "in doubt" in Words(event.model_copy(update={"doubt": "why"}), UTC).sureness


def test_a_quiet_record_is_stored_with_a_report(rig, command):
    cycles = np.arange(1000) / 64
    write_comtrade(synthetic(sines(100, cycles), sines(66_000, cycles)), rig.folder / "calm.cfg")
    command("import", rig.folder / "calm.cfg")

    assert [event.kind for event in rig.events] == ["quiet"]
    assert "Quiet record" in next(rig.data.glob("reports/*/*/*.html")).read_text()
