"""The answer to a lookup, made from a row of the table or from a solve."""

import math
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.display.frames import ByFamily, DataFrame, families_among
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.result import finite_or_none, relative_gap
from solverapp.core.policy.display import recourse_page
from solverapp.core.policy.table import RecourseTable
from solverapp.core.transforms.natural_units import NaturalUnits

PROVED_GAP = 1e-6


@dataclass(frozen=True, kw_only=True)
class Recourse:
    """What to do in one scenario. Costs are in the problem's own sense; None where there is no recourse."""

    # Columns at zero are left out.
    decisions: dict[str, float]
    # Of the recourse alone, and with the first stage and the objective's constant. On a tree, the
    # expectation from this stage on, and that with the earlier stages.
    cost: float | None
    total_cost: float | None
    # table, cache or solved.
    source: str
    optimal: bool
    gap: float | None
    # None when time ran out before either a recourse or a proof that there is none.
    feasible: bool | None
    explanation: str | None = None
    # The name and probability of a scenario in the table. On a tree, the first scenario through the node,
    # and the node's probability.
    scenario: str | None = None
    probability: float | None = None
    # On a tree, the stage of the decisions, counted from 1.
    stage: int | None = None
    # By how much rows under a chance constraint or a violation limit are missed.
    missed_rows: dict[str, float] = field(default_factory=dict)
    # The model's columns and their stages, from which a frame has its zeros. No field, as it is not data.
    _columns: InitVar[tuple[Names, Ints] | None] = None

    def __post_init__(self, _columns: tuple[Names, Ints] | None) -> None:
        vars(self)["_columns"] = _columns

    def _repr_html_(self) -> str:
        return recourse_page(self)

    def frame(self, family: str, names: Sequence[str] | None = None) -> DataFrame:
        """A family's `value`s, zeros too, with an index level for each index. NaN without a recourse."""
        return self.by_family().frame(family, names)

    def frames(self) -> dict[str, DataFrame]:
        """The `frame` of each family that this stage decides."""
        return self.by_family().frames()

    def by_family(self) -> ByFamily:
        if (known := vars(self)["_columns"]) is None:
            return ByFamily.of(self.decisions)
        columns, stages = known
        families = families_among(columns, stages == (self.stage or 2) - 1)
        return ByFamily(columns.names, families, self.decisions, math.nan if self.cost is None else 0.0)

    @property
    def status(self) -> str:
        """`optimal`, `feasible` and `cost` in a word or two, for people."""
        if not self.feasible:
            return "unknown" if self.feasible is None else "no recourse"
        return "unbounded" if self.cost is None else "optimal" if self.optimal else "feasible"

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        data = vars(self) | {"decisions": dict(self.decisions), "missed_rows": dict(self.missed_rows)}
        del data["_columns"]
        return data


@dataclass(frozen=True, kw_only=True)
class StageDecision(Recourse):
    """Of a policy of cuts, or of one that may plan again. `cost` counts what follows by that model of it."""

    # table, cuts or replanning.
    decided_by: str
    # False if the deadline ended a solve on the way.
    complete: bool
    # Of this stage's decisions alone.
    stage_cost: float | None
    # What the next stage's lookup takes as its state, zeros too.
    state: dict[str, float] | None
    markov_state: str | None

    @property
    def status(self) -> str:
        return "feasible" if self.cost is None and self.stage_cost is not None else super().status


@dataclass
class Solved:
    """What a solve has found so far. Costs minimise."""

    first_stage_cost: float
    bound: float = -math.inf
    # One pair, so that a reader in another thread never sees a cost beside another point.
    best: tuple[float, Floats] = (math.inf, np.empty(0))
    explanation: str | None = None
    missed: Floats = field(default_factory=lambda: np.empty(0))
    # Whether the solve ended by itself.
    complete: bool = False


class Answerer:
    def __init__(self, table: RecourseTable) -> None:
        problem = table.problem
        self._table, self._tree, self._rows = table, table.tree, table.rows
        self._sign, self._is_tree = problem.sense.sign, problem.stages > 2
        self._columns = np.array(table.column_names, dtype=object)
        self._model_columns = problem.core.columns, problem.column_stage
        self._soft_rows = np.array([problem.core.row_names[row] for row in problem.soft_rows], dtype=object)

    @cached_property
    def gap_floor(self) -> float:
        return NaturalUnits(self._table.problem).scenario_gap_floor

    def stored(self, row: int) -> Recourse:
        table, rows = self._table, self._rows
        return self._recourse(
            (table.first_stage_cost.item(row), table.bound.item(row), table.cost.item(row)),
            table.explanations.get(row),
            decisions=_named_row(self._columns, table.decisions, row),
            source="table",
            scenario=self._tree.name(rows.scenario.item(row)),
            probability=rows.probability.item(row),
            stage=rows.stage.item(row) + 1 if self._is_tree else None,
            missed_rows={} if table.missed is None else _named_row(self._soft_rows, table.missed, row),
        )

    def solved(self, found: Solved) -> Recourse:
        cost, point = found.best
        return self._recourse(
            (found.first_stage_cost, min(found.bound, cost), cost),
            found.explanation,
            decisions=_named(self._columns, point[: len(self._columns)]),
            source="solved",
            missed_rows=_named(self._soft_rows, found.missed),
        )

    def _recourse(self, costs: tuple[float, float, float], why: str | None, **facts: Any) -> Recourse:
        own, bound, cost = costs
        feasible: bool | None = True
        gap = None
        if bound == math.inf:
            feasible, why = False, why or "No recourse meets the rows in this scenario."
        elif cost == math.inf:
            feasible, why = None, why or "Time ran out before a recourse was found."
        elif cost == -math.inf:
            why = "The recourse improves without end in this scenario."
        elif bound > -math.inf:
            gap = 0.0 if cost == bound else relative_gap(cost, bound, self.gap_floor)
        return Recourse(
            cost=finite_or_none(self._sign * cost),
            total_cost=finite_or_none(self._sign * (own + cost)),
            optimal=gap is not None and gap <= PROVED_GAP,
            gap=gap,
            feasible=feasible,
            explanation=why,
            _columns=self._model_columns,
            **facts,
        )


def _named_row(names: NDArray[Any], matrix: sparse.csr_array, row: int) -> dict[str, float]:
    cells = slice(matrix.indptr.item(row), matrix.indptr.item(row + 1))
    return dict(zip(names.take(matrix.indices[cells]).tolist(), matrix.data[cells].tolist(), strict=True))


def _named(names: NDArray[Any], amounts: Floats) -> dict[str, float]:
    places = amounts.nonzero()[0]
    return dict(zip(names[places].tolist(), amounts[places].tolist(), strict=True))
