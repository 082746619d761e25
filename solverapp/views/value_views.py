"""The charts and tables that the pages of an analysis and of an evaluation are made of."""

from dataclasses import dataclass
from typing import Any

from solverapp.charts import analysis as charts
from solverapp.charts.plans import MOST_MEMBERS, plans_figure
from solverapp.core.analysis.display import achieved_rows
from solverapp.templatetags.display import percent
from solverapp.views.measures import Figure, figure_of, is_proved, misses

Data = dict[str, Any]

_NOT_FOUND = "The work ended without the costs by scenario that this needs."


@dataclass(frozen=True)
class View:
    key: str
    title: str
    sentence: str
    figure: Data | None
    # Why there is no figure.
    empty: str = _NOT_FOUND


def analysis_views(result: Data, run_plan: dict[str, float], outline: Data | None) -> Data:
    noun, names = _noun(result), {"rp": "Stochastic plan", "ev": "Deterministic plan"}
    axis, is_sampled = _axis(result, bool(result.get("sample"))), bool(result.get("sample"))
    plans = {"rp": result.get("rp_plan", run_plan), "ev": result["ev_plan"]}
    scale = View(
        "scale",
        "WS, RP and EEV",
        "From WS to RP is what a perfect forecast is worth, and from RP to EEV is what modelling the "
        "uncertainty gains" + _marks(result, ("ws", "rp", "eev")),
        charts.scale_figure(result, {"ws": "WS", "rp": "RP", "eev": "EEV"}, (2, 0, 1), f"Expected {noun}"),
        "The analysis ended before it had these figures.",
    )
    frontier = View(
        "frontier",
        "Mean against CVaR",
        f"Each point is the best plan found for one weight on risk, and shows how much mean {noun} is given "
        f"up for a better CVaR{' on the sample' * is_sampled}.",
        charts.frontier_figure(result.get("frontier"), noun),
        _missing_curve(result.get("frontier")),
    )
    target = "the mean optimum of such samples" if result.get("eev_definition") else "the true optimum"
    sizes = View(
        "sizes",
        "Value against sample size",
        f"Each point is the best value found on a sample of that size, and its bar is a 95% interval for "
        f"{target}.",
        charts.sample_sizes_figure(
            result.get("sample_sizes"), None if is_sampled else result["ranges"]["rp"], f"Expected {noun}"
        ),
        _missing_curve(result.get("sample_sizes")),
    )
    points = [
        point | {"figures": [figure_of(point, key) for key in ("mean", "cvar")]}
        for point in result.get("frontier") or ()
    ]
    shared = _of_two_plans(result, names, plans, axis, {"ev": result.get("ev_plan_failures")}, outline)
    return shared | {"scale": scale, "frontier": frontier, "frontier_points": points, "sizes": sizes}


def evaluation_views(result: Data, outline: Data | None) -> Data:
    proved = is_proved(result, "optimum")
    names = {"optimum": "Optimal plan" if proved else "Best plan known", "plan": "This plan"}
    plans = {"optimum": result["optimal_plan"], "plan": result["plan"]}
    rival = {"optimum": "Optimum" if proved else "Best known"} if result["optimal_plan"] else {}
    labels = rival | {"value": "This plan"}
    meaning = "The distance between the two is what this plan is expected to lose against the other"
    if misses(result, "plan"):
        meaning = "This plan misses a constraint, so it may look better than any plan that meets them all"
    scale = View(
        "scale",
        f"The plan and the {'optimum' if proved else 'best one known'}",
        meaning + _marks(result, ("optimum", "value")),
        charts.scale_figure(result, labels, (0, 1)[-len(labels) :], f"Expected {_noun(result)}"),
        "There is no finite value to show.",
    )
    axis = _axis(result, bool(result["fresh"]))
    return _of_two_plans(result, names, plans, axis, {"plan": result["failures"]}, outline) | {"scale": scale}


def _of_two_plans(
    result: Data, names: dict[str, str], plans: Data, axis: str, failures: Data, outline: Data | None
) -> Data:
    distributions = result.get("distributions") or {}
    empty = _NOT_FOUND if "distributions" in result else "It holds no costs by scenario; a new analysis will."
    level = next((each["level"] for each in distributions.values()), 0.95)
    return {
        "plans": View(
            "plans",
            "The plans side by side",
            "What is decided before the scenario is known, with each family on its own scale. Of a large "
            f"family, the {MOST_MEMBERS} members that differ most are shown.",
            plans_figure(
                {names[key]: plan for key, plan in plans.items()}, outline["plan"] if outline else None
            ),
            "No plan uses any first-stage column.",
        ),
        "spread": View(
            "spread",
            f"How the {_noun(result)} is spread",
            "Each line is the chance of doing at least this well; VaR is where the worst "
            f"{percent(1 - level)} of outcomes begin, and CVaR is their mean.",
            charts.distributions_figure({names[key]: distributions.get(key) for key in names}, axis),
            empty,
        ),
        "worst": View(
            "worst",
            "Worst scenarios",
            "These are the scenarios in which a plan does worst, with what each plan comes to there.",
            charts.worst_figure(result.get("worst_scenarios", ()), names, axis),
            empty,
        ),
        "achieved": achieved_rows(result, names),
        "level": level,
        "risks": [
            (
                names[key],
                [
                    _risk_figure(distributions[key], figure, failures.get(key))
                    for figure in ("mean", "var", "cvar")
                ],
            )
            for key in names
            if key in distributions
        ],
    }


def _risk_figure(distribution: Data, key: str, failures: Data | None) -> Figure:
    return figure_of(distribution, key, bool(failures) and distribution["ranges"][key] == [None, None])


def _noun(result: Data) -> str:
    return "cost" if result["sense"] == "minimize" else "profit"


def _axis(result: Data, is_sampled: bool) -> str:
    return _noun(result).capitalize() + ", in the sampled scenarios" * is_sampled


def _marks(result: Data, keys: tuple[str, ...]) -> str:
    """The end of a sentence, with what the marks around the points mean."""
    marks = ["whiskers span what is proved"] if any(figure_of(result, key).range for key in keys) else []
    marks += ["bands are 95% intervals"] if result.get("intervals") else []
    return f"; {' and '.join(marks)}." if marks else "."


def _missing_curve(points: list[Data] | None) -> str:
    return "Not traced, as each point takes a solve." if points is None else "No point was found."
