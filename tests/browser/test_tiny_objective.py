"""A run whose figures are all far under 1, in Chromium."""

import pytest
from playwright.sync_api import expect

from solverapp.core import write
from tests.support.tiny_figures import OPTIMUM, tiny_stocking


def test_tiny_figures_do_not_show_as_zero(page, screenshot, tmp_path):
    write(tiny_stocking(), path := tmp_path / "tiny.smipz", format="archive")
    page.goto("/instances/upload")
    page.get_by_label("Files").set_input_files(path)
    page.get_by_role("button", name="Upload", exact=True).click()
    page.get_by_role("button", name="Start run").click()
    expect(page.locator("#status")).to_have_text("optimal")
    assert float(page.locator("#objective").inner_text()) == pytest.approx(OPTIMUM, rel=1e-3, abs=0)
    expect(page.locator("#plan tbody")).to_contain_text("3e-08")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator("#evpi")).to_be_visible()
    assert float(page.locator("#evpi").inner_text()) == pytest.approx(6e-8, rel=1e-3, abs=0)
    screenshot(page, "run-tiny")
    ticks = [
        float(text.replace("−", "-")) for text in page.locator("#convergence .ytick").all_text_contents()
    ]
    assert len(set(ticks)) == len(ticks) > 1
    assert all(0 < tick < 10 * OPTIMUM for tick in ticks)
