import json

from smipweb.cli import main
from solverapp.core import generate, write
from solverapp.core.inspection import inspect
from solverapp.core.model.spread import widest_spreads
from tests.support.big_m_problems import Draft, depots


def test_the_report_names_each_m_and_what_would_do():
    assert inspect(depots())["big_ms"] == {
        "oversized": [
            {
                "row": "closed",
                "column": "shut",
                "value": 1e10,
                "sufficient": 8,
                "rhs_change": 8 - 1e10,
                "is_cap": False,
            },
            {
                "row": "link0",
                "column": "open0",
                "value": -1e9,
                "sufficient": -8,
                "rhs_change": 0,
                "is_cap": False,
            },
        ],
        "oversized_count": 2,
        "unproved": [{"row": "<b>sell", "column": "<i>licence", "value": -2e7}],
        "unproved_count": 1,
    }
    assert not any(inspect(generate("sslp"))["big_ms"].values())


def test_the_command_cuts_a_long_list_short(tmp_path, capfd):
    write(depots(130), path := tmp_path / "depots.smipz", format="archive")
    assert main(["inspect", str(path)]) == 0
    text = " ".join(capfd.readouterr().out.split())
    assert "Solves use the smaller value" in text and "link0 open0 -1000000000 -8" in text
    assert "8 (right-hand side moves by -9999999992)" in text and "and 121 more" in text
    assert "realistic bounds" in text and "<b>sell <i>licence -20000000" in text
    assert main(["inspect", str(path), "--json"]) == 0
    report = json.loads(capfd.readouterr().out)["big_ms"]
    assert (len(report["oversized"]), report["oversized_count"]) == (100, 131)


def test_the_widest_spreads_count_costs_limits_and_random_values():
    draft = Draft()
    for name, cost in (("plain", 1), ("dear", [1, 1e8]), ("scaled", 0)):
        draft.column(name, 1, cost)
    draft.row("even", {"plain": 1, "dear": 1, "scaled": 1}, "G", 1)
    draft.row("random", {"plain": 1, "scaled": [1, 1e-5]}, "G", 0)
    draft.row("far", {"plain": 1}, "L", 1e7)
    assert widest_spreads(draft.problem()) == (["far", "random"], ["dear", "scaled"])
    assert widest_spreads(draft.problem(), 1) == (["far"], ["dear"])
