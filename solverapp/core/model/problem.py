"""A stochastic mixed-integer program."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.dependence import DEPENDS, Dependence
from solverapp.core.model.display.pages import problem_page
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.feeds import FedEntries
from solverapp.core.model.linear import INFINITE, LinearModel, Sense
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.tree import ScenarioTree

Distribution = ScenarioTree | IndependentBlocks | MarkovChain


def probability_lists(distribution: Distribution) -> list[Floats]:
    """Of the scenarios, of each discrete block, or of what can follow each state of a chain."""
    if isinstance(distribution, ScenarioTree):
        return [distribution.probabilities]
    if isinstance(distribution, MarkovChain):
        return [stage.chances[stage.follows] for stage in distribution.stages]
    return [block.probabilities for block in distribution.blocks if isinstance(block, DiscreteBlock)]


_KINDS_WITH_ROW = (EntryKind.RHS, EntryKind.RANGE, EntryKind.COEFFICIENT)
_KINDS_WITH_COLUMN = (EntryKind.COST, EntryKind.LOWER, EntryKind.UPPER, EntryKind.COEFFICIENT)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem:
    """A core model, a stage (from 0) for each row and column, random entries and their distribution.

    It is checked when made and never changed. Rows and columns may come in any order. A scenario
    of probability 0 adds no cost, but its rows must still hold.
    """

    name: str
    core: LinearModel
    stage_names: tuple[str, ...]
    column_stage: Ints
    row_stage: Ints
    entries: RandomEntries
    distribution: Distribution
    chance_constraints: tuple[ChanceConstraint, ...] = ()
    violation_limits: tuple[ViolationLimit, ...] = ()
    # Rows that need hold only on average over all scenarios.
    expected_rows: tuple[int, ...] = ()
    # What was assumed or repaired on the way here; every result repeats it.
    warnings: tuple[str, ...] = ()
    feeds: tuple[FedEntries, ...] = ()
    # If set, `distribution` only lists the scenarios, under their average probabilities over the choices.
    dependence: Dependence | None = None

    def __post_init__(self) -> None:
        self._check_indices()
        if self.dependence:
            self._check_dependence(self.dependence)
        self._check_staircase()
        self._check_values()
        self._check_information()

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.stages} stages, {self.core.column_count} columns>"

    def _repr_html_(self) -> str:
        return problem_page(self)

    @property
    def stages(self) -> int:
        return len(self.stage_names)

    @property
    def scenarios(self) -> int | None:
        """The number of scenarios; None for a continuous distribution."""
        return self.distribution.count

    @property
    def sense(self) -> Sense:
        return self.core.sense

    @cached_property
    def entry_names(self) -> tuple[str, ...]:
        return self.entries.names(self.core)

    @cached_property
    def entry_stage(self) -> Ints:
        """The stage of the row, or else of the column, that each entry belongs to."""
        entries = self.entries
        stage = np.full(len(entries), self.stages - 1, dtype=np.int64)
        stage[entries.column >= 0] = self.column_stage[entries.column[entries.column >= 0]]
        stage[entries.row >= 0] = self.row_stage[entries.row[entries.row >= 0]]
        return stage

    @cached_property
    def soft_rows(self) -> Ints:
        """Those that need not hold in every scenario: under a chance constraint or a limit, or expected."""
        return np.unique(np.array([*self._rows_at_risk, *self.expected_rows], dtype=np.int64))

    @property
    def _rows_at_risk(self) -> list[int]:
        rows = [row for constraint in self.chance_constraints for row in constraint.rows]
        return rows + [limit.row for limit in self.violation_limits]

    def columns_of(self, stage: int) -> Ints:
        return np.flatnonzero(self.column_stage == stage)

    def rows_of(self, stage: int) -> Ints:
        return np.flatnonzero(self.row_stage == stage)

    def cells(self) -> tuple[Ints, Ints]:
        """The row and column of every coefficient that is random or not zero."""
        fixed, random = self.entries.fixed_matrix(self.core), self.entries.where(EntryKind.COEFFICIENT)
        return (
            np.concatenate([fixed.row, self.entries.row[random]]),
            np.concatenate([fixed.col, self.entries.column[random]]),
        )

    def model_at(self, values: Floats) -> LinearModel:
        """The deterministic model in which the random entries have these values."""
        return self.entries.applied(self.core, values)

    def unusable(self, values: Floats) -> Flags:
        """Which values no model can hold: NaN, or an infinity anywhere but on the open side of a limit."""
        kind = self.entries.kind
        row_kind = np.append(self.core.row_kind, "")[self.entries.row]
        rhs = (kind == EntryKind.RHS) & np.isnan(np.append(self.core.ranges, 0.0)[self.entries.row])
        may_rise = (kind == EntryKind.UPPER) | (rhs & (row_kind == "L"))
        may_fall = (kind == EntryKind.LOWER) | (rhs & (row_kind == "G"))
        return np.isnan(values) | ((values >= INFINITE) & ~may_rise) | ((values <= -INFINITE) & ~may_fall)

    def _check_indices(self) -> None:
        core, entries = self.core, self.entries
        if not self.stages or len(set(self.stage_names)) < self.stages:
            raise InputError("a problem needs at least one stage, and each stage a name of its own")
        for what, stage, count in (
            ("column", self.column_stage, core.column_count),
            ("row", self.row_stage, core.row_count),
        ):
            if stage.shape != (count,) or ((stage < 0) | (stage >= self.stages)).any():
                raise InputError(f"each {what} needs one of the {self.stages} stages")
        for index, kinds, count in (
            (entries.row, _KINDS_WITH_ROW, core.row_count),
            (entries.column, _KINDS_WITH_COLUMN, core.column_count),
        ):
            if index.shape != entries.kind.shape or not (
                np.where(np.isin(entries.kind, kinds), (index >= 0) & (index < count), index == -1).all()
                and np.isin(entries.kind, list(EntryKind)).all()
            ):
                raise InputError("a random entry lies outside the model")
        places = np.column_stack([entries.kind, entries.row, entries.column])
        _, first, repeats = np.unique(places, axis=0, return_index=True, return_counts=True)
        if (repeats > 1).any():
            raise InputError(f"{self.entry_names[first[np.argmax(repeats)]]} is given as random twice")
        if ((self.soft_rows < 0) | (self.soft_rows >= core.row_count)).any():
            raise InputError("a chance constraint names a row outside the model")
        if len(set(self.expected_rows)) < len(self.expected_rows):
            raise InputError("a row is given twice as one that holds on average")
        if both := set(self.expected_rows).intersection(self._rows_at_risk):
            raise InputError(
                f"row {core.row_names[min(both)]} cannot both hold on average and be under a chance "
                "constraint or a violation limit; state it twice"
            )

    def _check_dependence(self, dependence: Dependence) -> None:
        """A transform that remakes the scenarios knows nothing of the choices, and is stopped here."""
        core, entries, tree = self.core, self.entries, self.distribution
        if not isinstance(tree, ScenarioTree) or tree.probabilities is not dependence.average:
            raise NotApplicableError(f"{DEPENDS}, so its scenarios cannot be sampled, merged or replaced")
        if self.stages != 2 or len(self.soft_rows):
            raise InputError(f"where {DEPENDS}, there must be two stages, and every row must always hold")
        bounded = entries.column[np.isin(entries.kind, (EntryKind.LOWER, EntryKind.UPPER))]
        for at in dependence.columns:
            if not 0 <= at < core.column_count:
                raise InputError("the distribution depends on a column outside the model")
            is_binary = core.integer[at] and core.lower[at] > -0.5 and core.upper[at] < 1.5
            if self.column_stage[at] or not is_binary or at in bounded:
                raise InputError(
                    f"the distribution can depend on first-stage binaries only, and {core.column_names[at]} "
                    "is not one"
                )

    def _check_staircase(self) -> None:
        rows, columns = self.cells()
        if len(late := np.flatnonzero(self.column_stage[columns] > self.row_stage[rows])):
            row, column = rows[late[0]], columns[late[0]]
            raise InputError(
                f"row {self.core.row_names[row]} of stage {self.stage_names[self.row_stage[row]]} uses "
                f"column {self.core.column_names[column]} of the later stage "
                f"{self.stage_names[self.column_stage[column]]}"
            )

    def _check_values(self) -> None:
        distribution = self.distribution
        if distribution.entry_count != len(self.entries):
            raise InputError(
                f"the distribution has {distribution.entry_count} values for {len(self.entries)} entries"
            )
        extremes = distribution.support() if self.scenarios else (distribution.mean(),)
        if (bad := self.unusable(np.array(extremes)).any(axis=0)).any():
            raise InputError(f"{self.entry_names[int(np.argmax(bad))]} takes a value that is not finite")

    def _check_information(self) -> None:
        """A row or bound can hold only with data known in its stage. Costs count by their mean."""
        distribution, stage = self.distribution, self.entry_stage
        binding = ~self.entries.in_objective & ~np.isin(self.entries.row, self.soft_rows)
        unknown = np.zeros(len(stage), dtype=bool)
        if isinstance(distribution, ScenarioTree):
            if distribution.nodes.shape[1] != self.stages:
                raise InputError(f"the tree does not have the model's {self.stages} stages")
            for known in range(max(self.stages - 1, 1)):
                values = distribution.values[:, stage == known]
                at_node = values[distribution.representatives(known)[distribution.nodes[:, known]]]
                unknown[stage == known] = (values != at_node).any(axis=0)
        elif isinstance(distribution, MarkovChain):
            if len(distribution.stages) != self.stages:
                raise InputError(f"the Markov chain does not have the model's {self.stages} stages")
            for known, own in enumerate(distribution.stages):
                unknown[own.entries] = (own.values != own.values[0]).any(axis=0) & (
                    known > stage[own.entries]
                )
        else:
            for block, (entries, least, most) in zip(
                distribution.blocks, distribution.block_ranges, strict=True
            ):
                if not 0 <= block.stage < self.stages:
                    raise InputError(f"{block.name} belongs to none of the {self.stages} stages")
                # Nothing random is known in the first stage.
                unknown[entries] |= (least != most) & (max(block.stage, 1) > stage[entries])
        if (early := unknown & binding).any():
            entry = int(np.argmax(early))
            raise InputError(
                f"{self.entry_names[entry]} belongs to stage {self.stage_names[stage[entry]]}, "
                "but its value is not yet known in that stage"
            )
