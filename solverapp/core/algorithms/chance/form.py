"""The extensive form of a problem with soft rows.

A single inequality with a random right-hand side becomes one row, whatever its law. Other chance constraints
take the indicator form (11) of Klein Haneveld and van der Vlerk (1999), and other limits a column for each
outcome's violation. A constraint on the first stage alone lists only the variables that it depends on.
A conditional constraint has a budget of failures for each node, and an expected row is the sum of its copies,
weighed by their probabilities.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.big_m import BigM, is_fixed
from solverapp.core.algorithms.chance.rows import Side, SoftRows, without_soft_rows
from solverapp.core.engines.checked_lp import solve_checked
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.chance import (
    Achieved,
    ChanceConstraint,
    ExpectedRow,
    SoftConstraint,
    ViolationLimit,
)
from solverapp.core.model.marginals import PROBABILITY_ROUNDING, DiscreteLaw, Marginal, restricted
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form

NO_PLAN = (
    "No plan meets the chance constraints, violation limits and expected rows along with the other rows."
)
_BYTES_PER_NUMBER = 500
_MOST_NONZEROS_FOR_PRICES = 50_000


def _on_tree(groups: Sequence[SoftRows]) -> Ints:
    """The entries of the constraints that need the scenario tree."""
    return np.concatenate(
        [np.empty(0, np.int64), *(group.entries for group in groups if group.uses_recourse)]
    )


def outcome_count(problem: Problem, groups: Sequence[SoftRows], group: SoftRows) -> int | None:
    """How many outcomes the form lists for the constraint; None if they are a continuum."""
    if group.demand:
        return 1
    if group.uses_recourse:
        return without_soft_rows(problem, branching_on=_on_tree(groups)).scenarios
    return restricted(problem.distribution, group.entries).count


def why_no_chance_form(problem: Problem, groups: Sequence[SoftRows]) -> str | None:
    for group in groups:
        name = group.constraint.name
        if (count := outcome_count(problem, groups, group)) is None:
            return f"{name} has a continuous distribution; solve a sample of it (the option `sample`)"
        size = (
            count * _BYTES_PER_NUMBER * (problem.core.matrix[list(group.rows)].nnz + len(group.entries) + 2)
        )
        if reason := memory_shortfall(f"the list of the {count_text(count)} outcomes of {name}", size):
            return reason
    return why_no_extensive_form(without_soft_rows(problem, branching_on=_on_tree(groups)))


class ChanceForm:
    """The columns of the other rows' extensive form come first."""

    def __init__(self, problem: Problem, groups: Sequence[SoftRows], stop: StopSignal) -> None:
        self._problem, self._groups, self._stop = problem, groups, stop
        self._scenarios = problem.scenarios
        self._form = ExtensiveForm(without_soft_rows(problem, branching_on=_on_tree(groups)))
        self.program = self._form.program()
        self._measures: dict[SoftRows, Callable[[Floats], Achieved]] = {}
        # The stage in which each column is decided. An indicator's is that of the node which budgets it.
        self._stages = [
            problem.column_stage[
                self._form.originals(np.empty(0, np.int64), np.arange(len(self.program.cost)))[1]
            ]
        ]
        # For each expected row, its row in the program.
        self._averages: dict[SoftConstraint, int] = {}
        for group in groups:
            if group.demand:
                self._add_single_row(group, *group.demand)
        self._hard = self.program
        self._big_m: BigM | None = None
        for group in groups:
            if not group.demand:
                self._add_listed(group)

    def first_stage(self, x: Floats) -> Floats:
        return self._form.first_stage(x)

    def node_decisions(self, x: Floats) -> Floats | None:
        """None where the form's tree is not the problem's, as when only chance rows are random."""
        return self._form.node_decisions(x) if self._form.tree.count == self._scenarios else None

    def achieved(self, x: Floats) -> list[Achieved]:
        return [self._measures[group](x) for group in self._groups]

    def duals(self, x: Floats) -> dict[SoftConstraint, float]:
        """Of the expected rows, with the integers as in this point; none if that would take long."""
        program = self.program
        if self._averages and program.matrix.nnz <= _MOST_NONZEROS_FOR_PRICES:
            whole = np.flatnonzero(program.integer)
            with suppress(NumericalError):
                answer = solve_checked(program.with_fixed(whole, x[whole]), self._stop)
                if answer.outcome is Outcome.OPTIMAL:
                    return {each: float(answer.multipliers[row]) for each, row in self._averages.items()}
        return {}

    @property
    def column_stages(self) -> Ints:
        return np.concatenate(self._stages)

    def _add_single_row(self, group: SoftRows, side: Side, law: Marginal) -> None:
        constraint = group.constraint
        assert not isinstance(constraint, ExpectedRow)
        if not group.is_void:
            need = _least_activity(constraint, law)
            matrix = side.matrix(len(self.program.cost))
            # No activity covers all of an unbounded law.
            self.program = self.program.with_rows(
                *((0 * matrix, np.ones(1)) if need == np.inf else (matrix, np.array([need])))
            )

        def measure(x: Floats) -> float:
            terms = side.coefficients[0] * x[side.columns[0]]
            if not isinstance(group.constraint, ChanceConstraint):
                return law.tail(terms.sum())[1]
            return 1 - law.tail(terms.sum() + side.allowed_misses(x)[0] * isinstance(law, DiscreteLaw))[0]

        self._measures[group] = lambda x: Achieved(constraint, measure(x))

    def _outcomes(self, group: SoftRows) -> tuple[list[Side], Floats, Ints]:
        """The distinct outcomes that can happen, with their probabilities and the nodes that they follow."""
        problem, places, also = self._problem, None, None
        if group.uses_recourse:
            hard = np.flatnonzero(~np.isin(problem.entries.row, problem.soft_rows))
            places, also = (
                self._form.places_by_scenario(group.columns),
                np.append(hard, _on_tree(self._groups)),
            )
        tree = restricted(problem.distribution, group.entries, also).listed(problem.stages)
        possible = np.flatnonzero(tree.probabilities > 0)
        nodes = tree.nodes[:, group.given_stage]
        keys = np.column_stack([nodes, tree.values, *([] if places is None else [places])])
        _, first, alike = np.unique(keys[possible], axis=0, return_index=True, return_inverse=True)
        chosen = possible[first]
        sides = group.sides(tree.values[chosen], None if places is None else places[chosen])
        return sides, np.bincount(alike.ravel(), tree.probabilities[possible]).astype(float), nodes[chosen]

    def _add_listed(self, group: SoftRows) -> None:
        sides, probabilities, nodes = self._outcomes(group)
        self._measures[group] = lambda x: group.achieved(sides, x, probabilities, nodes)
        constraint, width = group.constraint, len(self.program.cost)
        if isinstance(constraint, ExpectedRow):
            self._add_average(sides, probabilities, constraint)
        elif isinstance(constraint, ViolationLimit):
            self._add_violations(sides, probabilities, constraint.limit)
        elif not group.is_void:
            self._add_indicators(sides, probabilities, nodes, constraint)
        self._stages.append(np.full(len(self.program.cost) - width, group.given_stage))

    def _add_average(self, sides: list[Side], probabilities: Floats, constraint: ExpectedRow) -> None:
        lower, upper = (probabilities @ side.needs - constraint.allowance for side in sides)
        row = sides[0].mean_row(probabilities, len(self.program.cost))
        self._averages[constraint] = len(self.program.row_lower)
        self.program = self.program.with_rows(row, np.array([lower]), -upper)

    def _add_violations(self, sides: list[Side], probabilities: Floats, limit: float) -> None:
        start, everyone = len(self.program.cost), np.arange(len(probabilities))
        # Violations are counted in the row's own unit, so that tolerances mean the same in every scale.
        unit = max((np.abs(side.coefficients).max(initial=0) for side in sides), default=0) or 1.0
        self.program = self.program.with_columns(np.zeros(len(everyone)), 0.0, np.inf)
        for side in sides:
            self._add_relieved(side, start + everyone, np.full(len(everyone), unit), np.isfinite(side.needs))
        self._add_budgets(start, [(probabilities, limit / unit)])

    def _add_indicators(
        self, sides: list[Side], probabilities: Floats, nodes: Ints, constraint: ChanceConstraint
    ) -> None:
        """The outcomes come node by node, and each node has a constraint of its own."""
        find_big_ms = self._big_m = self._big_m or BigM(self._hard, self._stop)
        by_node = np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(nodes)) + 1)
        chances = probabilities / np.bincount(nodes, probabilities)[nodes]
        big_ms = [
            np.concatenate(
                [find_big_ms(side.of(own), chances[own], constraint.probability) for own in by_node]
            )
            for side in sides
        ]
        for side, big_m in zip(sides, big_ms, strict=True):
            if np.isinf(big_m).any():
                raise NotApplicableError(
                    f"nothing limits how far row {self._problem.core.row_names[side.row]} of chance "
                    f"constraint {constraint.name} can be missed, so it has no big-M; "
                    "give its columns finite bounds"
                )
        may_fail = np.any([np.zeros(len(probabilities)), *big_ms], axis=0)
        start = len(self.program.cost)
        self.program = self.program.with_columns(np.zeros(may_fail.sum()), 0.0, 1.0, True)
        for side, big_m in zip(sides, big_ms, strict=True):
            wanted = np.isfinite(side.needs)
            for own in by_node:
                if is_fixed(here := side.of(own)):
                    # Of the outcomes that must hold, the greatest implies the others.
                    wanted[own] &= here.needs >= here.needs[big_m[own] == 0].max(initial=-np.inf)
            self._add_relieved(side, np.where(may_fail, start + np.cumsum(may_fail) - 1, -1), big_m, wanted)
        weights = (chances[own][may_fail[own]] for own in by_node)
        self._add_budgets(start, [_budget(own, constraint.probability) for own in weights if len(own)])

    def _add_relieved(self, side: Side, columns: Ints, factors: Floats, wanted: Flags) -> None:
        """The wanted outcomes' rows, each with a further column that lets it be missed."""
        relieved = replace(
            side,
            columns=np.column_stack([side.columns, np.maximum(columns, 0)]),
            coefficients=np.column_stack([side.coefficients, factors]),
        ).of(np.flatnonzero(wanted))
        self.program = self.program.with_rows(relieved.matrix(len(self.program.cost)), relieved.needs)

    def _add_budgets(self, start: int, budgets: list[tuple[Floats, float]]) -> None:
        """A row for each: its weights, on the next columns from `start`, and the most of their sum."""
        if budgets:
            weights, limits = zip(*budgets, strict=True)
            ends = np.cumsum([0, *map(len, weights)])
            rows = sparse.csr_array((np.concatenate(weights), start + np.arange(ends[-1]), ends))
            self.program = self.program.with_rows(rows, np.full(len(limits), -np.inf), np.array(limits))


def _budget(chances: Floats, level: float) -> tuple[Floats, float]:
    allowed = (1 - level) * (1 + PROBABILITY_ROUNDING) + 1e-13
    counts = np.round(chances / chances.min())
    # Whole weights leave the solver's tolerance nothing to spend.
    if np.allclose(chances, counts * chances.min(), rtol=1e-12, atol=0) and counts.max() < 1e6:
        return counts, np.floor(allowed / chances.min())
    return chances, allowed


def _least_activity(constraint: ChanceConstraint | ViolationLimit, law: Marginal) -> float:
    if isinstance(constraint, ChanceConstraint):
        return law.quantile(constraint.probability)
    if constraint.limit == 0 or law.quantile(1.0) == -np.inf:
        return law.quantile(1.0)
    # The expected excess is convex and falling, so Newton's steps rise to the root once they are below it.
    activity = min(law.quantile(1.0) - constraint.limit, law.mean if np.isfinite(law.mean) else np.inf)
    for _ in range(1000):
        mass, excess = law.tail(activity)
        if not mass or abs(excess - constraint.limit) <= 1e-13 * constraint.limit:
            break
        activity += (excess - constraint.limit) / mass
    return activity
