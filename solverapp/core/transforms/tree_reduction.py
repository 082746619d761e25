"""A small tree from a large one, or from a fan of paths, by forward tree construction.

From the root down, the paths through a node are parted among its children: forward selection on the next
stage's values picks each child's values, and every path joins the nearest child. No decision learns anything
from the later values of a path. What is lost is the distance

    Σ over paths of probability × Σ over stages of ‖the path's values − its node's values‖

which bounds the Kantorovich distance. Independent stages are reduced one by one, and stay independent.

Source: Heitsch and Römisch (2009), Scenario tree modeling for multistage stochastic programs.
"""

import heapq
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.stagewise import chain_of, is_stagewise
from solverapp.core.model.structure import why_too_many_to_list
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.information import known_stages
from solverapp.core.transforms.reduction import KEEP, MOST_SCENARIOS, Selection, standardised, why_no_choice

_BRANCH = replace(KEEP, name="each number in branches")
_FORESIGHT = (
    "some nodes have a single child though the next stage is uncertain, so their decisions see the future; "
    "keep more scenarios, or start from more paths"
)


@dataclass(frozen=True)
class Shape:
    """At most `keep` scenarios; or at most `branches[t]` children for each node of stage t."""

    keep: int | None
    branches: tuple[int, ...] | None

    @classmethod
    def parse(cls, keep: object, branches: object, stages: int) -> "Shape":
        """`branches` is a number, a list, or a text with commas. Its last number holds for later stages."""
        if (keep is None) == (branches is None):
            raise InputError("give either keep, the number of scenarios, or branches, the children of a node")
        if branches is None:
            return cls(KEEP.parse(keep), None)
        if isinstance(branches, str):
            branches = re.split(r"[\s,;x×]+", branches.strip())
        given = list(branches) if isinstance(branches, Sequence | np.ndarray) else [branches]
        if not 0 < len(given) <= max(stages - 1, 1):
            raise InputError(
                f"branches needs a number for each stage after the first, of which there are {stages - 1}; "
                f"got {len(given):,}"
            )
        counts = [_BRANCH.parse(each) for each in given]
        if stages < 3:
            return cls(counts[0], None)
        return cls(None, (*counts, *counts[-1:] * (stages - 1 - len(counts))))

    def children(self, stage: int, leaves: int, limits: Sequence[int]) -> list[int]:
        """For this stage and each later one: as even as `leaves` allows, and within its limit."""
        if self.branches:
            return list(map(min, self.branches[stage - 1 :], limits))
        counts, product, growing = [1] * len(limits), 1, list(range(len(limits)))
        while growing:
            for at in list(growing):
                wider = product // counts[at] * (counts[at] + 1)
                if counts[at] < limits[at] and wider <= leaves:
                    counts[at], product = counts[at] + 1, wider
                else:
                    growing.remove(at)
        return counts


def why_no_tree_reduction(problem: Problem, keep: int | None) -> str | None:
    count = problem.scenarios
    if keep and count and keep > count:
        return f"keep must be at most the {count:,} scenarios that there are"
    if _has_listable_stages(problem):
        return None
    return why_no_choice(count) or why_too_many_to_list(problem)


