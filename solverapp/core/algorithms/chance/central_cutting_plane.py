"""Joint normal chance constraints by central cutting planes, as in Kall and Mayer (2006).

    min c x    subject to linear rows and  log P(A x >= ξ) >= log level

For a normal ξ, even a singular one, the left side is concave, so the problem is convex. It takes no integers.
The probability is integrated with an error, so the result is an estimate, and its interval narrows to the
gap.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.chance.centres import CentralSearch
from solverapp.core.algorithms.chance.form import NO_PLAN, ChanceForm, why_no_chance_form
from solverapp.core.algorithms.chance.joint_normal import REPLICATES, JointNormal, error_of, is_joint_normal
from solverapp.core.algorithms.chance.rows import SoftRows, soft_rows_of
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import Achieved, ChanceConstraint
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.search.monitor import Estimate, Monitor


@dataclass(frozen=True)
class Options:
    points: int = option(
        65_536,
        "The most quasi-Monte Carlo points for one probability. More narrow its error, and so the interval.",
        minimum=1024,
        maximum=2**20,
    )


def _parted(problem: Problem) -> tuple[list[SoftRows], list[SoftRows]]:
    groups = soft_rows_of(problem)
    normal = [group for group in groups if is_joint_normal(group)]
    return normal, [group for group in groups if group not in normal]


def why_not(problem: Problem, _options: Options) -> str | None:
    normal, others = _parted(problem)
    if not normal:
        return "it needs a joint chance constraint on the first stage with fixed rows and normal sides"
    if problem.core.integer.any():
        return "it takes no integer columns"
    for group in normal + others:
        if isinstance(constraint := group.constraint, ChanceConstraint):
            if group in others and not group.demand:
                return f"{constraint.name} needs integer columns for its outcomes"
            if group in normal and constraint.probability in (0, 1):
                return f"it needs a probability strictly between 0 and 1 for {constraint.name}"
    return why_no_chance_form(problem, others)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.stop.check()
    normal, others = _parted(problem)
    form = ChanceForm(problem, others, monitor.stop)
    joints = [JointNormal(group, len(problem.columns_of(0))) for group in normal]
    program, order = form.program, [group.constraint for group in soft_rows_of(problem)]
    for joint in joints:
        program = program.with_rows(*joint.certain_rows)

    def report(x: Floats, lower: float, probabilities: list[Floats], points: int) -> None:
        objective = program.value(x)
        facts = {"size": points * REPLICATES, "method": "sobol", "seed": monitor.settings.seed}
        monitor.estimate = Estimate(form.first_stage(x), objective, (min(lower, objective), objective), facts)
        achieved = form.achieved(x) + [
            Achieved(joint.constraint, float(values.mean()), error_of(values), "quasi-monte-carlo")
            for joint, values in zip(joints, probabilities, strict=True)
        ]
        monitor.achieved = sorted(achieved, key=lambda each: order.index(each.constraint))

    outcome = CentralSearch(program, joints, options.points, monitor, report).run()
    if outcome is Outcome.UNBOUNDED:
        # A ray of the relaxation lowers no margin, so it stays feasible from any plan.
        search = CentralSearch(program.costless(), joints, options.points, monitor.aside(), lambda *_: None)
        if (outcome := search.run()) is Outcome.OPTIMAL:
            monitor.declare_unbounded()
    if outcome is Outcome.INFEASIBLE:
        monitor.explanation = NO_PLAN
        monitor.raise_bound(np.inf)
    monitor.warn(
        "Probabilities come from quasi-Monte Carlo, so nothing is proved: the plan and the bounds allow for "
        "an error estimated at 99% confidence."
    )


ALGORITHM = Algorithm(
    name="central-cutting-plane",
    summary="For joint chance constraints with multivariate normal right-hand sides.",
    options=Options,
    why_not=why_not,
    solve=solve,
    samples=True,
)
