"""A plan with the recourse for every scenario, which answers lookups."""

import math
import numbers
import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from solverapp.core.engines import kernels
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.options import unknown_name
from solverapp.core.model.result import finite_or_none, relative_gap
from solverapp.core.policy.file import read_table, write_table
from solverapp.core.policy.live import LiveSolver
from solverapp.core.policy.matching import ScenarioIndex
from solverapp.core.policy.table import RecourseTable
from solverapp.core.recourse.explanation import listing

_CACHED_NUMBERS = 2_000_000
_PROVED_GAP = 1e-6


@dataclass(frozen=True, kw_only=True)
class Recourse:
    """What to do in one scenario. Costs are in the problem's own sense; None where there is no recourse."""

    # Columns at zero are left out.
    decisions: dict[str, float]
    # Of the recourse alone, and with the first stage and the objective's constant.
    cost: float | None
    total_cost: float | None
    # table, cache or solved.
    source: str
    optimal: bool
    gap: float | None
    # None when time ran out before either a recourse or a proof that there is none.
    feasible: bool | None
    explanation: str | None = None
    # The name and probability of a scenario in the table.
    scenario: str | None = None
    probability: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return vars(self) | {"decisions": dict(self.decisions)}


class Policy:
    """Made by `build_policy` or `load_policy`. It never changes, and threads may share it."""

    def __init__(self, table: RecourseTable) -> None:
        self._table, self._problem, self._tree = table, table.problem, table.tree
        names = self._problem.core.column_names
        self._column_names = [names[column] for column in self._problem.columns_of(1)]
        self._entry_places = {name: place for place, name in enumerate(self._problem.entry_names)}
        self._cache: OrderedDict[bytes, Recourse] = OrderedDict()
        self._cache_size = max(_CACHED_NUMBERS // (len(self._entry_places) + len(self._column_names) + 50), 1)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._tree.count

    @property
    def first_stage(self) -> dict[str, float]:
        names = self._problem.core.column_names
        columns = self._problem.columns_of(0)
        return {
            names[column]: value for column, value in zip(columns, self._table.plan.tolist(), strict=True)
        }

    @property
    def entry_names(self) -> tuple[str, ...]:
        """The random entries, all of which a lookup by values must give."""
        return self._problem.entry_names

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._problem.warnings

    def save(self, path: str | PathLike[str]) -> None:
        write_table(self._table, path)

    def rows(self, start: int = 0, stop: int | None = None) -> list[Recourse]:
        """The table's scenarios from `start` to `stop`."""
        return [self._row(scenario) for scenario in range(len(self))[start:stop]]

    def values_of(self, scenario: str) -> dict[str, float]:
        return dict(zip(self.entry_names, self._tree.values[self._find(scenario)].tolist(), strict=True))

    def lookup(
        self,
        values: Mapping[str, float] | None = None,
        *,
        scenario: str | None = None,
        deadline_ms: float | None = None,
    ) -> Recourse:
        """The recourse for a scenario of the table, or for any values of the random entries."""
        if (values is None) == (scenario is None):
            raise InputError("give either the values of the random entries or a scenario's name")
        if deadline_ms is not None and not (_is_number(deadline_ms) and deadline_ms > 0):
            raise InputError("deadline_ms must be a positive number")
        if values is None:
            return self._row(self._find(str(scenario)))
        vector = self._vector(values)
        if (known := self._index.find(vector)) is not None:
            return self._row(known)
        key = vector.tobytes()
        with self._lock:
            if cached := self._cache.get(key):
                self._cache.move_to_end(key)
                return replace(cached, decisions=dict(cached.decisions), source="cache")
        answer = self._solve(vector, deadline_ms)
        if answer.optimal or answer.feasible is False:
            with self._lock:
                self._cache[key] = replace(answer, decisions=dict(answer.decisions))
                if len(self._cache) > self._cache_size:
                    self._cache.popitem(last=False)
        return answer

    @cached_property
    def _index(self) -> ScenarioIndex:
        return ScenarioIndex(self._tree.values)

    @cached_property
    def _scenario_places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self._tree.names or ())}

    @cached_property
    def _live(self) -> LiveSolver:
        kernels.prepare()
        return LiveSolver(self._problem, self._table.plan, self._table.disjunctive_cuts)

    def _find(self, name: str) -> int:
        place = self._scenario_places.get(name) if self._tree.names else self._tree.find(name)
        if place is None:
            raise unknown_name("scenario", name, map(self._tree.name, range(min(len(self), 2000))))
        return place

    def _vector(self, values: Mapping[str, float]) -> Floats:
        if not isinstance(values, Mapping):
            raise InputError("the values must map each random entry's name to a number")
        vector = np.empty(len(self._entry_places))
        for name, value in values.items():
            if (place := self._entry_places.get(name)) is None:
                raise unknown_name("random entry", str(name), self._entry_places)
            if not _is_number(value):
                raise InputError(f"the value of {name} must be a finite number; got {str(value)[:80]!r}")
            vector[place] = value
        if len(values) < len(vector):
            raise InputError(
                f"no value for {listing([name for name in self.entry_names if name not in values])}"
            )
        return vector + 0.0

    def _row(self, scenario: int) -> Recourse:
        table = self._table
        cells = slice(*table.decisions.indptr[scenario : scenario + 2])
        costs = (table.first_stage_cost[scenario], table.bound[scenario], table.cost[scenario])
        return self._recourse(
            (table.decisions.indices[cells], table.decisions.data[cells]),
            costs,
            source="table",
            scenario=self._tree.name(scenario),
            probability=float(self._tree.probabilities[scenario]),
        )

    def _solve(self, vector: Floats, deadline_ms: float | None) -> Recourse:
        if (unusable := self._problem.unusable(vector)).any():
            raise InputError(f"the value of {self.entry_names[int(np.argmax(unusable))]} is too large")
        decisions, costs, explanation = self._live.solve(vector, deadline_ms and deadline_ms / 1000)
        columns = np.flatnonzero(decisions)
        answer = self._recourse((columns, decisions[columns]), costs, source="solved")
        return replace(answer, explanation=explanation) if explanation else answer

    def _recourse(
        self, decisions: tuple[Ints, Floats], costs: tuple[float, float, float], **facts: Any
    ) -> Recourse:
        sign, (own, bound, cost) = self._problem.sense.sign, map(float, costs)
        columns, amounts = decisions[0].tolist(), decisions[1].tolist()
        gap = relative_gap(finite_or_none(cost), finite_or_none(bound))
        feasible, explanation = (True if cost < math.inf else None), None
        if bound == math.inf:
            feasible, explanation = False, "No recourse meets the rows in this scenario."
        elif cost == -math.inf:
            explanation = "The recourse improves without end in this scenario."
        elif feasible is None:
            explanation = "Time ran out before a recourse was found."
        return Recourse(
            decisions=dict(zip(map(self._column_names.__getitem__, columns), amounts, strict=True)),
            cost=finite_or_none(sign * cost),
            total_cost=finite_or_none(sign * (own + cost)),
            optimal=gap is not None and gap <= _PROVED_GAP,
            gap=gap,
            feasible=feasible,
            explanation=explanation,
            **facts,
        )


def _is_number(value: object) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and -1e300 < value < 1e300  # type: ignore[operator]


def load_policy(path: str | PathLike[str]) -> Policy:
    """Open a file that `Policy.save` wrote."""
    return Policy(read_table(path))