def forward_construction(
    problem: Problem,
    shape: Shape,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> tuple[Problem, float, float]:
    """The reduced problem, its distance, and that of a tree of one path."""
    if reason := why_no_tree_reduction(problem, shape.keep):
        raise NotApplicableError(f"scenario reduction does not apply: {reason}")
    work = _Construction(shape, on_message or (lambda _text: None), cancel)
    few: Distribution = work.by_stage(problem) if _has_listable_stages(problem) else work.by_node(problem)
    counts = (count_text(each or 0) for each in (few.count, problem.scenarios))
    notes = ["this is a reduction by forward tree construction to {} of {} scenarios".format(*counts)]
    notes += [_FORESIGHT] * work.has_foresight
    return replace(problem, distribution=few, warnings=(*problem.warnings, *notes)), work.left, work.single


def _has_listable_stages(problem: Problem) -> bool:
    """A soft row's data may come after its stage, where a stage's outcomes would hold only their mean."""
    is_discrete = isinstance(problem.distribution, IndependentBlocks) and problem.scenarios is not None
    if not (is_discrete and is_stagewise(problem)) or len(problem.soft_rows):
        return False
    counts = problem.distribution.node_counts(problem.stages)
    return all(later // earlier <= MOST_SCENARIOS for earlier, later in pairwise(counts))


class _Outcomes:
    """The distinct values of one stage. `label` says which of them each path has."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        padded = np.column_stack([values + 0.0, np.zeros(len(values))])
        _, first, label = np.unique(padded, axis=0, return_index=True, return_inverse=True)
        self.label, self.values = label.ravel(), values[first]
        self.weights = np.bincount(self.label, weights).astype(float)
        self.points = standardised(self.values, self.weights)

    def left_by_one(self) -> float:
        """The distance, were only the outcome nearest to the mean kept."""
        centre = self.points[np.argmin((self.points**2).sum(axis=1))]
        return float(self.weights @ np.linalg.norm(self.points - centre, axis=1))


class _Construction:
    def __init__(self, shape: Shape, say: Callable[[str], None], cancel: threading.Event | None) -> None:
        self._shape, self._say, self._cancel = shape, say, cancel
        self.left, self.single, self.has_foresight = 0.0, 0.0, False

    def by_stage(self, problem: Problem) -> IndependentBlocks:
        chain = chain_of(problem)
        assert chain
        stages = [
            _Outcomes(each.values[each.probabilities > 0], each.probabilities[each.probabilities > 0])
            for each in chain.stages[1:]
        ]
        counts = self._shape.children(1, self._shape.keep or 0, [len(each.values) for each in stages])
        blocks, entries = [], [np.empty(0, dtype=np.int64)]
        for number, (own, count) in enumerate(zip(stages, counts, strict=True), 1):
            self._say(f"Choosing the outcomes of stage {number + 1} of {problem.stages}.")
            self.single += own.left_by_one()
            self.has_foresight |= count == 1 < len(own.values)
            kept, nearest = np.unique(self._nearest(own.points, own.weights, count), return_inverse=True)
            if own.values.size:
                shares = np.bincount(nearest, own.weights)
                name = f"BLOCK{number + 1}"
                blocks.append(DiscreteBlock(name, number, own.values[kept], shares / shares.sum()))
                entries.append(chain.stages[number].entries)
        shift, rows = np.zeros(len(problem.entries)), np.concatenate(entries)
        shift[chain.stages[0].entries] = chain.stages[0].values[0]
        cells = np.ones(len(rows)), (rows, np.arange(len(rows)))
        return IndependentBlocks(tuple(blocks), shift, sparse.csr_array(cells, shape=(len(shift), len(rows))))

    def by_node(self, problem: Problem) -> ScenarioTree:
        tree = problem.distribution.listed(problem.stages)
        known, possible = known_stages(replace(problem, distribution=tree)), tree.probabilities > 0
        is_fan = tree.node_counts(2)[1] == tree.count
        values, weights = tree.values[possible], tree.probabilities[possible]
        stages = [_Outcomes(values[:, known == stage], weights) for stage in range(1, problem.stages)]
        nodes = np.zeros((len(weights), problem.stages), dtype=np.int64)
        # Each node's paths, the one whose values it takes, and the most leaves that it may have.
        level = [(np.arange(len(weights)), 0, self._shape.keep or len(weights))]
        for stage, own in enumerate(stages, 1):
            self._say(f"Choosing the nodes of stage {stage + 1} of {problem.stages}.")
            self.single += own.left_by_one()
            limits, parents, level = [len(each.values) for each in stages[stage:]], level, []
            for paths, _, leaves in parents:
                labels, first, label = np.unique(own.label[paths], return_index=True, return_inverse=True)
                count = self._shape.children(stage, leaves, [len(labels), *limits])[0]
                self.has_foresight |= count == 1 < len(own.values if is_fan else labels)
                masses = np.bincount(label, weights[paths]).astype(float)
                nearest = self._nearest(own.points[labels], masses, count)[label]
                kept, sizes = np.unique(nearest, return_counts=True)
                groups = np.split(paths[np.argsort(nearest, kind="stable")], np.cumsum(sizes)[:-1])
                shares = _apportioned(leaves, [float(weights[each].sum()) for each in groups], sizes.tolist())
                level += zip(groups, paths[first[kept]].tolist(), shares, strict=True)
            taken = np.empty(len(weights), dtype=np.int64)
            for node, (paths, chosen, _) in enumerate(level):
                nodes[paths, stage], taken[paths] = node, chosen
            values[:, known == stage] = own.values[own.label[taken]]
        ends = np.array([chosen for _, chosen, _ in level])
        masses = np.bincount(nodes[:, -1], weights).astype(float)
        names = tuple(map(tree.name, np.flatnonzero(possible)[ends].tolist()))
        return ScenarioTree(values[ends], masses / masses.sum(), nodes[ends], names)

    def _nearest(self, points: Floats, weights: Floats, count: int) -> Ints:
        """For each point, the nearest of the `count` that are kept."""
        if self._cancel and self._cancel.is_set():
            raise Cancelled
        if count >= len(points):
            return np.arange(len(points))
        selection = Selection(points, weights, self._cancel)
        self.left += [selection.step() for _ in range(count)][-1]
        return selection.nearest


def _apportioned(total: int, weights: Sequence[float], limits: Sequence[int]) -> list[int]:
    """One for each, and the rest in proportion to the weights, within the limits."""
    shares = [1] * len(weights)
    claims = [(-weight, at) for at, weight in enumerate(weights) if limits[at] > 1]
    heapq.heapify(claims)
    for _ in range(min(total, sum(limits)) - len(shares)):
        at = heapq.heappop(claims)[1]
        shares[at] += 1
        if shares[at] < limits[at]:
            heapq.heappush(claims, (-weights[at] / shares[at], at))
    return shares
