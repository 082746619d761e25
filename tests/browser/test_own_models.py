"""The guided upload and a generator's form, in Chromium."""

from playwright.sync_api import expect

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
