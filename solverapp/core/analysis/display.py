"""An analysis and an evaluation as HTML, from their plain data."""

from collections.abc import Mapping
from typing import Any

from solverapp.core.model.chance import in_words
from solverapp.core.model.display import markup

Data = Mapping[str, Any]

ACHIEVED_HEADINGS = ("Constraint", "Plan", "Asked", "Achieved")
_ANALYSED = {
    "rp": ("RP", "the stochastic plan"),
    "ws": ("WS", "with perfect foresight"),
    "ev": ("EV", "the reference scenario alone"),
    "eev": ("EEV", "the reference's plan in all scenarios"),
    "vss": ("VSS", "what modelling the uncertainty gains"),
    "evpi": ("EVPI", "what a perfect forecast is worth"),
    "lp_relaxation": ("LP relaxation", "without integrality"),
}


def analysis_page(data: Data) -> str:
    return markup.page(
        f"Analysis ({data['sense']}), with the reference {data['reference']}",
        _figures(data, _ANALYSED),
        _plans({"Stochastic plan": data["rp_plan"], "Reference's plan": data["ev_plan"]}),
        _achieved(data, {"rp": "Stochastic plan", "ev": "Reference's plan"}),
        _notes(data, data["eev_definition"]),
    )


def evaluation_page(data: Data) -> str:
    best = "Optimum" if data["proved"].get("optimum") else "Best known"
    meanings = {"value": ("Plan", "its expected value")}
    if data["optimal_plan"]:
        meanings |= {"optimum": (best, "the best plan's"), "regret": ("Regret", "what the plan loses")}
    scenarios = f"{data['fresh']:,} fresh scenarios" if data["fresh"] else "all scenarios"
    return markup.page(
        f"Evaluation ({data['sense']}) on {scenarios}",
        _figures(data, meanings),
        _plans({"Plan": data["plan"], best: data["optimal_plan"]}),
        _achieved(data, {"plan": "Plan", "optimum": best}),
        _notes(data),
    )


def achieved_rows(data: Data, names: Mapping[str, str]) -> list[tuple[str, str, str, str]]:
    """For each constraint and plan: their names, what is asked, and what is achieved."""
    rows = []
    for key, plan in names.items():
        for each, asked, achieved in in_words(data.get("achieved", {}).get(key, {})):
            rows.append((each["name"], plan, asked, achieved + ", missed" * (not each["met"])))
    return sorted(rows, key=lambda row: row[0])


def _achieved(data: Data, names: Mapping[str, str]) -> str:
    rows = achieved_rows(data, names)
    return markup.table(ACHIEVED_HEADINGS, rows, len(rows))


def _figures(data: Data, meanings: Mapping[str, tuple[str, str]]) -> str:
    """A figure that is not proved comes with the range that is."""
    columns: dict[str, list[markup.Cell]] = {
        "Figure": [label for label, _ in meanings.values()],
        "Value": [data[key] for key in meanings],
    }
    if open_ := [key for key in meanings if data[key] is not None and not data["proved"].get(key, True)]:
        columns["Proved only"] = [
            markup.between(data["ranges"][key]) if key in open_ else "" for key in meanings
        ]
    if data["intervals"]:
        columns["95% interval"] = [markup.between(data["intervals"].get(key)) for key in meanings]
    columns["Meaning"] = [meaning for _, meaning in meanings.values()]
    return markup.table(list(columns), zip(*columns.values(), strict=True), len(meanings))


def _plans(plans: Mapping[str, Mapping[str, float]]) -> str:
    found = {title: plan for title, plan in plans.items() if plan}
    used = dict.fromkeys(name for plan in found.values() for name, value in plan.items() if value)
    rows = ([name, *(plan.get(name) for plan in found.values())] for name in used)
    return markup.table(["First stage, zeros left out", *found], rows, len(used))


def _notes(data: Data, *more: str | None) -> str:
    return markup.notes(
        ["It was cancelled before the end." if data["cancelled"] else None, *data["warnings"], *more]
    )
