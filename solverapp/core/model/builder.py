"""Builds problems from numpy and scipy arrays."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.builder_laws import Correlation, holds_laws, with_laws, without_laws
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.laws import RandomNumber
from solverapp.core.model.linear import LinearModel, Sense, with_infinities
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.softening import Levels, RowPatterns, soften
from solverapp.core.model.tree import ScenarioTree, check_probabilities

# A dense or scipy.sparse matrix; or one for each node, as a list or an array of three dimensions.
Matrix = Any
# Numbers, or laws among them.
Vector = ArrayLike | RandomNumber | Sequence[float | RandomNumber]

_KIND_OF_RELATION = {"<=": "L", ">=": "G", "=": "E", "==": "E"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Stage:
    """The variables y of a stage, and its rows `technology @ x + matrix @ y (relation) rhs`.

    x is the previous stage's variables; to reach further back, give `technology` as a dict from
    stage numbers (the first is 0) to matrices. After the first stage, `cost`, `lower`, `upper`,
    `rhs`, `matrix` and `technology` may each have one more axis in front, with an item for each
    scenario, or in a tree for each node of the stage. The numbers that differ are the random entries.
    Instead, any of these numbers may be a law, such as `Normal(100, 20)`.

    `relation` is "<=", ">=" or "=", and is needed if there are rows. Like `lower`, `upper`, `rhs`
    and `integer` it is one value for all, or one for each.
    """

    cost: Vector
    matrix: Matrix = None
    technology: Matrix | Mapping[int, Matrix] = None
    relation: str | Sequence[str] | None = None
    rhs: Vector = 0.0
    lower: Vector = 0.0
    upper: Vector = math.inf
    integer: ArrayLike = False
    column_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None


def build_two_stage(
    first: Stage,
    second: Stage,
    *,
    probabilities: ArrayLike | None = None,
    scenario_names: Sequence[str] | None = None,
    maximize: bool = False,
    constant: float = 0.0,
    name: str = "problem",
    correlation: Correlation | None = None,
    expected: RowPatterns | None = None,
    chance: Levels | None = None,
) -> Problem:
    """A two-stage problem. Without `probabilities`, the scenarios in `second` are equally likely."""
    if probabilities is not None:
        count = np.size(probabilities)
    else:
        count = 1 if states_laws(second) else _scenario_count(second)
    return build_tree(
        [first, second],
        branches=[max(count, 1)],
        probabilities=probabilities,
        scenario_names=scenario_names,
        maximize=maximize,
        constant=constant,
        name=name,
        correlation=correlation,
        expected=expected,
        chance=chance,
    )


def build_tree(
    stages: Sequence[Stage],
    *,
    branches: Sequence[int] | None = None,
    parents: Sequence[ArrayLike] | None = None,
    probabilities: ArrayLike | None = None,
    scenario_names: Sequence[str] | None = None,
    maximize: bool = False,
    constant: float = 0.0,
    name: str = "problem",
    correlation: Correlation | None = None,
    expected: RowPatterns | None = None,
    chance: Levels | None = None,
    node_chance: Levels | None = None,
) -> Problem:
    """A problem on a scenario tree, whose scenarios are the nodes of the last stage.

    Give one of two lists, with an item for each stage after the first. `branches` has the number of
    children of every node, and siblings are consecutive. `parents` has, for each node of the stage,
    the number of its parent within the stage before. `probabilities` are those of whole scenarios;
    without them, the children of each node are equally likely.

    Stages that state laws need neither list. Each place has its own draw, known from its stage on, and the
    draws are independent but for `correlation`. `expected`, `chance` and `node_chance` are those of `soften`.
    """
    if has_laws := any(map(states_laws, stages)):
        branches = [1] * (len(stages) - 1) if branches is None and parents is None else branches
    elif correlation is not None:
        raise InputError("correlation goes with laws, such as Normal(100, 20), and the stages have none")
    nodes, even_probabilities = _paths(_parents(len(stages), branches, parents))
    weights = even_probabilities if probabilities is None else as_floats(probabilities, "probabilities")
    if weights.shape != (len(nodes),):
        raise InputError(f"probabilities has shape {weights.shape}, but there are {len(nodes)} scenarios")
    # Rounded thirds and single-precision numbers miss 1 by a little.
    weights = weights / weights.sum() if abs(weights.sum() - 1) <= 1e-6 else weights
    check_probabilities(weights, "the scenarios")
    if has_laws and len(nodes) > 1:
        raise InputError("give either laws or scenarios, not both")
    parts = Parts.of(stages, nodes)
    names = None if scenario_names is None else tuple(map(str, scenario_names))
    tree = ScenarioTree(np.hstack(parts.values), weights, nodes, names)
    problem = parts.problem(name, maximize, constant, tree)
    problem = with_laws(problem, parts.laws, correlation) if has_laws else problem
    return soften(problem, expected=expected, chance=chance, node_chance=node_chance)


def states_laws(stage: Stage) -> bool:
    return holds_laws([stage.cost, stage.rhs, stage.lower, stage.upper, stage.matrix, stage.technology])


def as_floats(given: object, what: str) -> Floats:
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a rectangular array of numbers") from None
    if np.isnan(array).any():
        raise InputError(f"{what} holds NaN or None, at index {np.argwhere(np.isnan(array))[0].tolist()}")
    return array


def _matrices(given: Matrix, what: str) -> list[sparse.coo_array]:
    if sparse.issparse(given):
        items = [given]
    elif isinstance(given, list | tuple) and any(map(sparse.issparse, given)):
        items = [item if sparse.issparse(item) else as_floats(item, what) for item in given]
    else:
        items = list(array) if (array := as_floats(given, what)).ndim == 3 else [array]
    if {item.ndim for item in items} != {2} or len({item.shape for item in items}) > 1:
        raise InputError(f"{what} must be a matrix, or several matrices of one shape")
    return [sparse.coo_array(item, dtype=float) for item in items]


def _technologies(stage: Stage, number: int) -> Mapping[int, Matrix]:
    if isinstance(stage.technology, Mapping) and not sparse.issparse(stage.technology):
        return stage.technology
    return {} if stage.technology is None else {number - 1: stage.technology}


def _scenario_count(stage: Stage) -> int:
    vectors = (as_floats(getattr(stage, what), what) for what in ("cost", "rhs", "lower", "upper"))
    counts = [len(vector) for vector in vectors if vector.ndim == 2]
    counts += [len(_matrices(matrix, "technology")) for matrix in _technologies(stage, 1).values()]
    return max([*counts, 1 if stage.matrix is None else len(_matrices(stage.matrix, "matrix"))])


def _parents(stages: int, branches: Sequence[int] | None, parents: Sequence[ArrayLike] | None) -> list[Ints]:
    if (branches is None) == (parents is None):
        raise InputError("give either branches or parents")
    if branches is not None:
        if not all(isinstance(count, int | np.integer) and count > 0 for count in branches):
            raise InputError("branches must be positive whole numbers")
        counts = [math.prod(map(int, branches[: stage + 1])) for stage in range(len(branches))]
        if shortfall := memory_shortfall("the tree", 32 * stages * max(counts, default=1)):
            raise InputError(shortfall)
        parents = [np.arange(count) // each for count, each in zip(counts, branches, strict=True)]
    levels = [as_floats(level, "parents") for level in parents] if parents is not None else []
    if len(levels) != stages - 1:
        raise InputError(
            f"the tree needs an item for each stage after the first, so {stages - 1}; got {len(levels)}"
        )
    count = 1
    for stage, level in enumerate(levels, 2):
        if level.ndim != 1 or not np.array_equal(np.unique(level), np.arange(count)):
            raise InputError(
                f"the parents of stage {stage} must be numbers from 0 to {count - 1}, each used at least once"
            )
        count = len(level)
    return [level.astype(np.int64) for level in levels]


def _paths(parents: list[Ints]) -> tuple[Ints, Floats]:
    """The nodes of each scenario, and its probability if siblings are equally likely."""
    path = [np.arange(len(parents[-1]) if parents else 1)]
    probabilities = np.ones(len(path[0]))
    for level in reversed(parents):
        path.insert(0, level[path[0]])
        probabilities /= np.bincount(level)[path[0]]
    return np.column_stack(path), probabilities


class Parts:
    """The core model so far, which holds each stage's first node, and the numbers that vary."""

    def __init__(self, nodes: Ints) -> None:
        self.nodes = nodes
        self.column_starts = [0]
        self.row_stage: list[int] = []
        self.column_names: list[str] = []
        self.row_names: list[str] = []
        self.row_kinds: list[str] = []
        self.vectors: dict[str, list[Floats]] = {}
        self.cells = [(np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))]
        self.entries: list[tuple[int, int, int]] = []
        self.entry_stage: list[int] = []
        self.values = [np.empty((len(nodes), 0))]
        self.laws: dict[tuple[int, int, int], RandomNumber] = {}

    @classmethod
    def of(cls, stages: Sequence[Stage], nodes: Ints) -> "Parts":
        parts = cls(nodes)
        for number, stage in enumerate(stages):
            try:
                parts.add(number, stage)
            except InputError as error:
                raise InputError(f"stage {number + 1} of {len(stages)}: {error.cause}") from None
        return parts

    def problem(self, name: str, maximize: bool, constant: float, distribution: Distribution) -> Problem:
        stages = self.nodes.shape[1]
        return Problem(
            name=name,
            core=self.core(Sense.MAXIMIZE if maximize else Sense.MINIMIZE, float(constant)),
            stage_names=tuple(f"STAGE{number + 1}" for number in range(stages)),
            column_stage=np.repeat(np.arange(stages), np.diff(self.column_starts)),
            row_stage=np.array(self.row_stage, dtype=np.int64),
            entries=RandomEntries.of(self.entries),
            distribution=distribution,
        )

    def add(self, number: int, stage: Stage) -> None:
        if number == 0 and states_laws(stage):
            raise InputError("nothing random is known in the first stage, so it cannot state a law")
        cost = np.atleast_1d(as_floats(without_laws(stage.cost)[0], "cost"))
        width, first_column, first_row = cost.shape[-1], self.column_starts[-1], len(self.row_names)
        self.column_starts.append(first_column + width)
        blocks = {}
        for earlier, matrix in _technologies(stage, number).items():
            if earlier not in range(number):
                raise InputError("technology can only refer to an earlier stage")
            blocks[earlier] = _matrices(without_laws(matrix)[0], "technology")
        if stage.matrix is not None:
            blocks[number] = _matrices(without_laws(stage.matrix)[0], "matrix")
        height = next(reversed(blocks.values()))[0].shape[0] if blocks else 0
        if not blocks and (stage.relation is not None or np.any(without_laws(stage.rhs)[0])):
            raise InputError("relation and rhs need a matrix")
        self.row_stage += [number] * height
        self.row_kinds += _row_kinds(stage.relation, height)
        letter = "xy"[number] if self.nodes.shape[1] <= 2 else f"x{number + 1}"
        self.column_names += _names(stage.column_names, letter, width, "column_names")
        self.row_names += _names(stage.row_names, f"r{number + 1}", height, "row_names")
        self._vector(number, "rhs", stage.rhs, EntryKind.RHS, first_row, height)
        self._vector(
            number,
            "cost",
            stage.cost if holds_laws(stage.cost) else cost,
            EntryKind.COST,
            first_column,
            width,
        )
        self._vector(number, "lower", stage.lower, EntryKind.LOWER, first_column, width)
        self._vector(number, "upper", stage.upper, EntryKind.UPPER, first_column, width)
        integer = as_floats(stage.integer, "integer")
        if integer.shape not in ((), (width,)) or not np.isin(integer, (0, 1)).all():
            raise InputError(f"integer must be True or False, once or for each of the {width} columns")
        self.vectors.setdefault("integer", []).append(np.broadcast_to(integer, width))
        for source, matrices in blocks.items():
            self._block(number, source, matrices, first_row, height)
            given = stage.matrix if source == number else _technologies(stage, number)[source]
            for (*_, row, column), law in without_laws(given)[1].items():
                self.laws[EntryKind.COEFFICIENT, first_row + row, self.column_starts[source] + column] = law

    def _node_count(self, number: int) -> int:
        return int(self.nodes[:, number].max()) + 1

    def _random(self, number: int, by_node: Floats) -> Ints:
        """Keeps the columns that differ between nodes, and says which they are."""
        varying = np.flatnonzero((by_node != by_node[0]).any(axis=0))
        if len(varying):
            self.values.append(by_node[:, varying][self.nodes[:, number]])
            self.entry_stage += [number] * len(varying)
        return varying

    def _vector(
        self, number: int, what: str, given: object, kind: EntryKind, start: int, length: int
    ) -> None:
        def place(index: int) -> tuple[int, int, int]:
            return (kind, start + index, -1) if kind is EntryKind.RHS else (kind, -1, start + index)

        given, laws = without_laws(given, (length,))
        self.laws |= {place(index[-1]): law for index, law in laws.items()}
        array, count = as_floats(given, what), self._node_count(number)
        if array.shape not in ((), (length,), (1, length), (count, length)):
            each = f", or {(count, length)} to vary it" if number else ""
            raise InputError(f"{what} has shape {array.shape}, but {(length,)} is needed{each}")
        by_node = with_infinities(array if array.ndim == 2 else np.broadcast_to(array, (1, length)))
        self.vectors.setdefault(what, []).append(by_node[0])
        self.entries += map(place, self._random(number, by_node).tolist())

    def _block(
        self, number: int, source: int, matrices: list[sparse.coo_array], first_row: int, height: int
    ) -> None:
        what, count = "matrix" if source == number else "technology", self._node_count(number)
        first_column = self.column_starts[source]
        width = self.column_starts[source + 1] - first_column
        if matrices[0].shape != (height, width):
            raise InputError(f"{what} has shape {matrices[0].shape}, but {(height, width)} is needed")
        if len(matrices) not in (1, count):
            raise InputError(f"{what} has {len(matrices)} matrices, but 1 or {count} are needed")
        first = matrices[0]
        self.cells.append(
            (first.data, first.row.astype(np.int64) + first_row, first.col.astype(np.int64) + first_column)
        )
        if len(matrices) > 1:
            flat = [matrix.row.astype(np.int64) * width + matrix.col for matrix in matrices]
            used = np.unique(np.concatenate(flat))
            by_node = np.array(
                [
                    np.bincount(np.searchsorted(used, at), matrix.data, len(used))
                    for at, matrix in zip(flat, matrices, strict=True)
                ]
            )
            for cell in used[self._random(number, by_node.astype(float))].tolist():
                self.entries.append(
                    (EntryKind.COEFFICIENT, first_row + cell // width, first_column + cell % width)
                )

    def core(self, sense: Sense, constant: float) -> LinearModel:
        vectors = {what: np.concatenate(parts) for what, parts in self.vectors.items()}
        values, rows, columns = map(np.concatenate, zip(*self.cells, strict=True))
        objective = "OBJ"
        while objective in self.row_names:
            objective += "_"
        return LinearModel(
            column_names=tuple(self.column_names),
            row_names=tuple(self.row_names),
            matrix=sparse.csr_array(
                (values, (rows, columns)), shape=(len(self.row_names), len(self.column_names))
            ),
            row_kind=np.array(self.row_kinds, dtype="U1"),
            ranges=np.full(len(self.row_names), np.nan),
            integer=vectors.pop("integer") != 0,
            constant=constant,
            sense=sense,
            objective_name=objective,
            **vectors,
        )


def _row_kinds(relation: str | Iterable[str] | None, height: int) -> list[str]:
    relations = [relation] * height if isinstance(relation, str | None) else list(relation)
    if len(relations) != height or not all(each in _KIND_OF_RELATION for each in relations):
        raise InputError(f'relation must be "<=", ">=" or "=", once or for each of the {height} rows')
    return [_KIND_OF_RELATION[str(each)] for each in relations]


def _names(given: Sequence[str] | None, stem: str, count: int, what: str) -> list[str]:
    names = [f"{stem}[{index}]" for index in range(count)] if given is None else list(map(str, given))
    if isinstance(given, str) or len(names) != count or not all(names):
        raise InputError(f"{what} must be a list of {count} names")
    return names
