"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003).

Each step keeps the scenario that most shortens the Kantorovich distance to the full distribution, and in the
end every other scenario gives its probability to the nearest one kept. No matrix of all distances is held.

    distance(kept) = Σ_s p_s × min over k in kept of ‖ξ_s - ξ_k‖

The optimum changes by at most the distance times the recourse cost's steepest slope where that is finite.
"""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solverapp.core.errors import Cancelled, NotApplicableError
from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.options import OptionSpec
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_too_many_to_list
from solverapp.core.model.tree import ScenarioTree

# The work grows with the square of the scenarios.
MOST_SCENARIOS = 200_000
KEEP = OptionSpec("keep", int, False, None, "The number of scenarios to keep.", 1, MOST_SCENARIOS, ())
_DISTANCES_AT_ONCE = 1_000_000
_CANDIDATES_AT_ONCE = 32
# Savings that differ by less than this share are equal, so that rounding does not pick the winner.
_TIE = 1e-7


def why_no_reduction(stages: int, scenarios: int | None, keep: int | None = None) -> str | None:
    """As far as the sizes tell. A tree has reasons of its own."""
    if stages != 2:
        return "it takes two stages or more" if stages < 2 else None
    if not (reason := why_no_choice(scenarios)) and keep and scenarios and keep >= scenarios:
        return f"keep must be less than the {scenarios:,} scenarios that there are"
    return reason


def why_no_choice(scenarios: int | None) -> str | None:
    if scenarios is None or scenarios > MOST_SCENARIOS:
        what = "the distribution is continuous" if scenarios is None else f"there are {count_text(scenarios)}"
        return (
            f"it chooses among at most {MOST_SCENARIOS:,} listed scenarios, and {what}; "
            "reduce a sample (the option `sample`)"
        )
    return None


def forward_selection(
    problem: Problem,
    keep: int,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> tuple[Problem, list[float]]:
    """The reduced two-stage problem, and the distance after each step. It ends early once that is zero."""
    keep = KEEP.parse(keep)
    if reason := why_no_reduction(problem.stages, problem.scenarios, keep) or why_too_many_to_list(problem):
        raise NotApplicableError(f"scenario reduction does not apply: {reason}")
    tree = problem.distribution.listed(2)
    distinct, weights = distinct_scenarios(tree)
    selection = Selection(standardised(tree.values[distinct], weights), weights, cancel)
    distances: list[float] = []
    while len(distances) < min(keep, len(distinct)):
        if on_message and not len(distances) % max(keep // 20, 1):
            on_message(f"Choosing scenario {len(distances) + 1:,} of {keep:,}.")
        distances.append(selection.step())
    kept = np.unique(selection.nearest)
    shares, chosen = np.bincount(selection.nearest, weights)[kept], distinct[kept]
    few = ScenarioTree.fan(tree.values[chosen], shares / shares.sum(), tuple(map(tree.name, chosen.tolist())))
    note = f"this is a reduction by forward selection to {len(kept):,} of {tree.count:,} scenarios"
    return replace(problem, distribution=few, warnings=(*problem.warnings, note)), distances


def distinct_scenarios(tree: ScenarioTree) -> tuple[Ints, Floats]:
    """The first of each set of equal scenarios that can happen, in order, and the set's probability."""
    possible = np.flatnonzero(tree.probabilities > 0)
    _, first, sets = np.unique(tree.values[possible] + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return possible[first[order]], np.bincount(sets.ravel(), tree.probabilities[possible])[order].astype(
        float
    )


def standardised(values: Floats, weights: Floats) -> Floats:
    """Each entry in its own standard deviations, so that units do not matter."""
    points = values[:, (values != values[0]).any(axis=0)]
    for column in np.flatnonzero((np.abs(points) >= INFINITE).any(axis=0)):
        # A missing limit lies as far beyond the finite ones as they spread.
        finite = points[np.abs(points[:, column]) < INFINITE, column]
        least, most = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        reach = most - least or 1.0
        points[:, column] = np.clip(points[:, column], least - reach, most + reach)
    points -= weights @ points
    deviation = np.sqrt(weights @ points**2)
    return points / np.where(deviation > 0, deviation, 1.0)


class Selection:
    def __init__(self, points: Floats, weights: Floats, cancel: threading.Event | None) -> None:
        self._points, self._weights, self._cancel = points, weights, cancel
        squares, ones = (points**2).sum(axis=1), np.ones(len(points))
        # The product of a row of the one and a column of the other is a squared distance.
        self._rows = np.column_stack([-2 * points, squares, ones])
        self._columns = np.vstack([points.T, ones, squares])
        self.nearest = np.full(len(points), -1)
        self._reach = np.full(len(points), np.inf)
        # The most that keeping each scenario could save. A saving only shrinks as others are kept.
        self._ceiling = np.full(len(points), np.inf)

    def step(self) -> float:
        """Keep one more scenario, and give the distance that is left."""
        if self.nearest[0] < 0:
            chosen = _first_best(-self._left_with(np.arange(len(self._points))))
        else:
            chosen = self._most_saving()
        distances = np.linalg.norm(self._points - self._points[chosen], axis=1)
        nearer = distances < self._reach * (1 - 1e-12)
        self.nearest[nearer], self._reach[nearer], self._ceiling[chosen] = chosen, distances[nearer], -np.inf
        return float(self._weights @ self._reach)

    def _most_saving(self) -> int:
        """Only scenarios whose ceiling reaches the best saving so far are looked at again."""
        left, best = self._weights @ self._reach, 0.0
        order = np.argsort(-self._ceiling, kind="stable")[: np.count_nonzero(self._ceiling > -np.inf)]
        for start in range(0, len(order), _CANDIDATES_AT_ONCE):
            candidates = order[start : start + _CANDIDATES_AT_ONCE]
            if self._ceiling[candidates[0]] < best * (1 - _TIE):
                break
            self._ceiling[candidates] = left - self._left_with(candidates)
            best = max(best, self._ceiling[candidates].max())
        return _first_best(self._ceiling)

    def _left_with(self, candidates: Ints) -> Floats:
        """The distance that would be left, were each of these kept too."""
        left, size = np.empty(len(candidates)), max(_DISTANCES_AT_ONCE // len(self._points), 1)
        for start in range(0, len(candidates), size):
            if self._cancel and self._cancel.is_set():
                raise Cancelled
            part = candidates[start : start + size]
            block = self._rows[part] @ self._columns
            block[np.arange(len(part)), part] = 0.0
            np.sqrt(np.maximum(block, 0.0, out=block), out=block)
            np.minimum(block, self._reach, out=block)
            left[start : start + size] = np.einsum("ij,j->i", block, self._weights)
        return left


def _first_best(scores: Floats) -> int:
    best = scores.max()
    return int(np.argmax(scores >= best - _TIE * abs(best)))
