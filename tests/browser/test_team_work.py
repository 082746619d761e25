"""Experiments, history, teams and the API's page, in Chromium."""

from playwright.sync_api import expect


def test_an_experiment_from_its_form_to_a_comparison(page, screenshot):
    page.get_by_role("link", name="Experiments").click()
    screenshot(page, "no-experiments")
    page.get_by_role("button", name="New experiment").click()
    page.get_by_label("Family").select_option("sslp")
    for name, values in {"servers": "5", "clients": "10", "scenarios": "3, 6, 12"}.items():
        page.locator(f"[name='grid.sslp.{name}']").fill(values)
    page.get_by_label("Replications").fill("2")
    page.get_by_label("auto", exact=True).uncheck()
    for name in ("extensive-form", "integer-l-shaped"):
        page.get_by_label(name, exact=True).check()
    page.locator("summary:visible", has_text="Option sets").first.click()
    page.get_by_label("Option sets of extensive-form").fill("gap=0,0.2")
    page.get_by_label("Threads").fill("1")
    page.get_by_label("Name", exact=True).fill("Decomposition <i>pays</i>?")
    page.get_by_label("Tags").fill("paper")
    expect(page.locator("#preview")).to_contain_text("18 runs")
    screenshot(page, "new-experiment")
    page.get_by_role("button", name="Launch").click()
    expect(page.locator("#status")).to_have_text("finished")
    expect(page.locator("#table tbody tr:has(td)")).to_have_count(9)
    for chart in ("profile", "scaling", "accuracy", "overlay"):
        expect(page.locator(f"#{chart} .legendtext")).to_have_count(3)
    screenshot(page, "experiment")
    with page.expect_download() as download:
        page.get_by_role("link", name="LaTeX").click()
    assert download.value.path().read_text().count("2/2") == 9

    page.get_by_role("link", name="18 runs").click()
    page.get_by_role("link", name="Objective").click()
    expect(page.locator("[aria-sort=ascending]")).to_contain_text("Objective")
    for box in page.get_by_role("checkbox").all()[1:4]:
        box.check()
    screenshot(page, "history")
    page.get_by_role("button", name="Compare ticked runs").click()
    expect(page.locator("#comparison")).to_contain_text("First-stage plan")
    expect(page.locator("#overlay .legendtext")).to_have_count(3)
    screenshot(page, "compare")
    page.locator("#comparison thead a").first.click()
    page.get_by_role("link", name="Edit name and notes").click()
    page.get_by_label("Name").fill("Keeper")
    screenshot(page, "edit")
    page.get_by_label("Name").press("Enter")
    page.get_by_role("link", name="Delete").click()
    expect(page.get_by_role("article")).to_contain_text("Decomposition <i>pays</i>?")
    screenshot(page, "delete")
    page.get_by_role("button", name="Delete this run").click()
    expect(page.get_by_role("alert")).to_contain_text("Deleted “Keeper”")
    page.get_by_role("link", name="Experiments").click()
    expect(page.locator("tbody")).to_contain_text("17 of 17")
    screenshot(page, "experiments")


def test_a_running_experiment_moves_and_can_be_cancelled(page, screenshot):
    page.goto("/experiments/new")
    page.get_by_label("Family").select_option("sslp")
    for name, values in {"servers": "10", "clients": "30", "scenarios": "1, 60"}.items():
        page.locator(f"[name='grid.sslp.{name}']").fill(values)
    page.get_by_label("auto", exact=True).uncheck()
    page.get_by_label("extensive-form", exact=True).check()
    page.get_by_label("Threads").fill("1")
    page.get_by_role("button", name="Launch").click()
    expect(page.locator("#profile .legendtext")).to_have_count(1)
    screenshot(page, "experiment-running")
    page.get_by_role("button", name="Cancel all").click()
    expect(page.locator("#status")).to_have_text("cancelled")
    expect(page.get_by_role("button", name="Retry")).to_be_visible()


def test_inviting_a_viewer_and_using_a_token_on_the_apis_page(page, new_page, screenshot):
    page.locator(".top summary").press("Enter")
    page.get_by_role("link", name="Team and invitations").press("Enter")
    page.get_by_label("Role", exact=True).select_option("viewer")
    page.get_by_role("button", name="Make an invitation link").click()
    guest = new_page()
    guest.goto(page.locator("#link").inner_text())
    screenshot(guest, "join")
    guest.get_by_label("User name").fill("grace")
    guest.get_by_label("Password").fill("another pass phrase")
    guest.keyboard.press("Enter")
    expect(guest.get_by_role("link", name="Experiments")).to_be_visible()
    expect(guest.get_by_role("button", name="Upload an instance")).to_have_count(0)
    page.get_by_role("button", name="Make an invitation link").click()
    screenshot(page, "team")
    page.get_by_role("button", name="Password reset link").click()
    screenshot(page, "reset-link")
    guest.goto(page.locator("#link").inner_text())
    screenshot(guest, "reset")

    page.goto("/account")
    page.get_by_role("button", name="Make a token").click()
    token = page.locator("#token").inner_text()
    screenshot(page, "account")
    page.get_by_role("link", name="API reference").last.click()
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".auth-container input").fill(token)
    page.locator(".auth-container .authorize").click()
    page.locator(".auth-container .btn-done").click()
    page.locator("[id$=get_team] .opblock-summary-control").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("Network planning")
