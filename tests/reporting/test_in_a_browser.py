import os
import re
import shutil
import time
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.records import StatusChannel
from faultloc.reporting.packing import standing_alone, store_report
from faultloc.reporting.report import render_report
from tests.reporting.located import located, with_record, with_stroke

BROWSER = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MARKUP = "</script><img src=x onerror=document.title=1>"
STEM = Path("2026/03/event")
pytestmark = [pytest.mark.skipif(not BROWSER, reason="needs Chromium"), pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("site"), workers={"count": 1})
    rig.configure(recorders={"odd": rig.config.recorders[QUARRY].model_dump(mode="json") | {"station": MARKUP}})
    records = [rig.simulate(0.3, recorders=[WEIR])[0], rig.simulate(0.6, "BC", "quarry_mill", [QUARRY])[0]]
    records += rig.simulate(recorders=["odd"], start_ns=time.time_ns() - 40 * 86_400 * 10**9)
    rig.configure(recorders={"odd": None})
    assert rig.run("import", *records).returncode == 0
    return rig.data / "reports"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture
def page(browser, site):
    page, troubles = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or troubles.append(request.url))
    page.goto((site / "index.html").as_uri())
    yield page
    page.close()
    assert not troubles


def test_the_index_filters(page):
    rows = page.locator("#rows tr")
    expect(rows).to_have_count(3)
    page.select_option("[name=line]", "quarry_mill")
    expect(rows).to_have_text([rows.first.text_content()])
    expect(rows.first).to_contain_text("BC fault")
    page.select_option("[name=line]", "")
    page.fill("[name=from]", time.strftime("%F", time.gmtime(time.time() - 5 * 86_400)))
    expect(rows).to_have_count(2)
    page.fill("[name=words]", "AG tower")
    expect(rows).to_have_count(1)
    page.select_option("[name=kind]", "sag")
    expect(rows).to_have_count(0)


