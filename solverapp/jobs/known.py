"""What an instance's runs have found already, for an evaluation to build on."""

from collections.abc import Mapping
from typing import Any

from solverapp.core.model.linear import Sense
from solverapp.core.model.options import Settings
from solverapp.core.model.result import relative_gap
from solverapp.models import Instance, Run

Data = dict[str, Any]


def known_of(instance: Instance, options: Mapping[str, Any]) -> Data:
    """The `result` to compare with and the id of its `run`, or else a plan to `start` a solve from."""
    sign = Sense(instance.summary["sense"]).sign
    ended = instance.runs.exclude(status="").only(
        "instance", "options", "status", "objective", "bound", "gap"
    )
    planned = sorted(
        (run for run in ended if run.objective is not None), key=lambda run: sign * (run.objective or 0.0)
    )
    # The best plan is all that is needed, unless a run has proved its own good enough.
    gap = options.get("gap", Settings.gap)
    planned.sort(key=lambda run: run.gap is None or run.gap > gap)
    best = next((run for run in planned if _is_exact(run) and not run.result.get("sample")), None)
    if best is None:
        return {"result": None, "run": None, "start": planned[0].result["first_stage"] if planned else None}
    result = _with_best_bound(
        best.result, [run.bound for run in ended if _is_exact(run)], sign, instance.gap_floor
    )
    # Whoever names a gap asks for a search that reaches it.
    if options.get("sample") or ("gap" in options and (result["gap"] is None or result["gap"] > gap)):
        return {"result": None, "run": None, "start": result["first_stage"]}
    return {"result": result, "run": best.pk, "start": None}


def _is_exact(run: Run) -> bool:
    """Whether it solved the instance itself, and neither a sample nor a risk-averse variant."""
    return not (run.options.get("risk_weight") or run.options.get("sample"))


def _with_best_bound(result: Data, bounds: list[float | None], sign: float, floor: float) -> Data:
    """One that the plan beats is in conflict with it, and proves nothing."""
    objective = result["objective"]
    valid = [bound for bound in bounds if bound is not None and sign * bound <= sign * objective]
    bound = max(valid, key=lambda bound: sign * bound, default=result["bound"])
    return result | {"bound": bound, "gap": relative_gap(objective, bound, floor)}
