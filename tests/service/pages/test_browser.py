"""The front page and the day page in the system's Chromium, on a desktop and on a phone."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from flex_dagster.reports.front_page import RENEW_EVERY_S
from tests.homes import DAY, add_to_site, eve
from tests.reports.settled_days import settle_with_savings
from tests.service.served import served

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 360, "height": 640}}
PATIENCE_MS = 60_000

pytestmark = pytest.mark.skipif(BROWSER is None, reason="no chromium, chromium-browser or google-chrome is on the PATH")
on_each_screen = pytest.mark.parametrize("screen", SCREENS)


@pytest.fixture(scope="module")
def browser():
    # No name resolves, so that a page with a link to the internet fails its test without reaching it.
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=offline)


@pytest.fixture
def page(browser, home, screen, set_clock):
    """Half an hour before the day-ahead gate. Afterwards, no request has left the server and no script has failed."""
    set_clock(eve(11, 30))
    with served(home) as url, browser.new_context(viewport=SCREENS[screen], base_url=url) as context:
        context.set_default_timeout(PATIENCE_MS)
        asked, faults, page = [], [], context.new_page()
        context.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        yield page
    assert asked and not [each for each in asked if not each.startswith((f"{url}/", "data:"))] and not faults


def assert_fits(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def assert_downloads_the_orders(page, link, home):
    with page.expect_download() as started:
        link.click()
    written = home.day_folder(DAY, live=True) / "day-ahead.xlsx"
    assert started.value.suggested_filename == written.name
    assert Path(started.value.path()).read_bytes() == written.read_bytes()


@on_each_screen
def test_one_click_on_the_first_screen_downloads_the_due_file(page, home):
    page.goto("/")
    button = page.get_by_role("link", name="Download")
    for shown in (button, page.get_by_text("30 min left")):
        expect(shown).to_be_in_viewport(ratio=1)
    assert_fits(page)
    assert_downloads_the_orders(page, button, home)

    page.get_by_role("link", name="Tomorrow").click()
    page.wait_for_url("/tomorrow")
    assert_fits(page)
    assert_downloads_the_orders(page, page.locator('a[href$="day-ahead.xlsx"]:visible').first, home)


@on_each_screen
def test_a_warning_of_losses_leaves_the_due_file_on_the_first_screen(page, home):
    settle_with_savings(home, [-1234] * 14)
    page.goto("/")
    expect(page.get_by_text("lost 17,276 EUR")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("link", name="Download")).to_be_in_viewport()  # today's missing plan is on top as well
    assert_fits(page)


@pytest.mark.parametrize("screen", ["phone"])
def test_the_page_renews_itself_puts_trouble_on_top_and_says_when_it_is_old(page, home, set_clock):
    page.clock.install()
    page.goto("/")
    set_clock(eve(11, 50))
    add_to_site(home, f"{'long_key_' * 12} = 1")
    page.clock.fast_forward(RENEW_EVERY_S * 1000)
    expect(page.get_by_text("10 min left")).to_be_visible(timeout=PATIENCE_MS)
    assert page.inner_text("body").startswith("The site file is broken")
    assert_fits(page)

    page.context.set_offline(True)
    page.clock.fast_forward(RENEW_EVERY_S * 1000)
    expect(page.get_by_text("This page is OLD")).to_be_in_viewport(timeout=PATIENCE_MS)
    page.context.set_offline(False)
    page.clock.fast_forward(RENEW_EVERY_S * 1000)
    expect(page.get_by_text("This page is OLD")).to_be_hidden(timeout=PATIENCE_MS)
