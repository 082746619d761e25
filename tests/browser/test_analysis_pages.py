"""The six views of an analysis, a typed plan and a reduction, in Chromium."""

from playwright.sync_api import expect

from solverapp import core
from tests.support.valued_cases import must_serve


def upload(page, problem, folder):
    core.write(problem, path := folder / f"{problem.name}.smipz")
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(path)
    page.get_by_role("button", name="Upload", exact=True).click()


def test_analyse_evaluate_and_reduce(page, screenshot, tmp_path):
    upload(page, problem := core.generate("farmer", scenarios=40), tmp_path)
    instance = page.url
    page.get_by_role("button", name="Start run").click()
    page.get_by_text("Curves and settings").click()
    for box in page.locator("#value").get_by_role("checkbox").all():
        box.check()
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator("#vss")).to_be_visible()
    screenshot(page, "analysed-run")
    page.get_by_role("button", name="See the charts").click()
    expect(page.locator(".chart.js-plotly-plot")).to_have_count(6)
    expect(page.locator("#scale .ytick")).to_have_text(["WS", "RP", "EEV"])
    expect(page.locator("#spread .legendtext")).to_have_text(
        ["Stochastic plan", "Deterministic plan", "VaR", "CVaR"]
    )
    screenshot(page, "analysis")

    page.get_by_role("link", name="Try a plan of your own").click()
    page.get_by_label("Plan", exact=True).fill("plant_wheat = 400\nplant_corn = 200\nplant_beets = 0")
    page.get_by_role("button", name="Evaluate").click()
    expect(page.get_by_role("alert")).to_contain_text("is 600 but must be at most 500")
    screenshot(page, "plan-form")
    page.get_by_label("Plan", exact=True).fill("plant_wheat = 200\nplant_corn = 100\nplant_beets = 200")
    page.get_by_label("Fresh scenarios").fill("500")
    page.get_by_role("button", name="Evaluate").click()
    plan = {"plant_wheat": 200, "plant_corn": 100, "plant_beets": 200}
    expect(page.locator("#value")).to_contain_text(
        f"{int(core.evaluate(problem, plan, fresh=500).value):,}"[:-1]
    )
    expect(page.locator(".chart.js-plotly-plot")).to_have_count(4)
    screenshot(page, "evaluation")

    page.goto(instance)
    page.get_by_role("link", name="Reduce the scenarios").click()
    page.get_by_label("Scenarios to keep").fill("4")
    screenshot(page, "reduce-form")
    page.get_by_role("button", name="Reduce").click()
    expect(page.locator("#reduction #regret")).to_be_visible()
    screenshot(page, "reduced")
    page.goto(instance)
    expect(page.locator("#evaluations tbody tr")).to_have_count(2)
    screenshot(page, "evaluations")


def test_a_failing_plan_on_a_sample(page, screenshot, tmp_path):
    upload(page, must_serve(range(1, 30)), tmp_path)
    page.get_by_role("button", name="Start run").click()
    page.get_by_text("Curves and settings").click()
    page.get_by_label("Sample size", exact=True).fill("20")
    page.get_by_role("button", name="Analyse").click()
    page.get_by_role("button", name="See the charts").click()
    expect(page.locator("#failures tbody tr").first).to_contain_text("demand")
    expect(page.locator("#worst")).to_contain_text("no recourse")
    screenshot(page, "analysis-failing")
