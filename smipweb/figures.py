"""The site's charts as Plotly figures, for scripts and notebooks."""

from collections.abc import Callable, Mapping
from typing import Any

from plotly.graph_objects import Figure

from solverapp.charts import analysis as charts
from solverapp.charts.convergence import convergence_figure
from solverapp.charts.plan import plan_figure
from solverapp.charts.plans import plans_figure
from solverapp.charts.simulation import fan_figure, totals_figure
from solverapp.charts.sweep import sweep_figure
from solverapp.core import Analysis, Evaluation, InputError, Recourse, Result, Simulation, Sweep
from solverapp.core.model.display.frames import ByFamily, family_named
from solverapp.core.model.options import unknown_name
from solverapp.core.simulation.series import TOTAL

Data = dict[str, Any]
Views = dict[str, Callable[[], Data | None]]


def plot(
    thing: Result | Recourse | Analysis | Evaluation | Simulation | Sweep,
    view: str | None = None,
    *,
    family: str | None = None,
) -> Figure:
    """One view as a Plotly figure; the first if none is named.

    A result has `convergence` and `plan`, and a recourse `plan`; `family` keeps a plan to that family.
    An evaluation has `values`, `plans`, `spread` and `worst`. An analysis has those, `frontier` and
    `sample_sizes`. A simulation has `spread`, and the `fan` of a `family` or of a series such as `level[2]`.
    A sweep has `sweep`.
    """
    views, by_family = _views(thing, family), "fan" if isinstance(thing, Simulation) else "plan"
    view = view or (by_family if family and by_family in views else next(iter(views)))
    if view not in views:
        raise unknown_name("view", view, views)
    if family and view != by_family:
        raise InputError(f"family goes with the view {by_family}, not with {view}")
    if (data := views[view]()) is None:
        raise InputError(f"this {type(thing).__name__.lower()} has nothing to show in the view {view}")
    return Figure(data)


def _views(thing: object, family: str | None) -> Views:
    if isinstance(thing, Result):
        trace = [vars(point) for point in thing.trace]
        return {
            "convergence": lambda: convergence_figure(trace, thing.sense) if trace else None,
            "plan": lambda: _plan(ByFamily.of(thing.first_stage), family),
        }
    if isinstance(thing, Recourse):
        return {"plan": lambda: None if thing.cost is None else _plan(thing.by_family(), family)}
    if isinstance(thing, Sweep):
        return {"sweep": lambda: sweep_figure(thing.change, thing.points, thing.flips)}
    if isinstance(thing, Analysis):
        return _analysis_views(thing.to_dict())
    if isinstance(thing, Evaluation):
        return _evaluation_views(thing.to_dict())
    if isinstance(thing, Simulation):
        return {"spread": lambda: totals_figure(vars(thing)), "fan": lambda: _fan(thing, family)}
    raise InputError(
        "plot takes a result, a recourse, a sweep, an analysis, an evaluation or a simulation; "
        f"got {type(thing).__name__}"
    )


def _fan(simulation: Simulation, name: str | None) -> Data:
    known: dict[str, Data] = {}
    for family in simulation.families:
        for series in family["series"]:
            known.setdefault(family["name"] + (series["label"] if series["label"] != TOTAL else ""), series)
    if (name := name or next(iter(known))) not in known:
        raise unknown_name("family", name, known)
    return fan_figure(known[name], name)


def _plan(plan: ByFamily, family: str | None) -> Data | None:
    if not plan.families:
        return None
    return plan_figure(plan, [family_named(family, plan.families)] if family else plan.families)


def _analysis_views(data: Data) -> Views:
    noun, labels = _noun(data), {"ws": "WS", "rp": "RP", "eev": "EEV"}
    names = {"rp": "Stochastic plan", "ev": "Deterministic plan"}
    exact = None if data["sample"] else data["ranges"]["rp"]
    return {
        "values": lambda: charts.scale_figure(data, labels, (2, 0, 1), f"Expected {noun}"),
        **_of_two_plans(data, names, (data["rp_plan"], data["ev_plan"]), bool(data["sample"])),
        "frontier": lambda: charts.frontier_figure(data["frontier"], noun),
        "sample_sizes": lambda: charts.sample_sizes_figure(data["sample_sizes"], exact, f"Expected {noun}"),
    }


def _evaluation_views(data: Data) -> Views:
    best = "Optimal plan" if data["proved"].get("optimum") else "Best plan known"
    labels = ({"optimum": best} if data["optimal_plan"] else {}) | {"value": "This plan"}
    names = {"optimum": best, "plan": "This plan"}
    return {
        "values": lambda: charts.scale_figure(
            data, labels, (0, 1)[-len(labels) :], f"Expected {_noun(data)}"
        ),
        **_of_two_plans(data, names, (data["optimal_plan"], data["plan"]), bool(data["fresh"])),
    }


def _of_two_plans(data: Data, names: Mapping[str, str], plans: tuple[Data, Data], is_sampled: bool) -> Views:
    axis = _noun(data).capitalize() + ", in the sampled scenarios" * is_sampled
    spreads = {name: data["distributions"].get(key) for key, name in names.items()}
    return {
        "plans": lambda: plans_figure(dict(zip(names.values(), plans, strict=True))),
        "spread": lambda: charts.distributions_figure(spreads, axis),
        "worst": lambda: charts.worst_figure(data["worst_scenarios"], names, axis),
    }


def _noun(data: Data) -> str:
    return "cost" if data["sense"] == "minimize" else "profit"
