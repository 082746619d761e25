"""What a plan achieves, as the run page and the command line show it."""

from django.template.loader import render_to_string

from smipweb.cli import main
from solverapp.core import generate, solve, write


def test_the_run_page_shows_the_probability_the_interval_and_the_risk_measure():
    result = solve(generate("joint-chance", variables=3), gap=0.01, risk_weight=0.5).to_dict()
    result["chance_constraints"][0] |= {"name": "<b>", "probability": 0.9125, "error": 0.00025}
    page = render_to_string(
        "runs/progress.html", {"run": {"result": result, "status": "estimate", "job": {"state": ""}}}
    )
    assert "&lt;b&gt;" in page and "0.9125 ± 0.00025" in page and "quasi-monte-carlo" in page
    assert 'id="interval"' in page and "CVaR at 0.95, weight 0.5" in page


def test_the_command_line_shows_them_too(tmp_path, capsys):
    write(generate("joint-chance", variables=3), tmp_path / "joint.smipz")
    assert main(["solve", str(tmp_path / "joint.smipz"), "--gap", "0.01", "--set", "risk_weight=0.5"]) == 0
    shown = capsys.readouterr().out
    assert "(quasi-monte-carlo); at least 0.9 asked" in shown and "CVaR at 0.95, weight 0.5" in shown
