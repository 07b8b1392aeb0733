"""What crews are told of updates and of the set-up, and what goes to the administrators."""

import email
import email.policy
import json
from xml.etree import ElementTree

import pytest

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.event import Stroke
from faultloc.findings import finding
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.finding_text import full_text
from faultloc.service.delivery.composer import Composer
from faultloc.store import notices, outbox
from service.delivery.test_webhooks import announce

CREW, PAGER, ADMIN = "protection@example.com", "pager@example.com", "it@example.com"
HOOKS = {form: {"url": "http://127.0.0.1:1/", "format": form} for form in ("slack", "teams", "json")}  # never called


def clock(recorder, seconds):
    return finding("clock", case="apart", recorder=recorder, reference="b", apart_s=seconds)


@pytest.fixture(scope="module")
def both_ends(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("located"), workers={"count": 1})
    rig.run("import", *rig.simulate(0.5, recorders=(WEIR, QUARRY)))
    [event] = rig.events
    place = event.location.model_copy(update={"uncertainty_km": 0.5})
    return event.model_copy(update={"revision": 2, "warnings": (), "location": place})


@pytest.fixture
def one_end(both_ends):
    place = both_ends.location.model_copy(update={"distance_km": 31.0, "uncertainty_km": 4.0})
    first = {"records": both_ends.records[:1], "observations": both_ends.observations[:1]}
    return both_ends.model_copy(update=first | {"location": place, "revision": 1})


@pytest.fixture
def site(rig):
    rig.configure(email={"admin": [ADMIN], "routes": [{"to": [PAGER], "pager": True}]}, webhooks=HOOKS)
    return rig


def written(rig):
    """The new messages, by recipient or by webhook. They then count as sent."""
    composer = Composer(rig.config, rig.config.email, rig.database, lambda: 0)
    composer._busy_at -= 60
    composer.compose()
    found = {}
    for row in rig.database.rows("SELECT * FROM outbox WHERE made > 0 ORDER BY id"):
        if row["channel"] == outbox.MAIL:
            mail = email.message_from_bytes(row["payload"], policy=email.policy.default)
            found |= dict.fromkeys(json.loads(row["recipients"]), mail)
        else:
            found[row["channel"].partition(":")[2]] = row["payload"].decode()
    rig.database.run("UPDATE outbox SET made = 0, state = 'sent'")
    return found


def text(message, form="plain"):
    return message if isinstance(message, str) else message.get_body((form,)).get_content()


def test_an_alert_has_the_map_and_the_gpx(site, both_ends):
    announce(site, both_ends)
    sent, latitude = written(site), f"{both_ends.location.latitude:.5f}"
    *_, gpx = sent[CREW].iter_attachments()

    for body in (text(sent[CREW], "html"), *(text(sent[name]) for name in (CREW, PAGER, "slack", "teams"))):
        assert "google.com/" in body and f"={latitude}" in body
    assert gpx.get_filename() == f"{both_ends.id}.gpx"
    assert ElementTree.fromstring(gpx.get_content()).find(".//{*}trkpt") is not None


def test_a_long_page_leaves_the_link_out(site, both_ends):
    announce(site, both_ends, line="long" * 30)
    assert "http" not in text(written(site)[PAGER])


@pytest.mark.parametrize("urgency", [0, 2], ids=["alert", "digest"])
def test_an_update_gives_the_answer_that_was_told_and_the_reason(site, one_end, both_ends, urgency):
    announce(site, one_end, urgency)
    written(site)
    untold = one_end.location.model_copy(update={"distance_km": 31.2, "uncertainty_km": 3.0})
    announce(site, one_end, urgency, revision=2, location=untold)
    assert list(written(site)) == ["json"]
    announce(site, both_ends, urgency, revision=3, calibration="spring")
    sent = written(site)

    for body in (text(sent[CREW]), text(sent[CREW], "html"), sent["slack"], sent["teams"]):
        assert "31.0 km from weir" in body and "from the far end, quarry. A new calibration is used." in body
    assert "Was: 31.0 km from weir" in text(sent[PAGER])


@pytest.mark.parametrize("urgency", [0, 2], ids=["alert", "digest"])
def test_a_crew_that_only_the_update_concerns_gets_a_first_alert(rig, one_end, both_ends, urgency):
    rig.configure(email={"routes": [{"to": ["mill@example.com"], "lines": ["quarry_mill"]}]})
    announce(rig, one_end, urgency)
    written(rig)
    announce(rig, both_ends, urgency, line="quarry_mill")
    sent = written(rig)

    assert "Update" in text(sent[CREW]) and "31.0 km" in text(sent[CREW])
    assert "Update" not in text(sent["mill@example.com"]) and "31.0 km" not in text(sent["mill@example.com"])


def test_a_late_stroke_is_mailed_once_and_pages_nobody(site, both_ends):
    where = {"latitude": 40.0, "longitude": -90.0, "line": both_ends.line, "distance_km": 0.2}
    stroke = Stroke(time=both_ends.time, peak_ka=-31, before_fault_s=0.002, coincidence=0.001, **where)
    announce(site, both_ends)
    written(site)
    announce(site, both_ends, revision=3, lightning=stroke)
    sent = written(site)
    announce(site, both_ends, revision=4, lightning=stroke)

    assert set(sent) == {CREW, "json"} and set(written(site)) == {"json"}
    assert "A lightning stroke matches the fault. The location stands." in text(sent[CREW])


@pytest.mark.parametrize("urgency", [0, 2], ids=["alert", "digest"])
def test_keys_reach_the_administrators_and_programs_but_no_crew(site, both_ends, urgency):
    wrong, towers = clock("a", 2.5), finding("towers_in_doubt", line="a", text="/site/towers.csv: is empty.")
    doubt = full_text(wrong)
    announce(site, with_findings(both_ends, doubt=[wrong], warnings=[towers]), urgency)
    sent = written(site)

    for body in (text(sent[CREW]), text(sent[CREW], "html"), sent["slack"], sent["teams"]):
        assert "+2.5 s from that of b." in body and "clock_offset_s" not in body and "towers.csv" not in body
    assert all(part in text(sent[name]) for name in (ADMIN, "json") for part in (doubt, "towers.csv"))


def test_a_cure_is_told_once_and_with_no_admin_address_apart_from_the_alert(rig, both_ends):
    notices.add(rig.database, "circuit valley115 0", "Circuit valley115 needs attention", "a.yaml: is empty.")
    for number, (name, seconds) in enumerate([("dfr1", 2.5), ("dfr1", -13.0), ("dfr2", 2.5)]):
        error = "Circuit valley115 cannot be used: a.yaml: is empty."
        warnings = clock(name, seconds), finding("circuit_unusable", circuit="valley115", text=error)
        announce(rig, with_findings(both_ends, warnings=warnings), id=f"event{number}")
    notice = text(written(rig)[CREW])

    assert (notice.count("`clock_offset_s`"), notice.count("a.yaml")) == (2, 1)
    assert "dfr2" in notice and "Patrol" not in notice


def test_an_own_template_has_the_whole_event_and_the_plain_words(rig, both_ends):
    (rig.folder / "own").mkdir()
    (rig.folder / "own/alert.txt").write_text("{{ event.doubt }}|{{ words.event.doubt }}|{{ update }}")
    rig.configure(email={"admin": [ADMIN], "templates": str(rig.folder / "own")})
    announce(rig, with_findings(both_ends, doubt=[finding("no_trip_channel", channel="T")]))
    cause = "There is no single status channel T."

    assert text(written(rig)[CREW]).strip() == f"{cause} Correct the terminal's `trip`.|{cause}|False"
