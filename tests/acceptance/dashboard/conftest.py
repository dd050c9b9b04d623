import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.acceptance.dashboard.visitor import WIDE, Visitor

PATIENCE_MS = 90_000


def _chromium(playwright):
    """One on the PATH, or the one that `playwright install chromium` fetched."""
    names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
    return next((Path(found) for found in map(shutil.which, names) if found), None)


# Playwright runs an event loop in this thread, so it must stop before other packages' tests start.
@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        path = _chromium(playwright)
        if path is None:
            pytest.skip("needs Chromium: put one on the PATH, or run `playwright install chromium`")
        expect.set_options(timeout=PATIENCE_MS)
        launched = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield launched
        launched.close()


@pytest.fixture(scope="package")
def context(browser):
    # A spinner that turns would take the processor from the server that it waits for.
    shared = browser.new_context(viewport=WIDE, reduced_motion="reduce")
    shared.set_default_timeout(PATIENCE_MS)
    yield shared
    shared.close()


@pytest.fixture
def planner(embedded):
    return embedded.signed_in()


@pytest.fixture
def visitor(context, embedded):
    """A new tab. Its test fails on any console error, or any request to another host."""
    visitor = Visitor(context.new_page(), embedded.url)
    yield visitor
    visitor.page.close()
    assert visitor.complaints == []


@pytest.fixture(scope="package")
def shared_tab(context, embedded):
    """One tab for most tests, so that the libraries are compiled once."""
    return Visitor(context.new_page(), embedded.url)


@pytest.fixture
def user(shared_tab, planner):
    """As `visitor`, but a new tenant's planner who has followed the printed link."""
    shared_tab.sign_in(planner.key)
    yield shared_tab
    assert shared_tab.reset() == []
