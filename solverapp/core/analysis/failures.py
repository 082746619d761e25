"""Where a plan leaves no recourse, and which rows are to blame."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.algorithms.chance.rows import without_soft_rows
from solverapp.core.analysis.pricing import Costs, branch_of, branches
from solverapp.core.analysis.statistics import share_interval
from solverapp.core.analysis.study import Study
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.explanation import empty_columns, failing_rows, listing
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.variants import with_plan

Data = dict[str, Any]

_MOST_LISTED = 20
_MOST_ROWS = 20


def failures_of(study: Study, problem: Problem, plan: Floats, costs: Costs, *, sampled: bool) -> Data | None:
    """None if no scenario is proved to lack a recourse. The likeliest failures come first."""
    if not costs.infeasible.any():
        return None
    interval = None
    if sampled and problem.stages == 2:
        interval = share_interval(
            int(costs.infeasible.sum()), int(np.isposinf(costs.high).sum()), costs.tree.count
        )
    costs = costs.named_after(study.problem) if sampled else costs
    tree, failing = costs.tree, costs.infeasible
    if problem.stages == 2:
        groups = list(np.flatnonzero(failing)[:, None])
    else:
        groups = [scenarios for scenarios in branches(tree) if failing[scenarios[0]]]
    groups.sort(key=lambda scenarios: -tree.probabilities[scenarios].sum())
    cases = [
        {
            "scenario": tree.name(int(scenarios[0])),
            "scenarios": len(scenarios),
            "probability": float(tree.probabilities[scenarios].sum()),
            "rows": [],
        }
        for scenarios in groups[:_MOST_LISTED]
    ]

    def explain(stop: StopSignal) -> None:
        for case, scenarios in zip(cases, groups, strict=False):
            if not stop.is_set():
                case["rows"] = _rows_to_blame(with_plan(branch_of(problem, tree, scenarios), plan), stop)

    if not study.cancel.is_set():
        study.within_limit(explain)
    undecided = np.isposinf(costs.high) & ~failing
    return {
        "probability": float(tree.probabilities[failing].sum()),
        "undecided_probability": float(tree.probabilities[undecided].sum()),
        "interval": interval,
        "scenarios": int(failing.sum()),
        "cases": cases,
    }


def failure_sentence(subject: str, failures: Data) -> str:
    """Without its full stop."""
    cases = failures["cases"]
    names = [case["scenario"] for case in cases[:5]]
    more = f" and {left:,} more" if (left := failures["scenarios"] - len(names)) else ""
    rows = list(dict.fromkeys(row for case in cases for row in case["rows"]))
    least = "at least " if failures["undecided_probability"] else ""
    return (
        f"{subject} has no recourse in scenarios of total probability {least}{failures['probability']:.4g} "
        f"({', '.join(names)}{more})" + (f", where it breaks {listing(rows)}" if rows else "")
    )


def _rows_to_blame(fixed: Problem, stop: StopSignal) -> list[str]:
    """Those that still fail under the recourse that comes nearest to meeting them all."""
    form = ExtensiveForm(without_soft_rows(fixed) if len(fixed.soft_rows) else fixed)
    program = form.program()
    if len(columns := empty_columns(program)):
        return [f"the bounds of {label}" for label in _named(form.column_labels, columns, form)]
    # The first stage's rows were checked, to a tolerance that HiGHS may not share.
    lower, upper, first = program.row_lower.copy(), program.row_upper.copy(), len(fixed.rows_of(0))
    lower[:first], upper[:first] = -np.inf, np.inf
    return _named(
        form.row_labels, failing_rows(replace(program, row_lower=lower, row_upper=upper), stop), form
    )


def _named(labels: Callable[[Ints], list[str]], places: Ints, form: ExtensiveForm) -> list[str]:
    # A case names its own scenario already.
    own = f" in scenario {form.tree.name(0)}" if form.tree.count == 1 else ""
    return [label.removesuffix(own) for label in labels(places[:_MOST_ROWS])]
