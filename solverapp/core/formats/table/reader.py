"""Makes a problem of a deterministic model and a table of its scenarios or its laws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.period_index import stages_of, tree_warning
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Source
from solverapp.core.formats.staging import (
    Patterns,
    fan_warning,
    row_stages,
    shared_nodes,
    stage_names,
    texts_of,
)
from solverapp.core.formats.table.choices import with_choices
from solverapp.core.formats.table.columns import Column, match_columns
from solverapp.core.formats.table.detection import find_layout
from solverapp.core.formats.table.feeds import Feeds, Wiring, entries_matching
from solverapp.core.formats.table.grid import FORMULA_START
from solverapp.core.formats.table.headings import Headings, Purpose
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.law_cells import law_of
from solverapp.core.formats.table.layout import Heading, Layout, Shape, ignored_columns, text_of
from solverapp.core.formats.table.numbers import number_of
from solverapp.core.formats.table.options import OPPOSITE, TableOptions
from solverapp.core.formats.table.scenarios import Scenarios, find_mark
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.feeds import FedEntries
from solverapp.core.model.joint_law import Correlations, joint_law
from solverapp.core.model.names.spellings import plain_spelling
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree

__all__ = ["FORMULA_START", "Table", "read_table"]


def read_table(
    core: ModelFile, source: Source, first_stage: Patterns | None, options: TableOptions
) -> Problem:
    # A fault of the stages is not the table's, and is found without reading it.
    stages_of(core.model, first_stage, options.stages, options.period)
    return Table(core, source, options).problem(first_stage)


@dataclass
class Table:
    """The steps of the reading, each done when first needed, so that a preview shows those that succeed."""

    core: ModelFile
    source: Source
    options: TableOptions

    def __post_init__(self) -> None:
        self.matcher = Headings(self.core.model)
        self._warnings: list[str] = []
        # How many entries have the sign opposite to the model's; known once there is a problem.
        self.opposite = 0
        self._feeds: tuple[FedEntries, ...] = ()
        self._by_choice: list[tuple[Heading, Floats]] = []

    @cached_property
    def _known(self) -> Labelled:
        return Labelled(self.matcher, Feeds(self.matcher, self.options), self.source.stem)

    @cached_property
    def layout(self) -> Layout:
        known = self._known
        with located(self.source.name):
            return find_layout(self.source, known, self.options)

    @cached_property
    def columns(self) -> list[Column]:
        return match_columns(self.layout, self._known)

    @cached_property
    def _given(self) -> list[Column]:
        """The columns that give entries."""
        columns = self.columns
        for column in (each for each in columns if each.match is None):
            spot = column.heading.spot
            raise InputError(f"cell {spot}: {column.error}", line=None if spot.sheet else spot.row)
        if self.layout.shape not in (Shape.WIDE, Shape.TURNED):
            for column in (each for each in columns if each.purpose is Purpose.CHOICE):
                raise column.heading.spot.refusal("names a choice, which needs a row for each scenario")
        if self.layout.fault:
            raise self.layout.fault
        named = {
            plain_spelling(text) for each in columns for text in (each.heading.text, each.heading.quantity)
        }
        for feed in (each for each in self._known.feeds if plain_spelling(each.heading) not in named):
            headings = some(
                dict.fromkeys(each.heading.quantity or each.heading.text for each in columns[::-1])
            )
            raise InputError(f"{feed.purpose} names {quoted(feed.heading)}, but the table has {headings}")
        if not (given := [column for column in columns if column.match and column.match.places]):
            line = self.layout.headings[0].spot.row
            raise InputError("no heading names a row or another place in the model", line=line)
        return given

    @cached_property
    def wiring(self) -> Wiring:
        layout = self.layout
        with located(self.source.name):
            matches = [column.match for column in self._given if column.match]
            wiring = Wiring(self.core.model, matches, [column.heading.text for column in self._given])
        notes = [each.heading for each in self.columns if each.purpose is Purpose.NOTE]
        self._warnings += layout.warnings
        if unasked := [quoted(h.text) for h in notes if not self._known.feeds.find(h.quantity or h.text)]:
            self._warnings.append(ignored_columns(unasked))
        for each in self._given:
            text, is_plain = each.heading.text, not each.heading.quantity
            if each.purpose is Purpose.MAP and is_plain and not self._known.feeds.find(text):
                self._warnings.append(f"{quoted(text)} names a family, and each member takes its values")
            elif each.purpose is Purpose.SCALE and "%" in (name := each.heading.quantity or text):
                self._warnings.append(f"the factors of {quoted(name)} count as written: 90% is 0.9, 90 is 90")
        return wiring

    def problem(self, first_stage: Patterns | None) -> Problem:
        model, entries, options = self.core.model, self.wiring.entries, self.options
        column_stage = stages_of(model, first_stage, options.stages, options.period, entries)
        stages = int(column_stage.max()) + 1
        warnings: list[str] = []
        with located(self.source.name):
            warnings += self._first_stage_notes(column_stage)
            problem = Problem(
                name=self.core.name,
                core=model,
                stage_names=stage_names(stages),
                column_stage=column_stage,
                row_stage=row_stages(model, column_stage, entries),
                entries=entries,
                distribution=ScenarioTree.fan(np.zeros((1, len(entries))), np.ones(1), stages=stages),
            )
            read = self._tree if self.layout.laws is None else self._laws
            distribution: Distribution = read(problem, warnings)
            own = (
                f"{self.source.name}: {warning}" for warning in dict.fromkeys((*self._warnings, *warnings))
            )
            problem = replace(
                problem, distribution=distribution, warnings=(*self.core.warnings, *own), feeds=self._feeds
            )
            return with_choices(problem, self._by_choice) if self._by_choice else problem

    def paths(self) -> tuple[ScenarioTree, list[str]]:
        """The values of the wiring's entries in each scenario, whatever the stages are; and the warnings."""
        wiring = self.wiring
        with located(self.source.name):
            if self.layout.laws is not None:
                raise InputError("the table states laws, but each path needs values of its own")
            table = Scenarios(self.layout, self.columns, self._given, self.options)
            if table.by_choice:
                raise InputError("the table has probabilities for choices, but paths need one distribution")
            values = wiring.values(table.numbers, np.ones(len(wiring.entries)))
        warnings = [*self._warnings, *table.warnings]
        if opposite := wiring.opposite(np.fmin.reduce(table.numbers), np.fmax.reduce(table.numbers)):
            names = wiring.entries.names(self.core.model)
            warnings.append(
                f"every value of {some(names[at] for at in opposite)} has the opposite sign to the model's"
            )
        return ScenarioTree.fan(values, table.probabilities, table.names), warnings

    def _first_stage_notes(self, column_stage: Ints) -> Iterator[str]:
        model, wiring = self.core.model, self.wiring
        entries = wiring.entries
        early = (entries.row < 0) & (entries.column >= 0) & (column_stage[entries.column] == 0)
        for entry in np.flatnonzero(early & (entries.kind != EntryKind.COST)).tolist():
            raise InputError(
                f"cell {self._column_of(entry).heading.spot}: {model.column_names[entries.column[entry]]} is "
                "decided before the scenario is known, so its bounds cannot be random; "
                "state the limit as a row"
            )
        if early.any():
            names = (model.column_names[column] for column in entries.column[early])
            yield f"the random costs of first-stage variables count by their mean: {some(names)}"
        rows = np.unique(entries.row[entries.row >= 0])
        if len(rigid := rows[row_stages(model, column_stage)[rows] == 0]):
            names = (model.row_names[row] for row in rigid)
            yield f"random rows without a second-stage variable must hold in every scenario: {some(names)}"

    def _column_of(self, entry: int) -> Column:
        if (at := int(self.wiring.source[entry])) < 0:
            at = next(at for at, entries in self.wiring.scales.items() if entry in entries)
        return self._given[at]

    def _signs(self, problem: Problem, least: Floats, most: Floats, warnings: list[str]) -> Floats:
        """-1 for the entries to flip. The columns lie between `least` and `most`."""
        wiring, patterns = self.wiring, texts_of(self.options.flip)
        opposite = wiring.opposite(least, most)
        self.opposite, signs = len(opposite), np.ones(len(wiring.entries))
        if OPPOSITE in patterns:
            signs[opposite] = -1
        places = set(entries_matching(self.matcher, [each for each in patterns if each != OPPOSITE], "flip"))
        chosen = np.array([place in places for place in wiring.entries.places()]) & (wiring.source >= 0)
        if places and not chosen.any():
            raise InputError("flip matches none of the table's columns")
        signs[chosen] = -1
        if left := [entry for entry in opposite if signs[entry] > 0]:
            warnings.append(
                f"every value of {some(problem.entry_names[entry] for entry in left)} has the opposite sign "
                f"to the model's ({wiring.core[left[0]]:g}). Modelling tools move terms across a row's "
                f"relation; if the table has them as you wrote them, set flip to {OPPOSITE}"
            )
        self._feeds = wiring.fed_entries(signs, problem.entry_names)
        return signs

    def _tree(self, problem: Problem, warnings: list[str]) -> ScenarioTree:
        table = Scenarios(self.layout, self.columns, self._given, self.options)
        warnings += table.warnings
        self._by_choice = table.by_choice
        least, most = np.fmin.reduce(table.numbers), np.fmax.reduce(table.numbers)
        values = self.wiring.values(table.numbers, self._signs(problem, least, most, warnings))
        # The problem would refuse these values too, but could not name their cell.
        for scenario, entry in np.argwhere(problem.unusable(values))[:1].tolist():
            raise table.refusal(int(table.kept[scenario]), self._column_of(entry).index, "is not finite")
        nodes = shared_nodes(values, problem.entry_stage, problem.stages)
        if warning := fan_warning(values, nodes) or tree_warning(problem, values):
            warnings.append(warning)
        return ScenarioTree(values, table.probabilities, nodes, table.names)

    def _laws(self, problem: Problem, warnings: list[str]) -> IndependentBlocks:
        layout, given = self.layout, self._given
        stated = [(layout.laws or [])[column.index] for column in given]
        mark, correlations = self.options.decimal, Correlations()
        if mark is None:
            cells = [(cell, law.spot) for law in stated for _, cell in law.arguments]
            mark, notes = find_mark(
                [*cells, *(each[2:] for each in layout.correlations)], layout.delimiter or ","
            )
            warnings += notes
        laws = [law_of(each, mark, warnings.append) for each in stated]
        place = {column.index: at for at, column in enumerate(given)}
        for first, second, cell, spot in layout.correlations:
            if (value := number_of(text_of(cell), mark) if isinstance(cell, str) else cell) is None:
                raise spot.refusal(f"holds {quoted(text_of(cell))}, which is not a correlation")
            if first in place and second in place:
                correlations[place[first], place[second]] = value
        feeding, products = self.wiring.affine(np.ones(len(problem.entries)))
        if products:
            raise InputError(
                f"{problem.entry_names[products[0]]} would be the product of two laws; give scenarios instead"
            )
        # A number is known from the stage of the first entry that it feeds.
        stages = np.full(len(laws), problem.stages - 1)
        np.minimum.at(stages, feeding.indices, problem.entry_stage.clip(min=1))
        joint, notes = joint_law(laws, self.wiring.headings, stages.tolist(), correlations)
        warnings += notes
        feeding = self.wiring.affine(self._signs(problem, joint.mean(), joint.mean(), warnings))[0]
        return IndependentBlocks(
            joint.blocks, feeding @ joint.shift, sparse.csr_array(feeding @ joint.loading)
        )
