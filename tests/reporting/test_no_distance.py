"""Where a method or the locator has no distance worth giving, the reader is told so in words."""

import re
from datetime import UTC
from pathlib import Path

import pytest

from benchmarks.rig import QUARRY, Rig
from faultloc.findings import finding
from faultloc.location.estimate import Estimate
from faultloc.pipeline.describe import opinion
from faultloc.reporting.charts.steadiness import steadiness_figure
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.index import index_entry
from faultloc.reporting.mail import MailWriter
from faultloc.reporting.report import render_report
from faultloc.reporting.words import Words
from location import feeders
from reporting.located import located


@pytest.fixture(scope="module")
def resistive(tmp_path_factory):
    """A fault of 100 ohms near the strong end, seen from the weak one, which throws the simple formulas far off."""
    rig = Rig(tmp_path_factory.mktemp("site"))
    records = rig.simulate(0.1, ohms=100, recorders=(QUARRY,))
    return rig, records, located(rig, records)


@pytest.mark.parametrize(("km", "off_line"), [(-80, True), (-2.6, True), (-2.4, False), (12.4, False), (12.6, True)])
def test_a_reading_is_off_the_line_from_a_quarter_beyond_either_end(km, off_line):
    found = opinion(Estimate("Takagi", 1000 * km), "dfr", 10_000)
    assert (found.distance_km, found.off_line) == (km, off_line)


def test_a_reading_off_the_line_is_shown_in_words_and_has_no_curve(resistive, run):
    rig, records, found = resistive
    printed = run("locate", "--config", rig.config_path, *records).stdout
    html = render_report(found.event, found.evidence, UTC).html
    rows = dict(re.findall(r"(?s)<tr><td>(Absolute impedance|Reactance|Eriksson)</td>(.*?)</tr>", html))
    figure = steadiness_figure(found.event, found.evidence)

    assert "Reactance reads off the line;" in printed and re.search(r"Eriksson 43\.\d km", printed)
    assert "off the line, behind the recorder" in rows["Reactance"] and " km" not in rows["Reactance"]
    assert "off the line, far past its end" in rows["Absolute impedance"] and " km" in rows["Eriksson"]
    assert [curve.label for curve in figure.charts[0].curves] == ["Eriksson"] and "Reactance" in figure.caption


def test_on_a_feeder_a_reading_past_the_faulted_section_is_still_a_distance(tmp_path, run):
    event = feeders.Site(tmp_path, run, feeders.handbook("solid")).locate(feeders.fault_at(3, "AG", 5))
    [long] = [found for found in event.opinions if found.method == "Absolute impedance"]
    assert (event.line, long.distance_km > 1.5 * feeders.SECTION_KM, long.off_line) == ("l0", True, False)


def test_a_fault_with_no_place_is_told_by_its_line_its_type_and_the_reason(resistive):
    found = resistive[2]
    event = with_findings(found.event.model_copy(update={"location": None}), doubt=[finding("distance_unresolved")])
    words = Words(event, UTC)
    mail = MailWriter("a@example.com", ["b@example.com"]).alert(words, None, None, None, None)
    entry, short = index_entry(words, Path("report")), "not located: may be anywhere on the line"

    assert mail["Subject"].startswith("AG fault on weir_quarry;") and mail["Subject"].endswith(short)
    assert (entry["what"], entry["line"], entry["where"]) == ("AG fault", "weir_quarry", short)
    bodies = [mail.get_body((form,)).get_content() for form in ("plain", "html")]
    for body in (*bodies, render_report(event, found.evidence, UTC).html):
        assert "AG fault on weir_quarry" in body and "may be almost anywhere on this line" in body
        assert "Patrol" not in body
