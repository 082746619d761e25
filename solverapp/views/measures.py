"""The figures of an analysis or an evaluation, as rows for their tables."""

from dataclasses import dataclass, replace
from typing import Any

from solverapp.core.model.options import Settings
from solverapp.templatetags.display import number

Data = dict[str, Any]
Ends = list[float | None]

_MEANINGS = {
    "vss": ("VSS", "Value of the stochastic solution: what this plan gains over planning for one scenario."),
    "evpi": ("EVPI", "Expected value of perfect information: the most that a perfect forecast is worth."),
    "rp": ("RP", "The stochastic plan, over all scenarios."),
    "ws": ("WS", "Wait and see: each scenario planned for on its own."),
    "eev": ("EEV", "The plan for the reference scenario, over all scenarios."),
    "ev": ("EV", "The reference scenario alone."),
    "lp_relaxation": ("LP", "The problem without integrality."),
    "lp_gap": ("LP gap", "What integrality costs: from LP to RP."),
}
_OF_A_PLAN = {
    "regret": ("Regret", "What this plan loses against the optimal one."),
    "value": ("This plan", "Its expected value, with the best recourse in every scenario."),
    "optimum": ("Optimum", "The expected value of the optimal plan."),
}
_BEST_KNOWN = ("Best known", "The best plan found. It is not proved optimal, and the optimum may be better.")


@dataclass(frozen=True)
class Figure:
    value: float | None
    # What is proved, when that is visibly less than the value itself.
    range: Ends | None
    # The 95% interval of a figure that comes from a sample.
    interval: Ends | None
    is_infinite: bool = False
    # Only its range or interval may be shown: the value alone would claim more than is known.
    is_open: bool = False


@dataclass(frozen=True)
class Measure:
    key: str
    label: str
    meaning: str
    figure: Figure


def figure_of(data: Data, key: str, is_infinite: bool = False) -> Figure:
    interval = None if is_infinite else (data.get("intervals") or {}).get(key)
    # An exact figure has nothing to add.
    if (
        interval
        and interval[0] is not None
        and not _if_wide(interval)
        and interval == data["ranges"].get(key)
    ):
        interval = None
    return Figure(data[key], _if_wide(data["ranges"].get(key)), interval, is_infinite)


def measures(analysis: Data) -> list[Measure]:
    """An analysis that was stored without a figure has no row for it."""
    infinite = ("eev", "vss") if analysis.get("ev_plan_failures") or misses(analysis, "ev") else ()
    rows = []
    for key, (label, meaning) in _MEANINGS.items():
        if key in analysis:
            figure = figure_of(analysis, key, key in infinite)
            if key == "lp_gap" and figure.value and analysis["lp_relaxation"]:
                meaning += f" That is about {100 * figure.value / abs(analysis['lp_relaxation']):.3g}% of LP."
            if key == "rp" and figure.value is not None and not is_proved(analysis, key):
                meaning += " It is not proved optimal."
            rows.append(Measure(key, label, meaning, figure))
    return rows


def plan_measures(evaluation: Data) -> list[Measure]:
    infinite: tuple[str, ...] = ("value", "regret") if evaluation["failures"] else ()
    infinite += ("regret",) if misses(evaluation, "plan") else ()
    texts = _OF_A_PLAN | ({} if is_proved(evaluation, "optimum") else {"optimum": _BEST_KNOWN})
    rows = {
        key: Measure(key, label, meaning, figure_of(evaluation, key, key in infinite))
        for key, (label, meaning) in texts.items()
    }
    if evaluation["regret"] is not None and not is_proved(evaluation, "regret"):
        rows["regret"] = _open_regret(evaluation, rows["regret"])
    return list(rows.values()) if evaluation["optimal_plan"] else [rows["value"]]


def is_proved(data: Data, key: str) -> bool:
    """What was stored without `proved` is judged by its ranges, at the default gap."""
    if "proved" in data:
        return bool(data["proved"][key])
    if key == "regret":
        return is_proved(data, "value") and is_proved(data, "optimum")
    low, high = data["intervals" if key == "optimum" and data["fresh"] else "ranges"][key]
    return low is not None and high is not None and high - low <= Settings.gap * abs(high)


def misses(data: Data, plan: str) -> bool:
    """A chance constraint or a violation limit."""
    return not data.get("achieved", {}).get(plan, {}).get("met", True)


def _open_regret(evaluation: Data, regret: Measure) -> Measure:
    loss = evaluation["regret"]
    known = (
        f"Against the best plan found, it loses {number(loss)}." if loss > 0 else "No better plan was found."
    )
    low, high = (evaluation["intervals"] or evaluation["ranges"])["regret"]
    # That it is at least 0 goes without saying.
    ends = [low or None, high]
    proved, interval = (None, ends) if evaluation["intervals"] else (ends, None)
    figure = Figure(loss, proved, interval, is_open=True)
    return replace(regret, meaning=f"What this plan may lose against the optimum. {known}", figure=figure)


def _if_wide(ends: Ends | None) -> Ends | None:
    low, high = ends or (None, None)
    if low is None or high is None:
        return None if low is high else ends
    return ends if high - low > 1e-7 * abs(low) else None
