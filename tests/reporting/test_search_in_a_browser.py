import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.rig import Rig
from benchmarks.years import add_events
from faultloc.service import publisher
from reporting.stored_faults import fault, place, store
from reporting.test_in_a_browser import BROWSER, QUIET

pytestmark = [pytest.mark.skipif(not BROWSER, reason="needs Chromium"), pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Five files of events. The newest event is in the first, and an old one that came late is in the last."""
    rig = Rig(tmp_path_factory.mktemp("site"))
    newest = store(rig.database, fault(place()))
    publisher.catch_up(rig.config, rig.database)
    add_events(rig.database, 4500, lines=5)
    store(rig.database, fault(place(line="late"), time=newest.time.replace(year=2001)))
    publisher.publish(rig.config, rig.database, everything=True)
    return rig


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture
def loaded():
    return []


@pytest.fixture
def page(browser, site, loaded):
    page, troubles = browser.new_page(), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: loaded.append(request.url.rpartition("/")[2].partition("?")[0]))
    page.goto((site.data / "reports/index.html").as_uri())
    yield page
    page.close()
    assert not troubles


def shown(page):
    expect(page.locator("#progress")).to_be_hidden(timeout=60_000)
    return page.locator("#rows a").all_inner_texts()


def stored(site, condition="1", limit=100):
    sql = f"SELECT json_extract(entry, '$.when') FROM events WHERE {condition} ORDER BY time DESC LIMIT {limit}"
    return [row[0] for row in site.database.rows(sql)]


def test_opening_loads_only_the_page_and_more_rows_follow_in_order(page, site, loaded):
    expect(page.locator("#count")).to_have_text("The newest 100 of 4,502 events.")
    assert shown(page) == stored(site) and loaded == ["index.html"]
    page.get_by_text("Show more").click()
    assert shown(page) == stored(site, limit=600)


def test_a_search_stops_when_it_has_the_newest_matches_and_counts_all_if_asked(page, site):
    page.select_option("[name=line]", "line_3")
    assert shown(page) == stored(site, "line = 'line_3'")
    expect(page.locator("#count")).to_contain_text("The newest 100 found. Searched")
    page.get_by_text("Count all matches").click()
    matches = len(stored(site, "line = 'line_3'", 5000))
    expect(page.locator("#count")).to_have_text(f"{matches:,} of 4,502 events, newest first.")


def test_a_search_reaches_every_event_and_says_how_far_it_has_come(page, site):
    page.evaluate(
        "window.said = []; new MutationObserver(changes => said.push(...changes.map(c => c.addedNodes[0].data)))"
        ".observe(document.getElementById('count'), {childList: true})"
    )
    page.fill("[name=words]", "no such thing")
    page.fill("[name=words]", "-00000000.html line_")
    assert shown(page) == stored(site, "id = 'old0'")
    assert page.evaluate("said[0]") == "Searching: 0 found in 0 of 4,502 events so far."
    expect(page.locator("#count")).to_have_text("1 of 4,502 events, newest first.")


def test_dates_load_only_the_files_that_hold_them(page, site, loaded):
    page.fill("[name=to]", "2002-01-01")
    assert shown(page) == stored(site, "line = 'late'") and loaded == ["index.html", "events-4.js"]


@pytest.mark.parametrize("damaged", ["", 'addShard(2, "AAAA");'])
def test_a_file_that_cannot_be_read_is_owned_up_to(page, site, damaged):
    file = site.data / "reports/index/events-2.js"
    whole = file.read_text()
    file.write_text(damaged)
    try:
        page.fill("[name=words]", "late")
        expect(page.locator("#count")).to_contain_text("1,000 events could not be read")
        expect(page.locator("#rows tr")).to_have_count(1)
    finally:
        file.write_text(whole)


def test_the_filters_still_hold_on_the_way_back(page, site):
    page.fill("[name=words]", "late")
    expect(page.locator("#rows tr")).to_have_count(1)
    page.locator("#rows a").click()
    expect(page.locator("h1")).to_contain_text("late")
    page.go_back()
    expect(page.locator("#rows tr")).to_have_count(1)
