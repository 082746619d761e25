"""The report of big Ms, in Chromium."""

from playwright.sync_api import expect

from solverapp.core import write
from tests.support.big_m_problems import depots


def test_the_notice_leads_to_the_big_ms(page, screenshot, tmp_path):
    write(depots(130), path := tmp_path / "depots.smipz", format="archive")
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(path)
    page.get_by_role("button", name="Upload", exact=True).click()
    page.get_by_role("link", name="See which").click()
    report = page.locator("#big-ms")
    expect(report).to_be_in_viewport()
    expect(report).to_contain_text("131 coefficients are far larger than need be")
    expect(report.get_by_role("cell", name="<b>sell")).to_be_visible()
    screenshot(page, "instance-big-ms")
