import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ACCOUNT = {"User name": "ada", "Team name": "Network planning", "Password": "a long pass phrase"}


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH or in CHROMIUM")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="session")
def accounts_made():
    return []


@pytest.fixture
def new_page(browser, site):
    """Opens a page with no cookies. The test fails on any console error, and on any request that leaves."""
    pages, faults = [], []

    def open_page():
        pages.append(page := browser.new_page(base_url=site.address, viewport={"width": 1280, "height": 900}))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(site.address) or faults.append(request.url))
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def page(new_page, site, screenshot, accounts_made):
    """A signed-in page."""
    page = new_page()
    page.goto("/" if accounts_made else site.first_link)
    screenshot(page, "sign-in" if accounts_made else "welcome")
    for label, text in ACCOUNT.items():
        if not (accounts_made and label == "Team name"):
            page.get_by_label(label).fill(text)
    page.get_by_label("Password").press("Enter")
    expect(page.get_by_role("button", name="Upload an instance")).to_be_visible()
    accounts_made.append(ACCOUNT)
    return page


@pytest.fixture
def screenshot():
    """Check that the page fits a phone. With SCREENSHOTS set to a folder, also save it there."""

    def take(page, name):
        for look, width, scheme in (("phone", 390, "dark"), ("desktop", 1280, "light")):
            page.set_viewport_size({"width": width, "height": 900})
            page.emulate_media(color_scheme=scheme)
            expect(page.locator("html")).to_have_js_property("scrollWidth", width, timeout=10_000)
            if folder := os.environ.get("SCREENSHOTS"):
                page.wait_for_timeout(400)
                page.screenshot(path=Path(folder) / f"{name}-{look}.png", full_page=True)

    return take
