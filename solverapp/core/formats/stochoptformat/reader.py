"""Reads StochOptFormat. A subproblem's `x` is `x[t]` in stage t; a row ties each state to the stage before.

What is random is found by comparing: model k holds outcome k of every stage, and each entry belongs to one
stage, so these few models give all its values.
"""

import math
from collections.abc import Iterable

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.comparison import Comparison
from solverapp.core.formats.comparing.differences import differences_of, first_known, varies
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.json_files import read_json
from solverapp.core.formats.names import unused_name
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Source
from solverapp.core.formats.staging import stage_names
from solverapp.core.formats.stochoptformat.graph import (
    MOST_NUMBERS,
    Outcome,
    Stage,
    check_size,
    path_count,
    paths,
    stages_of,
)
from solverapp.core.formats.stochoptformat.schema import Document, Subproblem
from solverapp.core.formats.stochoptformat.subproblems import Column, LinearPart
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.linear import Sense
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree


def read_stochoptformat(source: Source) -> Problem:
    document, rescale = read_json(source, Document, "StochOptFormat 1"), Rescaler()
    with located(source.name):
        if document.version.major != 1:
            raise InputError(f"StochOptFormat {document.version.major:g} is not supported; version 1 is")
        graph = _Graph(document, stages_of(document, rescale))
        found = differences_of(graph.compared())
        column_stage, row_stage = map(graph.stages_of, (found.core.column_names, found.own_row_names))
        values = np.where(np.isnan(found.values), first_known(found.values), found.values)
        entries = found.entries
        entry_stage = np.where(
            entries.row >= 0, np.append(row_stage, 0)[entries.row], column_stage[entries.column]
        )
        kept = np.flatnonzero(varies(values))
        kept = kept[np.argsort(entry_stage[kept], kind="stable")]
        return Problem(
            name=document.name or source.stem.removesuffix(".sof"),
            core=found.core,
            stage_names=stage_names(len(graph.stages)),
            column_stage=column_stage,
            row_stage=row_stage,
            entries=RandomEntries(entries.kind[kept], entries.row[kept], entries.column[kept]),
            distribution=_distribution(graph.stages, values[:, kept], entry_stage[kept]),
            warnings=tuple(f"{source.name}: {each}" for each in (*graph.warnings, *rescale.warnings)),
        )


def _distribution(stages: list[Stage], values: Floats, entry_stage: Ints) -> Distribution:
    if not len(entry_stage):
        return ScenarioTree.fan(values[:1], np.ones(1), stages=len(stages))
    if all(stage.is_independent for stage in stages):
        blocks = []
        for number in np.unique(entry_stage).tolist():
            places, chances = next(iter(stages[number].after.values()))
            outcomes = values[places][:, entry_stage == number]
            blocks.append(DiscreteBlock(f"STAGE{number + 1}", number, outcomes, chances))
        return IndependentBlocks.direct(tuple(blocks))
    # Stored checkpoints, and programs, count on the paths of a graph that can be listed.
    if path_count(stages) * (len(entry_stage) + 2 * len(stages)) <= MOST_NUMBERS:
        outcome, nodes, chances = paths(stages)
        return ScenarioTree(values[outcome[:, entry_stage], np.arange(len(entry_stage))], chances, nodes)
    chain = []
    for number, stage in enumerate(stages):
        entries = np.flatnonzero(entry_stage == number)
        chain.append(stage.of_a_chain(entries, values[: len(stage.outcomes), entries]))
    return MarkovChain(tuple(chain))


class _Joined:
    """Collects one outcome of each stage into a model."""

    def __init__(self) -> None:
        self.columns: dict[str, Column] = {}
        self.cost: list[tuple[str, float]] = []
        self.rows: dict[str, tuple[list[tuple[str, float]], float, float]] = {}

    def snapshot(self, sense: Sense, constant: float) -> Snapshot:
        cells = [(row, *term) for row, (terms, _, _) in enumerate(self.rows.values()) for term in terms]
        # The state of a stage that has ended in this model, though not in those that this row belongs with.
        absent = {name: Column(math.nan, math.nan) for _, name, _ in cells if name not in self.columns}
        columns = self.columns | absent
        places, cost = {name: place for place, name in enumerate(columns)}, [0.0] * len(columns)
        for name, number in self.cost:
            cost[places[name]] += number
        return Snapshot.of_lists(
            column_names=list(columns),
            cost=cost,
            lower=[column.lower for column in columns.values()],
            upper=[column.upper for column in columns.values()],
            integer=[column.integer for column in columns.values()],
            row_names=list(self.rows),
            row_lower=[lower for _, lower, _ in self.rows.values()],
            row_upper=[upper for _, _, upper in self.rows.values()],
            cell_row=[row for row, _, _ in cells],
            cell_column=[places[name] for _, name, _ in cells],
            cell_value=[number for _, _, number in cells],
            sense=sense,
            constant=constant,
        )


