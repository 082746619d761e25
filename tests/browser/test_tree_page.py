"""A multistage run's decisions on its tree, in Chromium."""

import csv

from playwright.sync_api import expect

from solverapp.core import generate, solve


def test_a_run_shows_each_nodes_decisions(page, screenshot):
    nodes = solve(generate("scap", stages=5), "extensive-form", gap=0).node_decisions
    page.get_by_role("button", name="Generate").click()
    page.get_by_role("link", name="scap", exact=True).click()
    page.get_by_role("button", name="Generate").click()
    page.get_by_role("button", name="Start run").click()
    cards = page.locator("#nodes .node")
    expect(cards).to_have_count(13)
    expect(cards.first).to_contain_text(f"add1_1 = {nodes[0]['decisions']['add1_1']:g}")
    screenshot(page, "run-tree")

    busy = next(node for node in nodes[1:] if node["decisions"])
    cards.nth(1).click()
    expect(page.locator("#node-path")).to_have_text("STAGE1, node 0 › STAGE2, node 1")
    page.goto(f"{page.url.partition('?')[0]}?node={busy['node']}")
    expect(page.locator("#node-decisions tbody td:first-child")).to_have_text(list(busy["decisions"]))
    with page.expect_download() as download:
        page.locator("#nodes").get_by_role("link", name="CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert {int(row["node"]) for row in rows} == set(range(121))
    assert page.request.get(page.url.partition("?")[0] + "?node=121").status == 404
