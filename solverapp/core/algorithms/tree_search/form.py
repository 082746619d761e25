"""The extensive form together with its tree, and the set-up decisions in it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program, whole_bounds, with_data
from solverapp.core.transforms.extensive import ExtensiveForm


@dataclass(frozen=True)
class Tree:
    """Nodes are numbered stage by stage."""

    stage: Ints
    probability: Floats
    # By node and stage; -1 in the stages below the node.
    ancestors: Ints
    column_node: Ints
    row_node: Ints

    @classmethod
    def of(cls, form: ExtensiveForm) -> Self:
        problem, scenarios = form.problem, form.tree
        stages = np.arange(problem.stages)
        counts = scenarios.node_counts(problem.stages)
        paths = scenarios.nodes + np.cumsum([0, *counts[:-1]])
        stage = np.repeat(stages, counts)
        ancestors = np.vstack([paths[scenarios.representatives(each)] for each in stages.tolist()])

        def node_of(stage_of: Ints) -> Ints:
            return np.repeat(np.arange(len(stage)), np.bincount(stage_of, minlength=len(stages))[stage])

        return cls(
            stage,
            np.bincount(paths.ravel(), np.repeat(scenarios.probabilities, len(stages))).astype(float),
            np.where(stages <= stage[:, None], ancestors, -1),
            node_of(problem.column_stage),
            node_of(problem.row_stage),
        )

    def block(self, node: int) -> Flags:
        """The nodes on the path to this one, and those below it."""
        inside = self.ancestors[:, self.stage[node]] == node
        inside[self.ancestors[node, : self.stage[node]]] = True
        return inside


@dataclass(frozen=True)
class BigMLinks:
    """Rows that say `quantity <= big_m * setup`, for a continuous quantity from 0 and a binary set-up."""

    row: Ints
    quantity: Ints
    setup: Ints
    big_m: Floats
    # Where the set-up's coefficient lies in the matrix's data.
    cell: Ints

    @classmethod
    def of(cls, program: Program) -> Self:
        matrix = program.matrix
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        at_most = (program.row_upper == 0) & (program.row_lower == -np.inf)
        at_least = (program.row_lower == 0) & (program.row_upper == np.inf)
        row = np.flatnonzero((np.diff(matrix.indptr) == 2) & (at_most | at_least))
        first, sign = matrix.indptr[row], np.where(at_most[row], 1.0, -1.0)
        second_is_setup = program.integer[matrix.indices[first + 1]]
        cell, other = first + second_is_setup, first + ~second_is_setup
        setup, quantity = matrix.indices[cell], matrix.indices[other]
        sound = program.integer[setup] & (lower[setup] >= 0) & (upper[setup] <= 1)
        sound &= ~program.integer[quantity] & (lower[quantity] == 0)
        sound &= (sign * matrix.data[other] > 0) & (sign * matrix.data[cell] < 0)
        row, quantity, setup, cell, other = (each[sound] for each in (row, quantity, setup, cell, other))
        return cls(row, quantity, setup, -matrix.data[cell] / matrix.data[other], cell)

    def __len__(self) -> int:
        return len(self.row)

    def setup_of(self, columns: int) -> Ints:
        """For each column, a set-up that it needs, or -1."""
        setups = np.full(columns, -1)
        setups[self.quantity] = self.setup
        return setups

    def tightened(self, program: Program) -> Program:
        """With no big M above its quantity's bound. A much smaller one would only be noise."""
        matrix, data = program.matrix, program.matrix.data.copy()
        most = program.upper[self.quantity]
        data[self.cell] *= np.where(most > 0, np.clip(most / self.big_m, None, 1.0), 1.0)
        return replace(program, matrix=with_data(matrix, data))
