"""Small seeded problems, each with its scenarios also kept as plain dense arrays for the oracle."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

KINDS = ("binary", "integer", "continuous", "mixed-binary", "mixed")


@dataclass(frozen=True)
class Recipe:
    first: str = "binary"
    recourse: str = "mixed"
    stages: int = 2
    # Penalised slacks give every plan a recourse.
    complete: bool = True
    maximize: bool = False
    # Some continuous columns lose their bounds.
    free: bool = False
    # Rows, continuous columns and costs are scaled by up to this many powers of ten.
    scaling: int = 0
    whole_data: bool = True
    random_technology: bool = True
    random_recourse: bool = True
    duplicated: bool = False
    zero_probability: bool = False
    scenarios: int = 4
    # Only right-hand sides and technology are random.
    convex: bool = False
    # As `convex`, and the scenarios are the joint outcomes of three independent variables.
    independent: bool = False
    size: int = 3
    # Each recourse column serves one row, and only right-hand sides of the recourse are random.
    simple: bool = False
    # Each later stage gets more rows, which are "expected" or under a "node-chance" constraint.
    soft: str = ""
    # With `simple`, most continuous recourse columns are bounded.
    tiered: bool = False


@dataclass
class Dense:
    cost: np.ndarray
    matrix: np.ndarray
    rhs: np.ndarray
    ranges: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    constant: float


@dataclass
class Case:
    problem: Problem
    scenarios: list
    # The same problem before any bad scaling, and the factors from its values and plans to this one's.
    tame: "Case | None" = None
    cost_factor: float = 1.0
    column_factors: np.ndarray | None = None


def _columns(rng, kind, count, free):
    integer = {
        "continuous": np.zeros(count, bool),
        "binary": np.ones(count, bool),
        "integer": np.ones(count, bool),
    }
    integer = integer.get(kind, np.arange(count) % 2 == 0)
    lower = rng.choice([0.0, 0.0, 0.0, -2.0, 1.0], count)
    upper = lower + rng.integers(1, 5, count)
    if kind.endswith("binary"):
        lower[integer], upper[integer] = 0.0, 1.0
    if free:
        lower[~integer & (rng.random(count) < 0.4)] = -np.inf
        upper[~integer & (rng.random(count) < 0.5)] = np.inf
    return integer, lower, upper


def _tree(rng, recipe):
    count = recipe.scenarios
    nodes = np.zeros((count, recipe.stages), dtype=np.int64)
    nodes[:, -1] = np.arange(count) if recipe.stages > 1 else 0
    for stage in range(recipe.stages - 2, 0, -1):
        children = nodes[:, stage + 1]
        nodes[:, stage] = np.unique(
            np.sort(rng.integers(0, 3, children.max() + 1))[children], return_inverse=True
        )[1]
    probabilities = rng.integers(1, 6, count).astype(float)
    if recipe.zero_probability and count > 1:
        probabilities[rng.integers(count)] = 0.0
    return nodes, probabilities / probabilities.sum()


def _core(rng, recipe):
    kinds = [recipe.first] + [recipe.recourse] * (recipe.stages - 1)
    widths = rng.integers(2, recipe.size + 2, recipe.stages)
    heights = rng.integers(1, recipe.size + 1, recipe.stages) - (np.arange(recipe.stages) == 0)
    parts = [_columns(rng, kind, width, recipe.free) for kind, width in zip(kinds, widths, strict=True)]
    integer, lower, upper = map(np.concatenate, zip(*parts, strict=True))
    column_stage, row_stage = (np.repeat(np.arange(recipe.stages), n) for n in (widths, heights))
    shape = (len(row_stage), len(column_stage))
    matrix = (
        _numbers(rng, recipe, 5, shape) * (rng.random(shape) < 0.7) * (column_stage <= row_stage[:, None])
    )
    kind = rng.choice(list("LLGGE"), shape[0])
    inside = np.clip(rng.integers(-1, 3, shape[1]), lower, upper)
    rhs = matrix @ inside + np.where(kind == "L", 1, -1) * (kind != "E") * rng.integers(0, 6, shape[0])
    ranges = np.where(rng.random(shape[0]) < 0.2, rng.choice([-6.0, 4.0, 7.0], shape[0]), np.nan)
    cost = _numbers(rng, recipe, 9, shape[1])
    if recipe.simple and recipe.stages == 2:
        dense = Dense(cost, matrix, rhs, ranges, lower, upper, float(rng.integers(-20, 20)))
        return _simple(rng, recipe, dense, kind, integer[: widths[0]], row_stage)
    if recipe.complete:
        later = np.flatnonzero(row_stage > 0)
        slacks = np.hstack([np.eye(shape[0])[:, later], -np.eye(shape[0])[:, later]])
        added, whole = slacks.shape[1], recipe.recourse in ("binary", "integer")
        if whole:
            # Whole slacks cannot meet an equation in fractions.
            ranges[later] = np.where((kind[later] == "E") & np.isnan(ranges[later]), 1.0, ranges[later])
        matrix, cost = np.hstack([matrix, slacks]), np.append(cost, rng.integers(3, 20, added))
        lower, upper = np.append(lower, np.zeros(added)), np.append(upper, np.full(added, np.inf))
        integer, column_stage = (
            np.append(integer, [whole] * added),
            np.append(column_stage, [row_stage[later]] * 2),
        )
    dense = Dense(cost, matrix, rhs, ranges, lower, upper, float(rng.integers(-20, 20)))
    return dense, kind, integer.astype(bool), column_stage.astype(np.int64), row_stage, shape[1]


def _simple(rng, recipe, dense, kind, integer, row_stage):
    real, later = len(integer), np.flatnonzero(row_stage > 0)
    matrix, dense.ranges[later] = dense.matrix[:, :real], np.nan
    columns = []
    for row in later:
        if recipe.recourse == "continuous" or (recipe.recourse.startswith("mixed") and rng.random() < 0.5):
            steps = [step for step in (1, -2, 3) if recipe.complete or rng.random() < 0.5]
            columns += [(row, step, rng.integers(0 if recipe.complete else -3, 20), False) for step in steps]
            continue
        kind[row] = "L" if kind[row] == "L" else "G"
        if row > later[0] and rng.random() < 0.5:
            matrix[row] = matrix[row - 1]
        step = rng.choice([1, 1, 2]) * (1 if kind[row] == "G" else -1)
        columns.append((row, step, rng.integers(0, 20), True))
    rows, steps, costs, whole = np.array(columns or [(later[0], 1, 5, False)], dtype=int).T
    dense.matrix = np.hstack([matrix, np.eye(len(kind))[:, rows] * steps])
    widths = np.inf + costs
    if recipe.tiered:
        # With complete recourse, the steps 1 and -2 stay without a bound.
        bounded = (whole == 0) & ((steps == 3) if recipe.complete else (rng.random(len(rows)) < 0.6))
        widths[bounded] = rng.integers(0, 5, bounded.sum())
    for name, added in (("cost", costs), ("lower", 0.0 * costs), ("upper", widths)):
        setattr(dense, name, np.append(getattr(dense, name)[:real], added))
    column_stage = np.repeat([0, 1], [real, len(rows)])
    return dense, kind, np.append(integer, whole > 0), column_stage, row_stage, real


def _with_soft_rows(rng, recipe, dense, kind, column_stage, row_stage, real):
    """A chance row needs a big M, so it has only bounded columns."""
    usable = np.arange(len(dense.cost)) < real
    usable &= np.isfinite(dense.upper - dense.lower) | (recipe.soft == "expected")
    if not recipe.soft:
        return kind, row_stage, usable
    stages = np.repeat(np.arange(1, recipe.stages), rng.integers(1, 3, recipe.stages - 1))
    rows = _numbers(rng, recipe, 5, (len(stages), len(usable))) * usable * (column_stage <= stages[:, None])
    kinds = rng.choice(list("LLGGE" if recipe.soft == "expected" else "LG"), len(stages))
    inside = np.clip(rng.integers(-1, 3, len(usable)), dense.lower, dense.upper)
    dense.matrix, dense.rhs = np.vstack([dense.matrix, rows]), np.append(dense.rhs, rows @ inside)
    dense.ranges = np.append(dense.ranges, np.where(rng.random(len(stages)) < 0.2, 7.0, np.nan))
    return np.append(kind, kinds), np.append(row_stage, stages), usable


def _soft_fields(rng, recipe, row_stage, hard):
    rows = range(hard, len(row_stage))
    if recipe.soft != "node-chance":
        return {"expected_rows": tuple(rows)}
    joint = [tuple(row for row in rows if row_stage[row] == stage) for stage in range(1, recipe.stages)]
    levels = rng.choice([0.3, 0.5, 0.7], len(joint)).tolist()
    pairs = zip(joint, levels, strict=True)
    return {
        "chance_constraints": tuple(ChanceConstraint(f"c{own[0]}", own, level, True) for own, level in pairs)
    }


def _numbers(rng, recipe, size, shape):
    if recipe.whole_data:
        return rng.integers(-size, size + 1, shape).astype(float)
    return np.round(rng.uniform(-size, size, shape), 3)


def _places(rng, recipe, core, column_stage, row_stage, real):
    rows, columns = np.flatnonzero(row_stage > 0), np.flatnonzero(column_stage[:real] > 0)
    places = [(EntryKind.RHS, row, -1) for row in rows if rng.random() < 0.8]
    places += [(EntryKind.RANGE, row, -1) for row in rows if abs(core.ranges[row]) > 3 and rng.random() < 0.3]
    places += [(EntryKind.COST, -1, column) for column in range(real) if rng.random() < 0.2]
    places += [(EntryKind.OBJECTIVE_RHS, -1, -1)] * int(rng.random() < 0.2 and recipe.stages > 1)
    if not recipe.recourse.endswith("binary"):
        places += [
            (EntryKind.UPPER, -1, j) for j in columns if core.upper[j] < np.inf and rng.random() < 0.15
        ]
        places += [
            (EntryKind.LOWER, -1, j) for j in columns if core.lower[j] > -np.inf and rng.random() < 0.1
        ]
    for row in rows:
        for column in np.flatnonzero(column_stage[:real] <= row_stage[row]):
            wanted = recipe.random_recourse if column_stage[column] else recipe.random_technology
            if wanted and not recipe.simple and rng.random() < 0.1:
                places.append((EntryKind.COEFFICIENT, row, column))
    if recipe.independent or recipe.convex:
        return [
            (kind, i, j)
            for kind, i, j in places
            if kind == EntryKind.RHS or (min(i, j) >= 0 and not column_stage[j])
        ]
    return places


def _blocks(rng, recipe):
    blocks = []
    for number, outcomes in enumerate((3, 3, 2)):
        weights = rng.integers(1, 6, outcomes) * (
            np.arange(outcomes) >= (recipe.zero_probability and number == 0)
        )
        values = _numbers(rng, recipe, 2, (outcomes, 1))
        blocks.append(DiscreteBlock(f"v{number}", 1, values, weights / weights.sum()))
    return tuple(blocks)


def _cell(dense, kind, row, column):
    """The array and the index that an entry stands for."""
    names = {EntryKind.RHS: "rhs", EntryKind.RANGE: "ranges", EntryKind.COST: "cost"}
    names |= {EntryKind.LOWER: "lower", EntryKind.UPPER: "upper"}
    if kind == EntryKind.COEFFICIENT:
        return dense.matrix, (row, column)
    return getattr(dense, names[kind]), max(row, column)


def _value(dense, place):
    if place[0] == EntryKind.OBJECTIVE_RHS:
        return -dense.constant
    array, index = _cell(dense, *place)
    return array[index]


def _varied(core, places, changes):
    dense = Dense(**{name: np.copy(value) for name, value in vars(core).items()})
    for place, change in zip(places, changes, strict=True):
        if place[0] == EntryKind.OBJECTIVE_RHS:
            dense.constant = dense.constant + change
        else:
            array, index = _cell(dense, *place)
            array[index] += {EntryKind.UPPER: abs(change), EntryKind.LOWER: -abs(change)}.get(
                place[0], change
            )
    return dense


def rescaled(dense, rows, columns, factor):
    return Dense(
        cost=dense.cost * columns * factor,
        matrix=dense.matrix * rows[:, None] * columns,
        rhs=dense.rhs * rows,
        ranges=dense.ranges * rows,
        lower=dense.lower / columns,
        upper=dense.upper / columns,
        constant=float(dense.constant * factor),
    )


def random_case(seed, recipe):
    rng = np.random.default_rng(seed)
    core, kind, integer, column_stage, row_stage, real = _core(rng, recipe)
    nodes, probabilities = _tree(rng, recipe)
    hard = len(kind)
    kind, row_stage, bounded = _with_soft_rows(rng, recipe, core, kind, column_stage, row_stage, real)
    places = _places(rng, recipe, core, column_stage, row_stage, real)
    places = [(what, i, j) for what, i, j in places if i < hard or j < 0 or bounded[j]]
    soft = _soft_fields(rng, recipe, row_stage, hard)
    changes = _numbers(rng, recipe, 2, (recipe.scenarios, len(places)))
    if recipe.duplicated:
        changes[-1] = changes[0]
    for index, (what, row, column) in enumerate(places):
        if what not in (EntryKind.COST, EntryKind.OBJECTIVE_RHS):
            changes[:, index] = changes[nodes[:, row_stage[row] if row >= 0 else column_stage[column]], index]
    if recipe.independent:
        blocks, loading = _blocks(rng, recipe), _numbers(rng, recipe, 1, (len(places), 3))
        changes = IndependentBlocks.direct(blocks).batch(0, 18)[0] @ loading.T
    scenarios = [_varied(core, places, row) for row in changes]

    def build(rows, columns, factor):
        model, *each = (rescaled(dense, rows, columns, factor) for dense in (core, *scenarios))
        values = np.array([[_value(dense, place) for place in places] for dense in each])
        if recipe.independent:
            units = np.array(
                [rows[row] * (columns[column] if column >= 0 else 1) for _, row, column in places]
            )
            shift = np.array([_value(model, place) for place in places])
            distribution = IndependentBlocks(blocks, shift, sparse.csr_array(loading * units[:, None]))
        else:
            distribution = ScenarioTree(values.reshape(len(each), len(places)), probabilities, nodes)
        problem = Problem(
            name=f"random-{seed}",
            core=LinearModel(
                **(vars(model) | {"matrix": sparse.csr_array(model.matrix)}),
                column_names=tuple(f"x{j}" for j in range(len(columns))),
                row_names=tuple(f"r{i}" for i in range(len(rows))),
                row_kind=kind,
                integer=integer,
                sense=Sense.MAXIMIZE if recipe.maximize else Sense.MINIMIZE,
            ),
            stage_names=tuple(f"T{stage}" for stage in range(recipe.stages)),
            column_stage=column_stage,
            row_stage=row_stage,
            entries=RandomEntries.of(places),
            distribution=distribution,
            **soft,
        )
        return Case(problem, each)

    sign = -1.0 if recipe.maximize else 1.0
    tame = build(np.ones(len(kind)), np.ones(len(integer)), sign)
    if not recipe.scaling:
        return tame
    rows, columns, factor = (
        10.0 ** rng.integers(-recipe.scaling, recipe.scaling + 1, n) for n in (len(kind), len(integer), 1)
    )
    columns[integer] = 1.0
    return replace(
        build(rows, columns, sign * factor[0]), tame=tame, cost_factor=factor[0], column_factors=columns
    )


def random_recipe(seed, **fixed):
    """A recipe with every feature drawn at random, but for those given."""
    rng = np.random.default_rng([seed, 1])
    chances = {"complete": 0.6, "maximize": 0.4, "free": 0.35, "whole_data": 0.6, "duplicated": 0.2}
    chances |= {"zero_probability": 0.2, "random_technology": 0.4, "random_recourse": 0.5}
    drawn = {name: bool(rng.random() < chance) for name, chance in chances.items()}
    drawn |= {"first": str(rng.choice(KINDS)), "recourse": str(rng.choice(KINDS))}
    drawn |= {"scenarios": int(rng.integers(1, 7)), "size": int(rng.integers(2, 5))}
    return Recipe(**(drawn | fixed))
