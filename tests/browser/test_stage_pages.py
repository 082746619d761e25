"""A policy of cuts: stage by stage, and simulated."""

from playwright.sync_api import expect

from solverapp import core
from tests.support.live_site import Api
from tests.support.reservoirs import reservoirs


def test_from_stage_to_stage_and_on_to_the_fans(page, site, screenshot, tmp_path):
    api = Api(site, site.token("ada", "Network planning"))
    core.write(reservoirs(11, 5), path := tmp_path / "problem.smipz")
    options = {"iteration_limit": 20}
    run = api.post("runs", instance=api.upload([path]), algorithm="nested-l-shaped", options=options)["id"]
    api.ended(f"runs/{run}")
    page.goto(f"/runs/{run}")
    page.get_by_role("button", name="Build policy").click()
    page.get_by_role("button", name="Decide stage by stage").click()
    page.get_by_label("level_0_0").fill("60")
    page.get_by_label("rhs[water_0_1]").fill("99")
    page.get_by_role("button", name="Decide", exact=True).click()
    expect(page.locator("#decided-by")).to_have_text("by the cuts")
    screenshot(page, "stage-decision")
    page.get_by_role("button", name="On to stage 3").click()
    expect(page.get_by_label("level_0_1")).to_have_value("60")

    page.get_by_role("link", name="Policy", exact=False).first.click()
    page.get_by_role("button", name="Simulate it").click()
    page.get_by_label("Fresh paths").fill("100")
    screenshot(page, "simulation-form")
    page.get_by_role("button", name="Simulate", exact=True).click()
    expect(page.locator(".fans .js-plotly-plot")).to_have_count(7)
    screenshot(page, "simulation")
    page.get_by_label("Which part of level").select_option(label="[1]")
    (simulation,) = api.get("simulations")["items"]
    means = simulation["result"]["families"][1]["series"][2]["policy"]["mean"]
    page.wait_for_function(
        "means => String(document.getElementById('fan-1').data?.[4].y) === String(means)", arg=means
    )
