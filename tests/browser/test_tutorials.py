"""The tutorials' steps in Chromium. With SCREENSHOTS set, it saves their pictures there."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

import smipweb
from tests.support.live_site import ROOT

FILES = ROOT / "docs" / "tutorial"
NOTEBOOK_STYLE = (
    "<style>body { font: 13px sans-serif; margin: 16px } td, th { padding: 4px 12px }"
    "table { border-collapse: collapse; margin: 10px 0 } tr:nth-child(even) { background: #f5f5f5 }</style>"
)


def picture(page, name, height, width=1100):
    if folder := os.environ.get("SCREENSHOTS"):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        page.wait_for_timeout(800)
        page.screenshot(path=Path(folder) / f"{name}.png")


def upload(page, files):
    page.get_by_role("button", name="Upload an instance").click()
    page.get_by_label("Files").set_input_files(files)
    page.get_by_role("button", name="Upload", exact=True).click()


def test_from_a_spreadsheet(page, screenshot):
    upload(page, [FILES / "depots.lp", FILES / "winters.csv"])
    page.get_by_role("button", name="rent_*").click()
    expect(page.locator("#verdict")).to_contain_text("Ready")
    picture(page, "upload", 860)
    page.get_by_role("button", name="Save instance").click()
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#objective")).to_have_text("291.1")
    page.get_by_role("button", name="Build policy").click()
    for entry, value in {"rhs[town]": "48", "rhs[hills]": "31", "cost[buy_hills]": "45"}.items():
        page.get_by_label(entry).fill(value)
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#cost")).to_have_text("268")
    picture(page, "policy", 640)
    page.get_by_role("heading", name="Look up a scenario").get_by_role("link").click()
    expect(page.locator("h2:target")).to_have_text("Lookups")
    page.locator("aside").get_by_role("link", name="From a spreadsheet").click()
    screenshot(page, "manual-tutorial")
    assert page.evaluate("[...document.querySelectorAll('article img')].every(each => each.naturalWidth)")


def test_over_several_periods(page, tmp_path):
    problem = smipweb.read(FILES / "reservoir.lp", FILES / "inflows.csv", period="level:1", markov=2)
    smipweb.write(problem, path := tmp_path / "reservoir.smipz")
    upload(page, path)
    for button in ("Start run", "Build policy", "Simulate it"):
        page.get_by_role("button", name=button).click()
    page.get_by_label("Fresh paths").fill("300")
    page.get_by_role("button", name="Simulate", exact=True).click()
    expect(page.locator(".fans .js-plotly-plot").first).to_be_visible()
    picture(page, "simulation", 1000)


def test_in_a_notebook(new_page):
    cell, names = (
        re.search(r"```python\n(.*?)```", (ROOT / "docs/tutorials/notebook.md").read_text(), re.S)[1],
        {},
    )
    exec(cell, names)
    page = new_page()
    page.set_content(NOTEBOOK_STYLE + names["result"]._repr_html_())
    expect(page.locator("body")).to_contain_text("bake[bread]")
    picture(page, "notebook", 300, 480)
