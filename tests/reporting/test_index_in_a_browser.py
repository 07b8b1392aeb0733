from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.rig import WEIR, Rig
from faultloc.reporting.index import line_page_name
from faultloc.service import publisher
from reporting.stored_faults import (
    LAST_MONTH,
    confirm,
    cross_country,
    earth_fault,
    fault,
    place,
    report,
    revise,
    seen,
    store,
    undated,
)
from reporting.test_in_a_browser import BROWSER, MARKUP, QUIET

pytestmark = [pytest.mark.skipif(not BROWSER, reason="needs Chromium"), pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The reports folder, and a report that is superseded."""
    rig = Rig(tmp_path_factory.mktemp("site"), workers={"count": 1})
    assert rig.run("import", *rig.simulate(0.3, recorders=[WEIR], reclose="success")).returncode == 0
    database = rig.database
    for fraction, outcome, ms in ((0.3, "reclosed", 40), (0.305, "open", 42), (0.8, "locked_out", 120)):
        last = store(database, fault(place(fraction), observations=(seen(outcome, ms),)))
    confirm(database, last, 0.31, cause=MARKUP)
    first = store(database, fault(place(0.6)))
    revise(database, first, location=place(0.3, "north", 0.5), alternatives=(place(0.3, "south", 0.5),))
    publisher.catch_up(rig.config, database)
    return rig.data / "reports", report(database, first)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture(params=[390, 1280])
def page(browser, site, request):
    page, troubles = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or troubles.append(request.url))
    page.goto((site[0] / "index.html").as_uri())
    yield page
    assert fits(page)
    page.close()
    assert not troubles


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_fault_in_one_of_two_places_is_found_under_either_line(page):
    for line, count in (("north", 4), ("south", 1)):
        page.select_option("[name=line]", line)
        expect(page.locator("#rows tr")).to_have_count(count)
        expect(page.locator("#rows .unsure")).to_contain_text("north or south")
    expect(page.locator("#rows")).to_contain_text("One of 2 places: north, 15.0 km from weir (50%); or south")


def test_a_lines_page_keeps_the_unsure_place_out_of_its_repeat_spot(page):
    page.get_by_role("link", name="Lines").click()
    page.get_by_role("link", name="north").click()
    assert [page.locator(f".strip i.{kind}").count() for kind in ("sure", "found", "unsure")] == [2, 1, 1]
    expect(page.locator(".notice")).to_have_text("3 faults near 15.5 km from weir")


def test_a_superseded_report_says_so_on_screen_and_on_paper(page, site):
    page.goto(site[1].as_uri())
    assert page.title().startswith("SUPERSEDED")
    for media in ("print", "screen"):
        page.emulate_media(media=media)
        expect(page.get_by_role("alert")).to_be_in_viewport()
    page.get_by_role("link", name="Open the current report").click()
    expect(page.locator("header")).to_contain_text("one of 2 places")
    expect(page.locator("#superseded")).to_have_count(0)


def test_the_months_page(page, site):
    page.get_by_role("link", name="Months").click()
    expect(page.locator(".headline b").first).to_have_text("5")
    expect(page.locator("#breakers")).to_contain_text("weir_quarry at weir")
    assert fits(page)
    page.locator(f"#months a[href='{LAST_MONTH:%Y-%m}.html']").click()
    expect(page.locator("#breakers .badge")).to_have_text("over 5 cycles")
    expect(page.locator(".notice")).to_contain_text("ended with the breaker still open")
    expect(page.locator("#lines")).to_contain_text(MARKUP)
    links = [link.get_attribute("href") for link in page.get_by_role("link", name="CSV").all()]
    assert [(site[0] / "months" / link).exists() for link in links] == [True] * 5
    assert fits(page)
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    expect(page.locator("nav")).to_be_hidden()
    expect(page.locator("#lines thead")).to_be_visible()


def test_a_cross_country_fault_is_found_under_either_line_and_a_danger_stands_out(page, rig):
    store(rig.database, cross_country(place(0.4), place(0.15, "south")))
    store(rig.database, cross_country(place(0.4, "west"), None))
    store(rig.database, earth_fault("earth_fault_standing", line="east"))
    publisher.catch_up(rig.config, rig.database)
    page.goto((rig.data / "reports/index.html").as_uri())
    written = page.locator("#rows td").all_text_contents()
    assert "north and south" in written and "west and unknown" in written

    for line in ("north", "south"):
        page.select_option("[name=line]", line)
        expect(page.locator("#rows tr")).to_have_count(1)
        expect(page.locator("#rows")).to_contain_text("CG on south: 7.5 km from weir")
    page.select_option("[name=line]", "")
    expect(page.locator("#rows td")).to_have_text(written)
    expect(page.locator("#rows .danger")).to_contain_text("STILL STANDING")


def test_undated_events_come_last_and_are_one_click_away(page, rig):
    for hours, line in ((1, "east"), (0, "west")):
        store(rig.database, undated(fault(place(line=line), time=datetime.now(UTC) - timedelta(hours=hours))))
    store(rig.database, fault(place()))
    publisher.catch_up(rig.config, rig.database)
    page.goto((rig.data / "reports/index.html").as_uri())
    lines, written = page.locator("#rows td:nth-child(3)"), page.locator("#rows td").all_text_contents()
    expect(lines).to_have_text(["north", "west", "east"])
    expect(page.locator("#undated a")).to_contain_text("on west")

    page.select_option("[name=line]", "north")
    page.get_by_role("button", name="Show the undated events").click()
    expect(lines).to_have_text(["west", "east"])
    page.fill("[name=words]", "")
    expect(page.locator("#rows td")).to_have_text(written)


@pytest.mark.parametrize("width", [390, 700, 1280])
def test_long_names_fit(browser, rig, width):
    line, recorder = "main_protection_ordinary_b_main_protection_ordinary_a", "se_ribeiro_upd1x_linha_colinas_500kv"
    observations = (seen("locked_out", recorder=recorder), seen(recorder=f"{recorder}_2"))
    store(rig.database, undated(fault(place(0.4, line), observations=observations)))
    store(rig.database, fault(place(0.3, line, 0.5), place(0.3, f"{line}_2", 0.5), observations=observations))
    publisher.catch_up(rig.config, rig.database)
    page = browser.new_page(viewport={"width": width, "height": 800})
    for name in ("index.html", line_page_name("valley115", line)):
        page.goto((rig.data / "reports" / name).as_uri())
        assert fits(page)
        assert page.evaluate("[...document.querySelectorAll('section')].every(s => s.scrollWidth <= s.clientWidth)")
    page.close()
