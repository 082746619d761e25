"""A policy's page: the table, lookups, the curl line, its use, and planning again."""

import json
import os
import subprocess

import pytest
from playwright.sync_api import expect

from solverapp import core
from tests.support.live_site import Api
from tests.support.stocking import stocking


def open_policy(page, site, problem, folder):
    """Gives a token of the signed-in user."""
    token = site.token("ada", "Network planning")
    core.write(problem, path := folder / "problem.smipz", format="archive")
    api = Api(site, token)
    run = api.post("runs", instance=api.upload([path]))["id"]
    api.ended(f"runs/{run}")
    page.goto(f"/runs/{run}")
    page.get_by_role("button", name="Build policy").click()
    expect(page.locator("#source")).to_have_text("from the table")
    return token


def test_from_a_lookup_to_a_new_instance(page, site, screenshot, tmp_path):
    token = open_policy(page, site, core.generate("sslp", servers=4, clients=12, scenarios=30), tmp_path)
    page.get_by_label("Search the table").fill("s2")
    page.get_by_label("Search the table").press("Enter")
    expect(page.locator("#table tbody tr")).to_have_count(11)
    page.get_by_role("link", name="Both stages").click()
    expect(page.locator("#table [aria-sort=ascending]")).to_contain_text("Both stages")
    page.get_by_role("link", name="S27", exact=True).click()
    expect(page.locator("#answer")).to_contain_text("S27")
    for entry in page.locator(".entries input").all():
        entry.fill("1")
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#source")).to_have_text("solved now")
    expect(page.locator("#unseen")).to_have_text("1")

    environment = os.environ | {"TOKEN": token, "no_proxy": "127.0.0.1"}
    line = page.locator("#curl").text_content()
    answer = json.loads(
        subprocess.check_output(["sh", "-c", line], env=environment, stderr=subprocess.DEVNULL)
    )
    shown = float(page.locator("#cost").inner_text().replace(",", ""))
    assert (answer["source"], answer["cost"]) == ("cache", pytest.approx(shown))
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#hit-rate")).to_have_text("66.7%")
    screenshot(page, "policy-in-use")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 31
    page.get_by_label("Probability of the unseen").fill("20")
    page.get_by_role("button", name="Save unseen scenarios").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("with unseen scenarios")
    assert Api(site, token).get(page.url.removeprefix(f"{site.address}/"))["summary"]["scenarios"] == 31


def test_a_tree_refuses_an_unseen_history_and_offers_the_nearest(page, site, screenshot, tmp_path):
    open_policy(page, site, stocking(), tmp_path)
    page.get_by_label("Stage", exact=True).select_option("3")
    page.get_by_role("button", name="Load", exact=True).click()
    page.get_by_label("rhs[late]").fill("3.5")
    page.get_by_role("button", name="Look up", exact=True).click()
    page.get_by_role("link", name="Load the nearest history").click()
    expect(page.locator("#answer")).to_contain_text("calm-high · stage 3")
    expect(page.get_by_label("rhs[late]")).to_have_value("4")
    screenshot(page, "policy-of-a-tree")
