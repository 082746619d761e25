"""A small stochastic model as dense arrays, from which both the solver's problem and the truth are made."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

# The arrays whose first axis is the scenario.
DATA = {
    "cost": EntryKind.COST,
    "matrix": EntryKind.COEFFICIENT,
    "rhs": EntryKind.RHS,
    "lower": EntryKind.LOWER,
    "upper": EntryKind.UPPER,
}


def typed(values):
    """Without the last digits that float arithmetic leaves on short decimals."""
    values = np.asarray(values, dtype=float)
    return np.array([float(f"{value:.14g}") for value in values.ravel()]).reshape(values.shape) + 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    name: str
    column_names: np.ndarray
    column_stage: np.ndarray
    integer: np.ndarray
    row_names: np.ndarray
    row_stage: np.ndarray
    row_kind: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    probabilities: np.ndarray
    # The node that each scenario passes in each stage.
    nodes: np.ndarray
    constant: float = 0.0
    maximize: bool = False
    # The probabilities of two independent variables, if the scenarios are their joint outcomes.
    marginals: tuple = ()
    # `risk_weight` and `risk_level`, or nothing.
    risk: dict
    features: tuple = ()

    @property
    def sign(self):
        return -1 if self.maximize else 1

    @property
    def stages(self):
        return self.nodes.shape[1]

    def random_places(self):
        """The array's name and the index of each number that differs between scenarios."""
        arrays = {name: getattr(self, name) for name in DATA}
        return [
            (name, tuple(index))
            for name, array in arrays.items()
            for index in np.argwhere((array != array[0]).any(axis=0)).tolist()
        ]

    def outcome(self, scenario):
        """The model in which this scenario is certain."""
        return replace(
            self,
            **{name: getattr(self, name)[[scenario]] for name in DATA},
            probabilities=np.ones(1),
            nodes=np.zeros((1, self.stages), dtype=np.int64),
            marginals=(),
            risk={},
        )

    def problem(self):
        places = self.random_places()
        values = np.array([getattr(self, name)[:, *index] for name, index in places])
        values = values.reshape(len(places), len(self.probabilities)).T.copy()
        entries = [
            (DATA[name], *{"matrix": index, "rhs": (*index, -1)}.get(name, (-1, *index)))
            for name, index in places
        ]
        core = LinearModel(
            column_names=tuple(self.column_names.tolist()),
            row_names=tuple(self.row_names.tolist()),
            **{name: getattr(self, name)[0].copy() for name in DATA if name != "matrix"},
            matrix=sparse.csr_array(self.matrix[0]),
            row_kind=self.row_kind,
            ranges=np.full(len(self.row_kind), np.nan),
            integer=self.integer,
            constant=self.constant,
            sense=Sense.MAXIMIZE if self.maximize else Sense.MINIMIZE,
        )
        independent = self.marginals and places
        return Problem(
            name=self.name,
            core=core,
            stage_names=tuple(f"T{stage + 1}" for stage in range(self.stages)),
            column_stage=self.column_stage,
            row_stage=self.row_stage,
            entries=RandomEntries.of(entries),
            distribution=(
                self._blocks(values) if independent else ScenarioTree(values, self.probabilities, self.nodes)
            ),
        )

    def _blocks(self, values):
        grid = values.reshape(*map(len, self.marginals), -1)
        of_first = (grid == grid[:, :1]).all(axis=(0, 1))
        outcomes = grid[:, 0][:, of_first], grid[0][:, ~of_first]
        blocks = tuple(
            DiscreteBlock(f"factor{number}", 1, part, probabilities)
            for number, (part, probabilities) in enumerate(zip(outcomes, self.marginals, strict=True))
            if part.size
        )
        order = np.argsort(~of_first, kind="stable")
        return IndependentBlocks(blocks, np.zeros(len(order)), sparse.csr_array(np.eye(len(order))[:, order]))

    def __str__(self):
        def numbers(each):
            each = each[:1] if (each == each[0]).all() else each
            text = " | ".join(f"{value:.14g}" for value in each)
            return text if len(each) == 1 else f"({text})"

        def terms(array):
            used = np.flatnonzero(array.any(axis=0))
            return " + ".join(f"{numbers(array[:, j])} {self.column_names[j]}" for j in used) or "0"

        lines = [f"{self.name}: {', '.join(self.features)}", f"probabilities {self.probabilities.tolist()}"]
        lines += [f"nodes {self.nodes.T.tolist()}"] * (self.stages > 2) + [str(self.risk)] * bool(self.risk)
        lines.append(f"{'max' if self.maximize else 'min'} {terms(self.cost)} + {self.constant:.14g}")
        for stage in range(self.stages):
            lines.append(f"stage {stage + 1}")
            for i in np.flatnonzero(self.row_stage == stage):
                relation = {"L": "<=", "G": ">=", "E": "="}[self.row_kind[i]]
                lines.append(
                    f"  {self.row_names[i]}: {terms(self.matrix[:, i])} {relation} {numbers(self.rhs[:, i])}"
                )
            for j in np.flatnonzero(self.column_stage == stage):
                span = f"{numbers(self.lower[:, j])} <= {self.column_names[j]} <= {numbers(self.upper[:, j])}"
                lines.append(f"  {span}{' integer' * bool(self.integer[j])}")
        return "\n".join(lines)


def model_of(problem, **risk):
    """Of a problem without ranged rows or a random constant."""
    core, tree = problem.core, problem.distribution.listed(problem.stages)
    scenarios = [problem.model_at(values) for values in tree.values]
    assert all(np.isnan(each.ranges).all() and each.constant == core.constant for each in scenarios)
    return Model(
        name=problem.name,
        column_names=np.array(core.column_names),
        column_stage=problem.column_stage,
        integer=core.integer,
        row_names=np.array(core.row_names),
        row_stage=problem.row_stage,
        row_kind=core.row_kind,
        **{name: np.array([getattr(each, name) for each in scenarios]) for name in DATA if name != "matrix"},
        matrix=np.array([each.matrix.toarray() for each in scenarios]),
        probabilities=tree.probabilities,
        nodes=tree.nodes,
        constant=core.constant,
        maximize=core.sense is Sense.MAXIMIZE,
        risk=risk,
    )