def test_the_waveforms_zoom_and_the_page_fits_a_phone(page):
    page.locator("#rows a").first.click()
    plot = page.locator(".zoom svg").first

    def shown():
        return float(plot.get_attribute("viewBox").split()[2])

    page.get_by_text("All", exact=True).first.click()
    whole = shown()
    page.get_by_label("Zoom in").first.click()
    plot.scroll_into_view_if_needed()
    halved, box = shown(), plot.bounding_box()
    page.mouse.move(box["x"] + 50, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.up()

    assert whole > 1.3 * halved > 4 * shown()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_markup_in_a_station_name_stays_text(page):
    row = page.locator("#rows tr").last
    expect(row).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    row.locator("a").click()

    expect(page.locator("h1")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0 and MARKUP in page.title()


@pytest.fixture(scope="module")
def two_ends(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("two_ends"))
    return with_stroke(located(rig, rig.simulate(0.3, recorders=(WEIR, QUARRY))))


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report, and holds it to making no error, and no request but a stored one's for its script."""
    troubles, pages = [], []

    def open_report(found, width=1100, stored=True, **options):
        """`stored` may also be the bytes of a copy."""
        path, html = tmp_path / "report.html", render_report(found.event, found.evidence, UTC).html
        if stored is True:
            store_report(tmp_path, STEM, found.event, html)
            path = tmp_path / f"{STEM}.html"
        else:
            path.write_bytes(stored or html.encode())
        allowed = {file.as_uri() for file in (path, *(tmp_path.glob("shared/*.js") if stored is True else ()))}
        pages.append(page := browser.new_page(viewport={"width": width, "height": 800}, **options))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url in allowed or troubles.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for page in pages:
        page.close()
    assert not troubles


def values_in_the_fault_window(page, view, number):
    """As the legend gives them with the pointer late in the window."""
    details = page.locator(f"[data-view={view}]")
    if details.get_attribute("open") is None:
        details.locator("summary").click()
    chart = details.locator(".chart").nth(number)
    chart.scroll_into_view_if_needed()
    box = chart.locator("rect").nth(1).bounding_box()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 60)
    scale = 1000 if re.search("k[AV]$", chart.locator("b").inner_text()) else 1
    return [scale * float(text) for text in chart.locator("output").all_inner_texts() if text]


@pytest.mark.parametrize("acb", [False, True])
def test_rms_and_sequence_quantities_agree_with_the_measured_phasors(opened, tmp_path, acb):
    rig = Rig(tmp_path / "site")
    rig.configure(recorders={WEIR: {"rotation": "ACB" if acb else "ABC"}})
    found = located(rig, rig.simulate(0.6, "BCG", ohms=5))
    page, readings = opened(found), found.event.observations[0].readings
    for number, unit in enumerate("AV"):
        phasors = [item.measured for item in readings if item.unit == unit][:3]
        phases = np.array([item.magnitude * np.exp(1j * np.radians(item.angle_degrees)) for item in phasors])
        turn = np.exp((-2j if acb else 2j) * np.pi / 3) ** np.arange(3)
        sequences = [abs(phases @ turn**order) / 3 for order in (1, 2, 0)]
        within = 0.02 * abs(phases).max()

        assert values_in_the_fault_window(page, "rms", number) == pytest.approx(abs(phases), abs=within)
        assert values_in_the_fault_window(page, "sequence", number) == pytest.approx(sequences, abs=within)
        assert sequences[0] > sequences[1]


def test_two_cts_and_residual_channels_give_the_same_sequence_quantities(opened, tmp_path):
    rig = Rig(tmp_path / "site")
    page = opened(located(rig, rig.simulate(0.6, "BG", ohms=5)))
    expected = [values_in_the_fault_window(page, "sequence", number) for number in (0, 1)]
    [first, *_] = rig.config.recorders[WEIR].terminals
    terminal = {"line": first.line, "bus": first.bus, "currents": ["IA", None, "IC"], "residual": "IN"}
    terminal |= {"line_voltages": ["UAB", "UBC"], "residual_voltage": "U0", "residual_voltage_scale": 3}
    rig.configure(recorders={WEIR: {"terminals": [terminal]}})
    page = opened(located(rig, rig.simulate(0.6, "BG", ohms=5)))
    for number, values in enumerate(expected):
        assert values_in_the_fault_window(page, "sequence", number) == pytest.approx(values, abs=0.03 * max(values))


def test_long_plots_are_drawn_when_opened_and_all_in_print(opened, two_ends):
    page = opened(two_ends)
    expect(page.locator("[data-view=waves] .plot:not(.status)")).to_have_count(4)
    assert page.locator("[data-view=rms] svg, [data-view=sequence] svg, #preview").count() == 0
    page.get_by_text("RMS against time").click()
    expect(page.locator("[data-view=rms] svg")).to_have_count(4)
    page.evaluate(
        "addEventListener('beforeprint', () => window.shut = document.querySelectorAll('details:not([open])').length)"
    )
    page.pdf()

    assert page.evaluate("window.shut") == 0
    expect(page.locator("[data-view=sequence] svg")).to_have_count(4)
    expect(page.locator("[data-view=sequence] svg").first).to_be_hidden()


def test_both_ends_zoom_on_one_axis(opened, two_ends):
    page = opened(two_ends)
    page.get_by_label("Zoom in").first.click()
    plots = page.locator("[data-view=waves] svg").all()

    assert len({plot.get_attribute("viewBox") for plot in plots}) == 1
    assert {plot.get_attribute("aria-label").partition(":")[0] for plot in plots[:4]} == {
        "weir_quarry at weir",
        "weir_quarry at quarry",
    }


@pytest.mark.parametrize("width", [360, 720, 880, 1100])
def test_nothing_is_cut_off(opened, two_ends, width):
    page = opened(two_ends, width)
    expect(page.locator(".zoom").first).to_be_visible()

    expect(page.get_by_role("columnheader", name="Not fitted").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.querySelectorAll('.scroll')].every(box => box.scrollWidth <= box.clientWidth)")
    for plane in page.locator(".plot.square").all():
        assert plane.bounding_box()["width"] == pytest.approx(plane.bounding_box()["height"], abs=1)


def test_a_stored_report_and_its_copies_look_just_like_the_mailed_one(opened, two_ends, tmp_path):
    def picture(page):
        expect(page.locator(".zoom").first).to_be_visible()
        page.evaluate("document.getElementById('copy')?.remove()")
        return page.screenshot(full_page=True)

    page, path = opened(two_ends), tmp_path / f"{STEM}.html"
    with page.expect_download() as saved:
        page.get_by_text("Save a copy").click()
    copies = saved.value.path().read_bytes(), standing_alone(path.read_bytes(), path.parent)

    assert saved.value.suggested_filename == path.name
    assert "Segoe UI" in page.evaluate("getComputedStyle(document.body).fontFamily")
    assert {picture(opened(two_ends, stored=form)) for form in (False, *copies)} == {picture(page)}


def test_a_stored_report_that_is_taken_from_its_folder_still_shows_the_answer(browser, two_ends, tmp_path):
    store_report(tmp_path, STEM, two_ends.event, render_report(two_ends.event, two_ends.evidence, UTC).html)
    shutil.rmtree(tmp_path / "shared")
    with browser.new_page() as page:
        page.goto((tmp_path / f"{STEM}.html").as_uri())
        expect(page.locator(".answer")).to_contain_text("from weir")
        expect(page.get_by_text("from its place among the stored reports")).to_be_visible()


def test_without_scripts_a_stored_report_shows_the_answer_and_says_what_is_missing(opened, two_ends):
    place = two_ends.event.location
    event = two_ends.event.model_copy(update={"warnings": ("<!--pack-->",), "alternatives": (place,)})
    page = opened(replace(two_ends, event=event), java_script_enabled=False)

    expect(page.locator(".answer")).to_contain_text("from weir")
    for text in ("Open the stretch to patrol", "<!--pack-->", "Places that explain", "script that has not run"):
        expect(page.get_by_text(text)).to_be_visible()


def test_without_scripts_a_mailed_report_shows_the_answer_tables_and_main_waveforms(opened, two_ends):
    page = opened(two_ends, stored=False, java_script_enabled=False)

    expect(page.locator(".answer")).to_contain_text("from weir")
    expect(page.locator("#preview path")).to_have_count(6)
    expect(page.locator("#preview")).to_contain_text("script that has not run")
    expect(page.locator("#views")).to_be_hidden()
    for heading in ("Impedance on the R-X plane", "Distance against time", "Phasors", "Data used"):
        expect(page.get_by_role("heading", name=heading)).to_be_visible()


def test_the_crew_gets_a_link_and_files_and_sees_the_stroke(opened, two_ends):
    page = opened(two_ends)
    latitude = f"{two_ends.event.location.latitude:.5f}"
    assert latitude in page.get_by_text("Open the stretch to patrol").get_attribute("href")
    for suffix in ("gpx", "kml"):
        with page.expect_download() as saved:
            page.get_by_text(f"Save as {suffix.upper()}").click()
        assert saved.value.suggested_filename == f"{two_ends.event.id}.{suffix}"
        assert ElementTree.parse(saved.value.path()).getroot().tag.endswith(suffix)

    bolt, fault = (page.locator(name).bounding_box() for name in (".map .bolt", ".mark.fault"))
    assert abs(bolt["x"] - fault["x"]) < 20 and abs(bolt["y"] + bolt["height"] - fault["y"]) < 20


def test_a_gap_stays_blank_and_markup_in_channel_names_stays_text(opened, two_ends):
    record = two_ends.evidence.recordings[0].record
    gap = (record.times_s > 0.02) & (record.times_s < 0.03)
    analog = [replace(item, name=MARKUP, samples=np.where(gap, np.nan, item.samples)) for item in record.analog]
    page = opened(with_record(two_ends, analog=tuple(analog), status=(StatusChannel(MARKUP, gap),)))

    expect(page.locator(".plot.status").first).to_have_text(MARKUP)
    assert page.locator("[data-view=waves] path").first.get_attribute("d").count("M") == 2
    assert page.locator("img").count() == 0
