"""A plan with the recourse for every scenario, which answers lookups."""

import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from solverapp.core.engines import kernels
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.display.frames import DataFrame
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.options import unknown_name
from solverapp.core.policy.answers import Answerer, Recourse
from solverapp.core.policy.cache import AnswerCache
from solverapp.core.policy.display import policy_page, table_frame
from solverapp.core.policy.file import read_table, write_table
from solverapp.core.policy.histories import Histories
from solverapp.core.policy.matching import ScenarioIndex
from solverapp.core.policy.slots import Slot, Slots
from solverapp.core.policy.stepping.questions import Given, Question
from solverapp.core.policy.table import RecourseTable
from solverapp.core.policy.values import ValueReader, is_number

if TYPE_CHECKING:
    from solverapp.core.policy.live import LiveSolver
    from solverapp.core.policy.priced import PricedSolver
    from solverapp.core.policy.stepping.lookups import Stepper

CACHE_BYTES = 32_000_000
_KEYS_OF_A_LOOKUP = ("values", "scenario", "stage", *Given._fields)
_NO_TREE = "only a policy of three stages or more decides from a state"


@dataclass
class _Miss:
    place: int
    vector: Floats
    answer: Recourse | None = None
    is_final: bool = False


class Policy:
    """Made by `build_policy` or `load_policy`. It never changes, and threads may share it."""

    def __init__(
        self, table: RecourseTable, *, cache_bytes: int = CACHE_BYTES, slots: Slots | None = None
    ) -> None:
        self.table, self._problem, self._tree = table, table.problem, table.tree
        self._answerer, self._reader = Answerer(table), ValueReader(table.problem)
        self._is_tree = self._problem.stages > 2
        self._cache, self._slots = AnswerCache(cache_bytes), slots
        self._live: LiveSolver | PricedSolver | None = None
        self._preparing = threading.Lock()

    def __len__(self) -> int:
        return len(self.table.rows)

    def _repr_html_(self) -> str:
        return policy_page(self)

    @property
    def first_stage(self) -> dict[str, float]:
        names = self._problem.core.column_names
        columns = self._problem.columns_of(0)
        return {names[column]: value for column, value in zip(columns, self.table.plan.tolist(), strict=True)}

    @property
    def stages(self) -> int:
        return self._problem.stages

    @property
    def entry_names(self) -> tuple[str, ...]:
        """The random entries. A lookup by values gives them all; on a tree, those of the stages so far."""
        return self._problem.entry_names

    @property
    def entry_stages(self) -> dict[str, int]:
        """On a tree, the stage, counted from 1, from which each entry is part of the history."""
        stages = self._histories.stages + 1 if self._is_tree else np.full(len(self.entry_names), self.stages)
        return dict(zip(self.entry_names, stages.tolist(), strict=True))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._problem.warnings

    @property
    def prices(self) -> dict[str, float]:
        """For each row that holds on average, the change in the objective as its limit rises by 1."""
        problem, known = self._problem, self.table.prices.by_row.tolist() if self.table.prices else []
        pairs = zip(problem.expected_rows, known, strict=False)
        return {
            problem.core.row_names[row]: problem.sense.sign * price + 0.0
            for row, price in pairs
            if not math.isnan(price)
        }

    @property
    def has_cuts(self) -> bool:
        return self.table.cuts is not None

    def needs(self, stage: int) -> dict[str, list[str]]:
        """What a lookup of this stage by its state takes: `entries`, `state`, and one of `markov_states`."""
        if (number := self._stage(stage)) is None:
            raise InputError(_NO_TREE)
        return self.stepper.needs(number)

    @cached_property
    def stepper(self) -> "Stepper":
        from solverapp.core.policy.stepping.lookups import Stepper

        return Stepper(self.table, self._reader, self._answerer)

    def save(self, path: str | PathLike[str]) -> None:
        write_table(self.table, path)

    def prepare(self) -> None:
        """Do now what the first lookups would have to: index the table, and load the solver."""
        _ = self._answerer.gap_floor, self.has_cuts and self.stepper.walk.decider
        _ = self._scenario_places, self._histories if self._is_tree else (self._index, self._solver())

    def rows(self, start: int = 0, stop: int | None = None) -> list[Recourse]:
        """The table's rows from `start` to `stop`: the scenarios, or on a tree the nodes after the root."""
        return self.rows_at(range(len(self))[start:stop])

    def rows_at(self, places: Iterable[int]) -> list[Recourse]:
        return list(map(self._answerer.stored, places))

    def frame(self, family: str, names: Sequence[str] | None = None) -> DataFrame:
        """A later family's `value`s in the whole table: by `scenario`, on a tree `stage`, and its indices."""
        return table_frame(self.table, family, names)

    def values_of(self, scenario: str, stage: int | None = None) -> dict[str, float]:
        """On a tree, `stage` keeps to the history up to that stage."""
        values = dict(zip(self.entry_names, self._tree.values[self._find(scenario)].tolist(), strict=True))
        if self._stage(stage) is None:
            return values
        return {name: values[name] for name, known in self.entry_stages.items() if known <= (stage or 0)}

    def in_order(self, values: Mapping[str, float], scenario: str | None = None) -> list[float]:
        """A value for each of `entry_names`, however they are spelled. The `scenario` gives any others."""
        whole = values if scenario is None else self._reader.over(self.values_of(scenario), values)
        return self._reader.complete(whole).tolist()

    def lookup(
        self,
        values: Mapping[str, float] | None = None,
        *,
        scenario: str | None = None,
        stage: int | None = None,
        state: Mapping[str, float] | None = None,
        markov_state: str | Sequence[str] | None = None,
        replan: bool = False,
        deadline_ms: float | None = None,
    ) -> Recourse:
        """The recourse for a scenario of the table, or for any values of the random entries.

        With both, the values replace that scenario's own.
        On a tree the values are the history so far, and `stage`, counted from 1, picks a node on the way.
        Given the `state` before a stage, they are that stage's alone. Without cuts, that or an unseen
        history needs `replan`.
        """
        deadline = _deadline(deadline_ms)
        found = self._known(values, scenario, stage, Given(state, markov_state, replan))
        if isinstance(found, Question):
            return self.stepper.answers([found], deadline, self._slots)[0]
        if isinstance(found, Recourse):
            return found
        return self._solve([_Miss(0, found)], deadline)[0]

    def lookup_many(
        self, lookups: Iterable[Mapping[str, Any]], *, deadline_ms: float | None = None
    ) -> list[Recourse]:
        """Each lookup holds `values`, `scenario` or both, and perhaps `stage`. They share the deadline."""
        deadline = _deadline(deadline_ms)
        answers: dict[int, Recourse] = {}
        misses, questions = [], dict[int, Question]()
        for place, lookup in enumerate(lookups):
            try:
                found = self._known(*_keywords(lookup))
            except InputError as error:
                error.cause = f"lookups[{place}]: {error.cause}"
                error.args = (error.cause,)
                raise
            if isinstance(found, Recourse):
                answers[place] = found
            elif isinstance(found, Question):
                questions[place] = found
            else:
                misses.append(_Miss(place, found))
        if questions:
            solved = self.stepper.answers(list(questions.values()), deadline, self._slots)
            answers.update(zip(questions, solved, strict=True))
        if misses:
            answers |= self._solve(misses, deadline)
        return [answers[place] for place in range(len(answers))]

    @cached_property
    def _index(self) -> ScenarioIndex:
        return ScenarioIndex(self._tree.values)

    @cached_property
    def _histories(self) -> Histories:
        return Histories(self.table)

    @cached_property
    def _scenario_places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self._tree.names or ())}

    def _solver(self) -> "LiveSolver | PricedSolver":
        with self._preparing:
            if self._live is None:
                kernels.prepare()
                from solverapp.core.policy.live import LiveSolver
                from solverapp.core.policy.priced import PricedSolver

                is_priced = self.table.prices and self.table.prices.blend
                self._live = PricedSolver(self.table) if is_priced else LiveSolver(self.table)
        return self._live

    def _find(self, name: str) -> int:
        place = self._scenario_places.get(name) if self._tree.names else self._tree.find(name)
        if place is None:
            raise unknown_name("scenario", name, map(self._tree.name, range(min(self._tree.count, 2000))))
        return place

    def _stage(self, stage: int | None) -> int | None:
        """Counted from 0; None unless it picks a node of a tree."""
        if stage is None:
            return None
        first, last = min(2, self.stages), self.stages
        if not (is_number(stage) and stage == int(stage) and first <= stage <= last):
            span = f"a whole number from {first} to {last}" if first < last else last
            raise InputError(f"stage must be {span}; got {str(stage)[:80]!r}")
        return int(stage) - 1 if self._is_tree else None

    def _known(
        self, values: Mapping[str, float] | None, scenario: str | None, stage: int | None, given: Given
    ) -> Recourse | Question | Floats:
        """The answer from the table or the cache, or else the values to solve for."""
        if values is None and scenario is None:
            raise InputError("give either the values of the random entries or a scenario's name")
        if values is not None and scenario is not None:
            own = self.values_of(str(scenario), stage)
            changed = self._reader.over(own, values)
            values, scenario = (None, scenario) if changed == own else (changed, None)
        stage, rows = None if stage is None else self._stage(stage), self.table.rows
        if self._is_tree and (
            given.names_a_state or (values is not None and (given.replan or self.has_cuts))
        ):
            if values is None:
                vector = self._tree.values[self._find(str(scenario))].clip(-INFINITE, INFINITE)
                return self.stepper.question(vector, stage, given)
            return self.stepper.question(self._reader.partial(values), stage, given)
        if given.names_a_state:
            raise InputError(_NO_TREE)
        if values is None:
            row = rows.passed_by(self._find(str(scenario)), stage or rows.last_stage)
            return self._answerer.stored(int(row))
        if self._is_tree:
            vector, histories = self._reader.partial(values), self._histories
            depth = histories.depth(vector, stage)
            self._reader.require(np.isnan(vector) & (histories.stages <= depth))
            return self._answerer.stored(histories.find(vector, depth, stage or depth))
        vector = self._reader.complete(values)
        if (known := self._index.find(vector)) is not None:
            return self._answerer.stored(known)
        vector = vector + 0.0
        return self._cache.get(vector.tobytes()) or vector

    def _solve(self, misses: list[_Miss], deadline: float) -> dict[int, Recourse]:
        seconds = deadline - time.perf_counter()
        slot = self._slots.take(seconds / 2) if self._slots else None
        try:
            if self._live is None:
                # Loading the solver may take seconds, and would leave no time to find anything.
                self._solver()
                deadline = time.perf_counter() + seconds
            # Each gets an equal share of the time at first. What the easy ones leave goes to the hard ones.
            for _ in range(min(len(misses), 2)):
                left = [miss for miss in misses if not miss.is_final]
                for done, miss in enumerate(left):
                    now = time.perf_counter()
                    self._attempt(miss, now + (deadline - now) / (len(left) - done), slot)
        finally:
            if slot:
                slot.leave()
        return {miss.place: miss.answer for miss in misses if miss.answer}

    def _attempt(self, miss: _Miss, deadline: float, slot: Slot | None) -> None:
        key = miss.vector.tobytes()
        if cached := self._cache.get(key):
            miss.answer, miss.is_final = cached, True
            return
        found = self._solver().solve(miss.vector, deadline, slot)
        answer = self._answerer.solved(found)
        miss.is_final = answer.optimal or found.complete
        if miss.is_final or miss.answer is None or _doubt(answer) < _doubt(miss.answer):
            miss.answer = answer
        if miss.is_final:
            self._cache.put(key, answer)


def _doubt(answer: Recourse) -> tuple[bool, float]:
    return answer.feasible is None, math.inf if answer.gap is None else answer.gap


def _deadline(deadline_ms: float | None) -> float:
    if deadline_ms is None:
        return math.inf
    if not (is_number(deadline_ms) and deadline_ms > 0):
        raise InputError("deadline_ms must be a positive number")
    return time.perf_counter() + deadline_ms / 1000


def _keywords(lookup: Mapping[str, Any]) -> list[Any]:
    if not isinstance(lookup, Mapping):
        raise InputError("a lookup must map `values` or `scenario` to its value")
    for key in lookup:
        if key not in _KEYS_OF_A_LOOKUP:
            raise unknown_name("key", str(key), _KEYS_OF_A_LOOKUP)
    given = [lookup.get(key) for key in _KEYS_OF_A_LOOKUP]
    return [*given[:3], Given(*given[3:])]


def load_policy(path: str | PathLike[str], *, cache_bytes: int = CACHE_BYTES) -> Policy:
    """Open a file that `Policy.save` wrote."""
    if not (is_number(cache_bytes) and cache_bytes >= 0):
        raise InputError("cache_bytes must be a number of 0 or more")
    return Policy(read_table(path), cache_bytes=cache_bytes)
