"""From the first link to a lookup, in Chromium, through a real `up`."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from solverapp import core


def shown_number(page, selector):
    return float(page.locator(selector).inner_text().replace(",", ""))


def upload(page, paths):
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(paths)
    page.get_by_role("button", name="Upload", exact=True).click()


def test_upload_solve_analyse_and_look_up(page, screenshot, tmp_path):
    screenshot(page, "first-home")
    problem = core.generate("sslp", servers=4, clients=12, scenarios=8)
    core.write(problem, tmp_path, format="smps")
    files = sorted(tmp_path.iterdir())
    upload(page, files[1:])
    expect(page.get_by_role("alert")).to_contain_text("Nothing was saved")
    screenshot(page, "upload")
    upload(page, files)
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#status")).to_have_text("optimal")
    optimum = core.solve(problem, "extensive-form", gap=0).objective
    assert shown_number(page, "#objective") == pytest.approx(optimum, rel=2e-4)
    expect(page.locator("#convergence .legendtext")).to_have_text(["Upper bound", "Lower bound", "Gap"])
    expect(page.locator("#plan .yes").first).to_be_visible()

    page.get_by_role("button", name="Analyse").click()
    expect(page.locator("#evpi")).to_be_visible()
    assert shown_number(page, "#evpi") == pytest.approx(optimum - shown_number(page, "#ws"), abs=0.05)

    page.get_by_role("button", name="Build policy").click()
    expect(page.locator("#source")).to_have_text("from the table")
    expect(page.locator("#table tbody tr")).to_have_count(8)
    entries = page.locator(".entries input").all()
    entries[0].fill("many")
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#answer")).to_contain_text("must be a number")
    for entry in entries:
        entry.fill("0")
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#source")).to_have_text("solved now")
    assert shown_number(page, "#cost") == 0  # no client, no revenue

    page.get_by_role("link", name="Runs", exact=True).click()
    expect(page.locator("tbody tr").first).to_contain_text("optimal")


def test_the_chart_moves_until_the_run_is_cancelled(page, screenshot):
    page.goto("/instances/upload")
    page.get_by_role("button", name="Server location").click()
    page.get_by_label("Algorithm").select_option("extensive-form")
    page.get_by_label("Time limit").fill("100")
    page.get_by_text("More options").click()
    page.get_by_label("Threads").fill("1")
    screenshot(page, "run-form")
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#convergence .point").first).to_be_attached()
    drawn = page.locator("#convergence .js-line").first
    expect(drawn).not_to_have_attribute("d", drawn.get_attribute("d"))
    expect(page.locator("#status")).to_have_text("running")
    expect(page.locator("#live-plan")).to_contain_text("Objective")
    expect(page.locator("#activity")).to_contain_text("extensive")
    expect(page.locator("#live-log")).to_contain_text(" s: ")
    screenshot(page, "running")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_have_text("cancelled")
    expect(page.locator("#ran tbody")).to_contain_text("extensive-form")

    first, objective = page.url, shown_number(page, "#objective")
    page.get_by_role("link", name="Start a run from this plan").click()
    page.get_by_label("Time limit").fill("2")
    screenshot(page, "start-form")
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#plan-by")).to_be_visible()
    assert shown_number(page, "#objective") <= objective + 1e-3
    screenshot(page, "started-run")
    page.locator("#start").get_by_role("link").first.click()
    expect(page).to_have_url(first)


def siplib_files():
    return (
        sorted(Path(os.environ["SMIP_INSTANCES"]).glob("sslp_5_25_50.*"))
        if os.environ.get("SMIP_INSTANCES")
        else []
    )


if siplib_files():

    def test_a_siplib_instance_gives_its_published_values(page, screenshot):
        upload(page, siplib_files())
        screenshot(page, "instance")
        page.get_by_role("button", name="Start run").click()
        expect(page.locator("#status")).to_have_text("optimal")
        page.get_by_label("Reference scenario").fill("max")
        page.get_by_role("button", name="Analyse").click()
        for key, value in {"rp": "-121.6", "ws": "-134.34", "eev": "-90.66", "vss": "30.94"}.items():
            expect(page.locator(f"#{key}")).to_have_text(value)
        screenshot(page, "run")
        page.get_by_role("button", name="Build policy").click()
        expect(page.locator("#source")).to_have_text("from the table")
        screenshot(page, "policy")
        page.get_by_role("link", name="Next").click()
        expect(page.locator(".pager")).to_contain_text("26–50 of 50")
        for name, path in {"home": "/", "runs": "/runs", "instances": "/instances"}.items():
            page.goto(path)
            screenshot(page, name)
