"""Shadow prices: the objective's change for each unit added to a row's right-hand side in all scenarios.

With the integers fixed the extensive form is an LP, and that derivative is the sum of the multipliers of the
row's copies. It holds for small steps, and where the LP is degenerate it is one of several valid prices.
If that LP is too large, or would change the plan, the whole first stage is fixed too. The form then falls
into small LPs, and the first stage's rows have no price.

The plan is fixed too, and the first stage's rows have no price, if that LP has over a million nonzeros, takes
over 20 s, or beats the plan by more than 0.1% of the costs. There are no prices under chance constraints,
nested risk or sampled passes.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solverapp.core.analysis.pricing import branch_of, branches
from solverapp.core.engines.checked_lp import solve_checked
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.risk import MeanCvar
from solverapp.core.recourse.executor import Threads
from solverapp.core.reporting.costs import Costs
from solverapp.core.reporting.paths import Paths
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size
from solverapp.core.transforms.risk import with_risk

INTEGERS_FIXED, PLAN_FIXED = "with the integers fixed", "with the plan and the integers fixed"
_WHOLE_FORM_NONZEROS, _BUNDLE_NONZEROS = 1_000_000, 30_000
_WHOLE_FORM_SECONDS = 20.0
# A plan that the LP beats by more than this share is not the one that its prices are about.
_SAME_PLAN = 1e-3


def shadow_prices(
    paths: Paths, costs: Costs, risk: MeanCvar | None, threads: int, stop: StopSignal
) -> tuple[Floats, str] | None:
    """In the problem's own sense, and what was fixed. None if time ran out or the LPs gave no answer."""
    sign = paths.problem.sense.sign
    with suppress(NumericalError, NotApplicableError):
        if extensive_size(paths.problem).nonzeros <= _WHOLE_FORM_NONZEROS:
            brief = StopSignal(min(_WHOLE_FORM_SECONDS, stop.seconds_left() / 2))
            brief.flag = stop.flag
            if (prices := _of_whole_form(paths, costs, risk, brief)) is not None:
                return sign * prices, INTEGERS_FIXED
    with suppress(NumericalError, NotApplicableError):
        if paths.problem.stages > 1 and (prices := _of_bundles(paths, costs, threads, stop)) is not None:
            return sign * prices, PLAN_FIXED
    return None


def _of_whole_form(paths: Paths, costs: Costs, risk: MeanCvar | None, stop: StopSignal) -> Floats | None:
    problem, point = paths.problem, paths.point(np.arange(paths.tree.count))
    found = _solved(with_risk(problem, risk) if risk else problem, problem, point, stop, fixes_plan=False)
    objective = problem.sense.sign * float(costs.weights @ costs.totals)
    if found is None or objective - found[1] > _SAME_PLAN * float(np.abs(costs.by_column).sum()) + 1e-9:
        return None
    return found[0]


def _of_bundles(paths: Paths, costs: Costs, threads: int, stop: StopSignal) -> Floats | None:
    """Under risk the scenarios count by the measure's weights."""
    problem, tree = paths.problem, replace(paths.tree, probabilities=costs.weights / costs.weights.sum())
    groups = branches(tree)
    size = max(_BUNDLE_NONZEROS * len(groups) // max(extensive_size(problem).nonzeros, 1), 1)
    bundles = [np.sort(np.concatenate(groups[at : at + size])) for at in range(0, len(groups), size)]
    parts: dict[int, Floats] = {}

    def work(number: int) -> None:
        scenarios: Ints = bundles[number]
        if not stop.is_set():
            bundle = branch_of(problem, tree, scenarios)
            if found := _solved(bundle, bundle, paths.point(scenarios), stop, fixes_plan=True):
                parts[number] = tree.probabilities[scenarios].sum() * found[0]

    Threads(threads).run(work, range(len(bundles)))
    if len(parts) < len(bundles):
        return None
    return np.where(problem.row_stage > 0, sum(parts[number] for number in sorted(parts)), np.nan)


def _solved(
    posed: Problem, written: Problem, point: Floats, stop: StopSignal, *, fixes_plan: bool
) -> tuple[Floats, float] | None:
    """The minimising prices and optimum. `posed` is `written`, perhaps with rows and columns added."""
    form = ExtensiveForm(posed)
    program = form.program()
    rows, columns = form.originals(np.arange(len(program.row_lower)), np.arange(len(program.cost)))
    x = np.zeros(len(columns))
    x[columns < written.core.column_count] = point
    fixed = program.integer | (fixes_plan & (posed.column_stage[columns] == 0))
    # The point may have used up the rows' tolerance, which the LP does not have.
    activity, is_own = program.matrix @ x, rows < written.core.row_count
    program = replace(
        program.with_fixed(fixed, x[fixed]),
        row_lower=np.where(is_own, np.minimum(program.row_lower, activity), program.row_lower),
        row_upper=np.where(is_own, np.maximum(program.row_upper, activity), program.row_upper),
    )
    answer = solve_checked(program, stop)
    if answer.outcome is not Outcome.OPTIMAL:
        return None
    prices = np.bincount(rows[is_own], answer.multipliers[is_own], written.core.row_count)
    return prices.astype(float), answer.bound
