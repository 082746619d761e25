"""From the warehouses' example to a plan, a what-if, a sweep and an endpoint, in Chromium."""

import json
import re
import threading
import urllib.request

from playwright.sync_api import expect

from smipweb import Client, generate


def solve_example(page, title):
    page.goto("/instances/upload")
    page.get_by_role("button", name=f"Open this example: {title}").click()
    expect(page.locator("#families")).to_contain_text("yes/no")
    return lambda: page.get_by_role("button", name="Solve").click()


def test_the_warehouses(page, screenshot):
    solve = solve_example(page, "Warehouses")
    screenshot(page, "warehouses")
    solve()
    expect(page.locator("#plan .yes").first).to_be_visible()
    # Any plan within the gap of the optimum, which is near 304,985.
    expect(page.locator("#costs tfoot")).to_contain_text(re.compile("304,9[89]|305,0[01]"))
    run = page.url
    page.locator("#recourse summary", has_text="ship").click()
    ship = page.locator("#recourse .folded").first
    expect(ship).to_contain_text("Summed over C01, C02")
    ship.get_by_label("Columns").select_option("none")
    expect(ship.locator("thead th")).to_have_text(["Mean"])
    page.locator("#recourse summary", has_text="short").click()
    page.locator("#binding summary", has_text="supply").click()
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator("#evpi")).to_be_visible(timeout=180_000)
    expect(page.locator("#costs")).to_be_visible()
    screenshot(page, "warehouses-run")
    with page.expect_download() as download:
        page.get_by_role("link", name="Report (HTML)").click()
    assert "EVPI" in download.value.path().read_text()
    page.get_by_role("button", name="See the charts").click()
    expect(page.locator("#plans .annotation")).to_have_count(2)
    screenshot(page, "warehouses-analysis")

    # Three clicks from the run to the comparison.
    page.goto(run)
    page.get_by_role("button", name="What if").click()
    page.get_by_role("button", name="cost[ship_*]").click()
    page.keyboard.type("1.5")
    expect(page.locator("#preview")).to_contain_text("1,440 entries")
    screenshot(page, "what-if")
    page.get_by_role("button", name="Solve and compare").click()
    expect(page.locator("#comparison .differs", has_text="ship")).to_be_visible()
    expect(page.locator("#awaited")).to_have_count(0)
    expect(page.locator("#changed-inputs")).to_contain_text("cost[ship_*]*=1.5")
    screenshot(page, "what-if-compared")

    page.goto(run)
    page.get_by_role("button", name="Build policy").click()
    page.get_by_label("rhs[demand_C01_Dry]").fill("900")
    page.get_by_role("button", name="Look up", exact=True).click()
    expect(page.locator("#curl")).to_contain_text(
        '{"scenario": "S1", "values": {"rhs[demand_C01_Dry]": 900.0}}'
    )
    screenshot(page, "warehouses-policy")
    page.get_by_label("A new endpoint").fill("dispatch")
    page.get_by_role("button", name="Serve").click()
    expect(page.locator("#history tbody tr")).to_have_count(1)
    screenshot(page, "endpoint")
    page.get_by_role("link", name="Policies", exact=True).click()
    screenshot(page, "policies")
    page.get_by_role("link", name="Manual", exact=True).click()
    page.locator("aside").get_by_role("link", name="Policies", exact=True).click()
    screenshot(page, "manual")


def test_a_tree_and_a_sweep(page, screenshot):
    solve_example(page, "Production over three periods")()
    expect(page.locator("#costs tfoot")).to_contain_text("3,406.67")
    page.locator("#nodes .node").nth(1).click()
    expect(page.locator("#node-values")).to_contain_text("demand(Dry_2)")
    expect(page.locator("#costs")).to_be_visible()
    screenshot(page, "lots-run")
    page.get_by_role("button", name="What if").click()
    page.get_by_label("Search the model").fill("setup dry_1")
    expect(page.get_by_role("button", name="Force setup(Dry_1)").first).to_be_visible()
    page.get_by_label("One change, with several values").fill("cost[setup*]*=1, 10, 30, 100")
    page.get_by_role("button", name="Sweep").click()
    expect(page.locator("#flips")).to_contain_text("setup(Dry_1) 1 → 0")
    expect(page.locator("#sweep .point")).to_have_count(4)
    screenshot(page, "sweep")
    page.get_by_role("link", name="Runs", exact=True).click()
    expect(page.locator("#runs")).to_contain_text("4 runs")
    page.get_by_text("Columns").click()
    screenshot(page, "runs-folded")


def test_lookups_go_on_while_an_endpoint_moves(site):
    client = Client(site.address, token := site.token("grace", "serving"))
    first = client.solve(generate("farmer"))
    second = client.solve(first.instance.variant("cost[*]*=2"))
    assert second.report().objective == -216_780
    endpoint = client.endpoint("farm")
    costs = {endpoint.point(run)["policy"]: cost for run, cost in ((second, -97_640), (first, -48_820))}
    answers, done = [], threading.Event()

    def ask():
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        request = urllib.request.Request(
            f"{site.address}/api/v1/endpoints/farm/lookup", b'{"scenario": "poor"}', headers
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while not done.is_set():
            try:
                answers.append(json.load(opener.open(request)))
            except OSError as error:
                answers.append(error)

    (asker := threading.Thread(target=ask)).start()
    try:
        for _ in range(20):
            assert endpoint.back()["policy"] == endpoint.lookup(scenario="poor")["policy"]
    finally:
        done.set()
        asker.join()
    assert {(each["policy"], round(each["total_cost"])) for each in answers} == set(costs.items())
    assert len(endpoint.history()) == 22
