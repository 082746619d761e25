"""What a policy stores."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.row_pricing.lagrangian import Offer
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.model.stagewise import chain_of
from solverapp.core.model.tree import ScenarioTree


class Rows:
    """The table's rows: the scenarios, or on a tree the nodes after the root, stage by stage."""

    def __init__(self, tree: ScenarioTree) -> None:
        self._nodes = tree.nodes if tree.nodes.shape[1] > 1 else np.arange(tree.count)[:, None] * [0, 1]
        later = self._nodes[:, 1:].T
        masses = [np.bincount(nodes, tree.probabilities) for nodes in later]
        counts = list(map(len, masses))
        # The first row of each stage; the root has none.
        self.starts: list[int] = np.cumsum([0, 0, *counts]).tolist()
        self.stage: Ints = np.repeat(np.arange(1, len(counts) + 1), counts)
        # The first scenario that passes each row's node.
        self.scenario: Ints = np.concatenate([np.unique(nodes, return_index=True)[1] for nodes in later])
        self.probability: Floats = np.concatenate(masses)

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def last_stage(self) -> int:
        return len(self.starts) - 2

    def of_stage(self, stage: int) -> slice:
        return slice(self.starts[stage], self.starts[stage + 1])

    def passed_by(self, scenarios: Any, stage: int) -> Any:
        """The row of a scenario in this stage, or the rows of several."""
        return self.starts[stage] + self._nodes[scenarios, stage]


@dataclass(frozen=True, eq=False)
class CutModel:
    """A problem of independent stages or a Markov chain, with the cuts that decide each stage."""

    problem: Problem
    cuts: StageCuts
    # Whether the table has the whole tree, solved node by node. If not, it has the cuts' decisions.
    has_whole_table: bool

    def __post_init__(self) -> None:
        problem, stages = self.problem, self.cuts.stages
        stage_of = dict(zip(problem.core.column_names, problem.column_stage.tolist(), strict=True))
        fits = self.cuts.sense is problem.sense and problem.stages - 1 <= len(stages) <= problem.stages
        if not fits or not all(
            all(stage_of.get(name, problem.stages) <= stage for name in own.columns)
            and np.isin(own.state, range(self.chain.stages[stage].states)).all()
            for stage, own in enumerate(stages)
        ):
            raise InputError("the cuts are not those of this problem")

    @cached_property
    def chain(self) -> MarkovChain:
        if (chain := chain_of(self.problem)) is None:
            raise InputError("the cuts are not those of this problem, whose stages depend on the past")
        return chain

    @property
    def lacks_cuts(self) -> bool:
        """Whether some Markov state between the first stage and the last has no bound on what follows."""
        inner = zip(self.cuts.stages[1:], self.chain.stages[1:-1], strict=False)
        return any(len(np.unique(own.state[~own.feasibility])) < stage.states for own, stage in inner)


@dataclass(frozen=True, eq=False)
class RowPrices:
    """Of the rows that hold on average, in minimised cost; NaN where none is known."""

    by_row: Floats
    # The weights and offers whose answers, blended, meet the rows. Empty on a tree.
    blend: tuple[tuple[float, Offer], ...] = ()


@dataclass(frozen=True, eq=False)
class RecourseTable:
    """The arrays have an item for each of `rows`. Costs minimise; an infinite `bound` marks no recourse."""

    problem: Problem
    plan: Floats
    # On a tree, of all stages before the row's; `bound` and `cost` are then expectations of the rest.
    first_stage_cost: Floats
    bound: Floats
    cost: Floats
    # Over `later_columns`.
    decisions: sparse.csr_array
    # As `Result.disjunctive_cuts`.
    disjunctive_cuts: tuple[dict[str, Any], ...] = ()
    # By how much each of the problem's soft rows is missed; None if it has none.
    missed: sparse.csr_array | None = None
    # Why a row has no recourse.
    explanations: dict[int, str] = field(default_factory=dict)
    # With these it decides any history of a tree.
    cuts: CutModel | None = None
    prices: RowPrices | None = None

    @property
    def tree(self) -> ScenarioTree:
        return self.problem.distribution.listed(self.problem.stages)

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.tree)

    @cached_property
    def column_names(self) -> list[str]:
        return [self.problem.core.column_names[column] for column in later_columns(self.problem)]

    @cached_property
    def used_columns(self) -> Ints:
        """Those of `decisions` that are not zero throughout."""
        return np.flatnonzero(np.bincount(self.decisions.indices))

    @cached_property
    def folded_names(self) -> list[str]:
        """The scenarios' names, for a search that ignores case."""
        return [name.casefold() for name in map(self.tree.name, range(self.tree.count))]


def later_columns(problem: Problem) -> Ints:
    """The columns after the first stage, stage by stage."""
    return np.argsort(problem.column_stage, kind="stable")[len(problem.columns_of(0)) :]
