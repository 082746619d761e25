"""The guided upload and a generator's form, in Chromium."""

import re

import openpyxl
from playwright.sync_api import expect

from tests.support.planner_tables import FILES, unpacked, workbook
from tests.support.problem_files import MODEL


def test_a_model_and_a_table_become_an_instance(page, screenshot, tmp_path):
    (model := tmp_path / "plant.lp").write_text(MODEL)
    (table := tmp_path / "demand.csv").write_text("scenario;Demnd\nlow;1.500\nhigh;2.500\n")
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(model)
    page.get_by_role("button", name="Upload", exact=True).click()
    screenshot(page, "draft-new")
    page.get_by_role("button", name="open_*").click()
    expect(page.locator("#stages")).to_contain_text("open_a, open_b")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert "rhs[Demand]" in download.value.path().read_text()

    page.get_by_label("Scenario table").set_input_files(table)
    expect(page.get_by_role("alert")).to_contain_text("did you mean")
    screenshot(page, "draft-unmatched")
    table.write_text(table.read_text().replace("Demnd", "Demand"))
    page.get_by_label("Replace the table").set_input_files(table)
    expect(page.get_by_role("alert")).to_contain_text("ambiguous")
    page.get_by_label("Decimal mark").select_option(",")
    expect(page.locator("#columns")).to_contain_text("2500")
    screenshot(page, "draft-ready")
    page.get_by_role("button", name="Save instance").click()
    page.get_by_role("button", name="Start run").click()
    # Both plants open, and the second ships the 500 units that the first cannot: 22 + (3000 + 5500) / 2.
    expect(page.locator("#objective")).to_have_text("4,272")


def test_a_generator_shows_the_size_while_typing(page, screenshot):
    page.get_by_role("button", name="Generate").click()
    screenshot(page, "generators")
    page.get_by_role("link", name="sslp", exact=True).click()
    page.get_by_label("Zones").fill("7")
    expect(page.locator("#size")).to_contain_text("zones must be at most")
    page.get_by_label("Servers").fill("10")
    expect(page.locator("#size tbody td")).to_have_text(["1", "8", "10", "10", "2", "35", "260", "250"])
    screenshot(page, "generator")
    page.get_by_role("button", name="Generate").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("sslp servers=10 zones=7")
    expect(page.locator("#tree")).to_contain_text("42 more")
    screenshot(page, "generated")


def upload(page, *paths):
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(paths)
    page.get_by_role("button", name="Upload", exact=True).click()


def test_from_a_long_table_to_a_plan_without_typing(page, screenshot, tmp_path):
    upload(page, unpacked("network.lp", tmp_path), unpacked("long.csv", tmp_path))
    expect(page.locator("[data-pattern]")).to_have_text(
        ["open_* 12", "ship_* 1,440", "short_* 120", "stock_* 36"]
    )
    expect(page.locator("#layout")).to_contain_text("a row for each scenario and entry")
    page.get_by_role("button", name="open_*").click()
    page.get_by_role("button", name="stock_*").click()
    expect(page.locator("#stages tbody td b").first).to_have_text("48")
    screenshot(page, "draft-long")
    page.get_by_role("button", name="Save instance").click()
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#objective")).to_have_text(re.compile(r"30[45],\d{3}"))
    expect(page.get_by_text("open_").first).to_be_visible()


def test_a_period_a_feed_and_an_empty_cell_are_settled_by_clicks(page, screenshot, tmp_path):
    rows = [list(row) for row in openpyxl.load_workbook(FILES / "multi.xlsx").active.values]
    rows = [[*rows[0], "fuel"], *([*row, 2] for row in rows[1:]), ["gap", *[70] * 6]]
    (table := tmp_path / "lots.xlsx").write_bytes(workbook(data=rows))
    upload(page, FILES / "multi.lp", table)
    page.get_by_label("Does the future come to light in steps?").select_option(index=1)
    expect(page.locator("#stages tbody tr")).to_have_count(3)
    screenshot(page, "draft-feed")
    page.get_by_label("Entries", exact=True).select_option("cost[make(*)]")
    page.get_by_role("button", name="Multiplies them").click()
    expect(page.get_by_role("alert")).to_contain_text("is empty")
    page.get_by_label("Empty cells").select_option("drop")
    expect(page.locator("#verdict")).to_have_text("Ready: 3 stages and 9 scenarios.")
    expect(page.locator("#columns")).to_contain_text("multiplies cost[make(Dry_1)] and 8 more")
    screenshot(page, "draft-tree")