class _Graph:
    def __init__(self, document: Document, stages: list[Stage]) -> None:
        self._document, self._own = document, stages
        self._used = [[self._subproblem(node) for node in stage.nodes] for stage in stages]
        self.warnings: list[str] = []
        self.stages = stages
        # Nothing is random in a first stage, so the root's state then makes one of its own.
        self._has_root_stage = len(stages[0].outcomes) > 1
        if self._has_root_stage:
            sure = np.zeros(1, dtype=np.int64), np.ones(1)
            self.stages = [Stage([Outcome(None, {})], {None: sure}, 1.0), *stages]
            self.warnings.append(
                "the first decision already sees a random outcome, so the plan is the root's state"
            )
        self._names = [
            {variable.name for each in used for variable in each.subproblem.variables} for used in self._used
        ]
        self._state_columns = [{state: f"{state}[0]" for state in document.root.state_variables}]
        self._state_columns += map(self._leaving_states, range(len(stages)))

    def _subproblem(self, node: str) -> Subproblem:
        name, states = self._document.nodes[node].subproblem, self._document.root.state_variables
        if (found := self._document.subproblems.get(name)) is None:
            raise InputError(
                f"node {quoted(node)} has the subproblem {quoted(name)}, which is not in the file"
            )
        if odd := found.state_variables.keys() ^ states.keys():
            raise InputError(
                f"the root and subproblem {quoted(name)} differ in the states {some(sorted(odd))}"
            )
        return found

    def _leaving_states(self, depth: int) -> dict[str, str]:
        """The column that holds each state after the stage: a new one if the nodes differ on its name."""
        columns = {}
        for state in self._document.root.state_variables:
            name, *others = {each.state_variables[state].outgoing for each in self._used[depth]}
            if others:
                self._names[depth].add(name := unused_name(state, self._names[depth]))
            columns[state] = f"{name}[{depth + 1}]"
        return columns

    def stages_of(self, names: Iterable[str]) -> Ints:
        numbers = [int(name[name.rindex("[") + 1 : -1]) for name in names]
        return np.array(numbers, dtype=np.int64) - (not self._has_root_stage)

    def _sense(self) -> Sense:
        senses = {each.subproblem.objective.sense for used in self._used for each in used}
        if {"min", "max"} <= senses:
            raise InputError("some subproblems minimise and others maximise")
        return Sense.MAXIMIZE if "max" in senses else Sense.MINIMIZE

    def _part(self, outcome: Outcome) -> LinearPart | None:
        if outcome.node is None:
            return None
        try:
            return LinearPart(self._subproblem(outcome.node), outcome.support)
        except InputError as error:
            raise InputError(f"node {quoted(outcome.node)}: {error.cause}") from None

    def compared(self) -> Comparison:
        count, sense = max(len(stage.outcomes) for stage in self._own), self._sense()
        check_size(
            count * sum(max(map(_size, used)) for used in self._used), "the subproblems of all outcomes"
        )
        # Each part is made twice, so that only one model's worth is held at a time.
        constants = [
            {part.objective.constant if part else 0.0 for part in map(self._part, stage.outcomes)}
            for stage in self._own
        ]
        sure = sum(
            min(each) * stage.discount
            for each, stage in zip(constants, self._own, strict=True)
            if len(each) == 1
        )
        models = Comparison()
        for number in range(count):
            joined = _Joined()
            if self._has_root_stage:
                for state, value in (self._document.root.state_variables or {"root": 0.0}).items():
                    joined.columns[f"{state}[0]"] = Column(value, value)
            for depth, stage in enumerate(self._own):
                outcome = stage.outcomes[number if number < len(stage.outcomes) else 0]
                if (part := self._part(outcome)) and (node := outcome.node) is not None:
                    self._add(joined, depth, part, self._subproblem(node), len(constants[depth]) > 1)
            models.add(f"outcome {number + 1} of its stage", joined.snapshot(sense, sure))
        return models

    def _add(
        self, joined: _Joined, depth: int, part: LinearPart, subproblem: Subproblem, has_random_constant: bool
    ) -> None:
        mark, discount = f"[{depth + 1}]", self._own[depth].discount
        joined.columns |= {name + mark: column for name, column in part.columns.items()}
        joined.cost += [(name + mark, discount * number) for name, number in part.objective.terms]
        if has_random_constant:
            one = unused_name("constant", self._names[depth]) + mark
            joined.columns[one] = Column(1.0, 1.0)
            joined.cost.append((one, discount * part.objective.constant))
        rows = {
            name: ([(variable + mark, number) for variable, number in terms], lower, upper)
            for name, (terms, lower, upper) in part.rows.items()
        }
        for state, ends in subproblem.state_variables.items():
            before, after = (self._state_columns[at][state] for at in (depth, depth + 1))
            if depth or self._has_root_stage:
                link = [(ends.incoming + mark, 1.0), (before, -1.0)], 0.0, 0.0
            else:
                start = self._document.root.state_variables[state]
                link = [(ends.incoming + mark, 1.0)], start, start
            rows[unused_name(f"incoming_{state}", rows)] = link
            if after != ends.outgoing + mark:
                joined.columns[after] = Column()
                rows[unused_name(f"outgoing_{state}", rows)] = (
                    [(ends.outgoing + mark, 1.0), (after, -1.0)],
                    0,
                    0,
                )
        joined.rows |= {name + mark: row for name, row in rows.items()}


def _size(subproblem: Subproblem) -> int:
    model = subproblem.subproblem
    functions = [each.function for each in model.constraints]
    functions += filter(None, [model.objective.function])
    lists = ((f.terms, f.affine_terms, f.quadratic_terms, f.variables, f.constants) for f in functions)
    return len(model.variables) + len(functions) + sum(len(each) for five in lists for each in five)
