"""Seeded problems with big Ms that are moderate enough for scipy's `milp`, and their true values."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.tree import ScenarioTree
from tests.support.oracle import minimum

M = 5000.0


class Draft:
    """A problem on an even tree. A number may be a list, with an item for each node of its stage."""

    def __init__(self, stages=2, branches=2):
        self.stages, self.branches = stages, branches
        self.columns, self.rows = {}, {}

    def nodes(self, stage):
        return self.branches**stage

    def column(self, name, stage, cost=0.0, lower=0.0, upper=np.inf, integer=False):
        self.columns[name] = (stage, cost, lower, upper, integer)
        return name

    def binary(self, name, stage, cost):
        return self.column(name, stage, cost, upper=1.0, integer=True)

    def stage_of(self, terms):
        return max(self.columns[name][0] for name in terms)

    def row(self, name, terms, kind, rhs=0.0, width=np.nan, stage=None):
        self.rows[name] = (self.stage_of(terms) if stage is None else stage, terms, kind, rhs, width)

    def problem(self, probabilities=None, maximize=False):
        count, entries, values = self.nodes(self.stages - 1), [], []

        def first(number, *place):
            if np.ndim(number):
                entries.append(place)
                values.append(np.repeat(number, count // len(number)))
            return float(np.ravel(number)[0])

        names, sign = list(self.columns), -1 if maximize else 1
        matrix, sides, vectors = np.zeros((len(self.rows), len(names))), [], []
        for j, (_, cost, lower, upper, _) in enumerate(self.columns.values()):
            numbers = {
                EntryKind.COST: np.multiply(sign, cost),
                EntryKind.LOWER: lower,
                EntryKind.UPPER: upper,
            }
            vectors.append([first(number, kind, -1, j) for kind, number in numbers.items()])
        for i, (_, terms, _, rhs, width) in enumerate(self.rows.values()):
            sides.append([first(rhs, EntryKind.RHS, i, -1), first(width, EntryKind.RANGE, i, -1)])
            for name, value in terms.items():
                matrix[i, names.index(name)] = first(value, EntryKind.COEFFICIENT, i, names.index(name))
        nodes = np.array([np.arange(count) * self.nodes(stage) // count for stage in range(self.stages)]).T
        return Problem(
            name="draft",
            core=LinearModel(
                column_names=tuple(names),
                row_names=tuple(self.rows),
                matrix=sparse.csr_array(matrix),
                row_kind=np.array([row[2] for row in self.rows.values()]),
                integer=np.array([column[4] for column in self.columns.values()], dtype=bool),
                sense=Sense.MAXIMIZE if maximize else Sense.MINIMIZE,
                **dict(zip(("cost", "lower", "upper"), np.array(vectors).T.copy(), strict=True)),
                **dict(zip(("rhs", "ranges"), np.array(sides).T.copy(), strict=True)),
            ),
            stage_names=tuple(f"T{stage}" for stage in range(self.stages)),
            column_stage=np.array([column[0] for column in self.columns.values()]),
            row_stage=np.array([row[0] for row in self.rows.values()]),
            entries=RandomEntries.of(entries),
            distribution=ScenarioTree(
                np.array(values, dtype=float).reshape(-1, count).T,
                np.full(count, 1 / count) if probabilities is None else np.array(probabilities),
                nodes,
            ),
        )


def whole_program(problem):
    """The extensive form, written out in loops. The first stage's columns come first."""
    tree, places = problem.distribution.listed(problem.stages), {}
    places |= {(j, 0): place for place, j in enumerate(problem.columns_of(0))}
    copies = [
        [places.setdefault((j, path[stage]), len(places)) for j, stage in enumerate(problem.column_stage)]
        for path in tree.nodes
    ]
    cost, lower, upper, integer = np.zeros((4, len(places)))
    rows = {}
    for values, probability, copy, path in zip(
        tree.values, tree.probabilities, copies, tree.nodes, strict=True
    ):
        one = Program.of(problem.model_at(values))
        cost[copy] += probability * one.cost
        lower[copy], upper[copy], integer[copy] = one.lower, one.upper, one.integer
        for i, terms in enumerate(one.matrix.toarray()):
            row = np.zeros(len(places))
            row[copy] = terms
            rows[i, path[problem.row_stage[i]]] = (row, one.row_lower[i], one.row_upper[i])
    matrix, row_lower, row_upper = map(np.array, zip(*rows.values(), strict=True))
    return Program(
        cost=cost,
        matrix=sparse.csr_array(matrix),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer > 0,
    )


def least(program, plan=()):
    """The optimal value, with the first columns fixed at the plan."""
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[: len(plan)], upper[: len(plan)] = (
        np.maximum(lower[: len(plan)], plan),
        np.minimum(upper[: len(plan)], plan),
    )
    limits = np.column_stack([program.row_lower, program.row_upper])
    return minimum(program.cost, program.matrix.toarray(), limits, lower, upper, program.integer)


def within(problem, box):
    """The extensive form, with a row for each bound of the box."""
    core, count = problem.core, problem.core.column_count
    boxed = replace(
        core,
        row_names=(*core.row_names, *(f"box{k}" for k in range(2 * count))),
        matrix=sparse.vstack([core.matrix, sparse.eye_array(count), sparse.eye_array(count)], format="csr"),
        row_kind=np.append(core.row_kind, np.repeat(["G", "L"], count)),
        rhs=np.append(core.rhs, box),
        ranges=np.append(core.ranges, np.full(2 * count, np.nan)),
    )
    stages = np.concatenate([problem.row_stage, problem.column_stage, problem.column_stage])
    return whole_program(replace(problem, core=boxed, row_stage=stages))


class _Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.draft = Draft(int(self.rng.integers(1, 4)))

    def chance(self, probability):
        return self.rng.random() < probability

    def stage(self):
        return int(self.rng.integers(self.draft.stages))

    def number(self, choices, stage=0, varies=0.0):
        size = self.draft.nodes(stage) if stage and self.chance(varies) else None
        return self.rng.choice(np.array(choices, dtype=float), size)

    def quantity(self, name, stage, odd):
        """A column that, with probability `odd` each, has one of the traits that spoil an argument."""
        cost = self.number([-2, 0, 1, 3] if self.chance(odd) else [0, 0.5, 1, 2, 6], stage, 0.3)
        lower = self.number([-np.inf, -3, 0, 2], stage, 0.5) if self.chance(odd) else 0.0
        upper = self.number([4, 9, 40, np.inf], stage, 0.5) if self.chance(2 * odd) else np.inf
        upper = np.minimum(upper, 60) if np.min(cost) < 0 and self.chance(0.8) else upper
        integer = np.isfinite(lower).all() and self.chance(odd)
        return self.draft.column(name, stage, cost, lower, upper, integer)

    def switch(self, terms):
        """A row that needs an integer column, or two, in one of the forms in which people write it."""
        draft, name, form = self.draft, f"switch{len(self.draft.rows)}", self.rng.integers(6)
        stage = max(draft.stage_of(terms), self.stage() * self.chance(0.3))
        own, rhs = int(self.rng.integers(stage + 1)), self.number([0, 0, 0, 1.5, 3], stage, 0.3)
        cost = self.number([1, 4, 9])
        if form == 0:
            draft.row(name, terms | {draft.binary(name, own, -cost): M}, "L", rhs + M, stage=stage)
        elif form == 1:
            z = draft.column(name, own, cost, self.number([-1, 1]), 3, True)
            draft.row(name, terms | {z: -M}, "L", rhs - M * draft.columns[z][2], stage=stage)
        elif form == 2:
            both = {draft.binary(name, own, cost): -M, draft.binary(f"{name}b", stage, -2): 2 * M}
            draft.row(name, terms | both, "L", rhs + 2 * M, stage=stage)
        elif form == 3:
            z = draft.column(name, own, cost, integer=True)
            opposite = {column: -value for column, value in terms.items()}
            draft.row(
                name, opposite | {z: self.number([M, M, 2 * M, 0, 2], stage, 0.6)}, "G", -rhs, stage=stage
            )
        else:
            draft.row(name, terms | {draft.binary(name, own, cost): -M}, "L", rhs, stage=stage)
            if form == 5:
                draft.row(f"{name}least", terms | {name: -self.number([2, 12])}, "G")

    def problem(self):
        weights = self.rng.integers(0, 3, self.draft.nodes(self.draft.stages - 1)) + 0.0
        weights[0] += 1
        return self.draft.problem(weights / weights.sum(), self.chance(0.3))


def mixed_rows(seed):
    dice = _Dice(seed)
    draft = dice.draft
    names = [dice.quantity(f"y{j}", dice.stage(), 0.2) for j in range(5)]
    for i in range(3):
        chosen = dice.rng.choice(names, dice.rng.integers(2, 4), replace=False).tolist()
        stage, kind = max(draft.stage_of(chosen), dice.stage()), dice.rng.choice(list("GGGLE"))
        terms = {name: dice.number([1, 1, 1, 2, 0.5, -1, 0], stage, 0.2) for name in chosen}
        if kind == "G" and dice.chance(0.5):
            terms[draft.binary(f"excused{i}", stage, 20)] = M
        width = dice.number([-4, 0, 6], stage, 0.5) if dice.chance(0.15) else np.nan
        draft.row(f"r{i}", terms, kind, dice.number([-1, 2, 4.5, 7, 10], stage, 0.7), width, stage)
    for _ in range(2):
        dice.switch(dict.fromkeys(dice.rng.choice(names, dice.rng.integers(1, 3)).tolist(), 1.0))
    return dice.problem()


def network(seed):
    """Arcs of any stage among four nodes and the outside, some with losses, in rows of any unit."""
    dice = _Dice(seed)
    draft, nodes, mixed = dice.draft, [{} for _ in range(5)], dice.chance(0.6)
    ends = [(4, 0), (0, 1), (1, 2), (2, 3)] + [dice.rng.choice(5, 2, replace=False) for _ in range(5)]
    for k, (tail, head) in enumerate(ends):
        arc = dice.quantity(f"arc{k}", dice.stage() if mixed else draft.stages - 1, 0.04)
        nodes[tail][arc], nodes[head][arc] = -1.0, 0.25 if dice.chance(0.08) else 1.0
        if k % 3 == 0:
            dice.switch({arc: 1.0})
    for i, terms in enumerate(nodes[:4]):
        stage, unit = max(draft.stage_of(terms), dice.stage()), dice.number([1, 1, -1, 0.3])
        if dice.chance(0.5):
            terms[draft.column(f"short{i}", stage, 30)] = 1.0
        demand = unit * dice.number([-3, 0, 0, 2, 5], stage, 0.7)
        terms = {name: unit * value for name, value in terms.items()}
        draft.row(f"node{i}", terms, dice.rng.choice(list("EEEEGL")), demand, stage=stage)
    return dice.problem()


def lot_sizing(seed):
    """Three periods with stock, and perhaps backlog, disposal, and lots or stocks that are decided early."""
    dice = _Dice(seed)
    draft, carried, backlog = dice.draft, {}, dice.chance(0.7)
    for period in range(3):
        stage = min(period + dice.chance(0.5), draft.stages - 1)
        lot = dice.quantity(f"lot{period}", dice.stage() if dice.chance(0.3) else stage, 0.04)
        left = {dice.quantity(f"stock{period}", stage * dice.chance(0.9), 0.04): 1.0}
        if backlog:
            left[draft.column(f"backlog{period}", stage, 9)] = -1.0
        terms = carried | {lot: 1.0} | {name: -value for name, value in left.items()}
        if dice.chance(0.1):
            terms[draft.column(f"waste{period}", stage)] = -1.0
        stage = max(stage, draft.stage_of(terms))
        draft.row(f"balance{period}", terms, "E", dice.number([-1, 0, 3, 5, 8], stage, 0.9), stage=stage)
        dice.switch({lot: 1.0})
        carried = left
    return dice.problem()


GENERATORS = (mixed_rows, network, lot_sizing)


def depots(count=1, big=1e9):
    """Every M could be 8, but that of `<b>sell`, which no bound limits."""
    draft = Draft()
    for k in range(count):
        ship = draft.column(f"ship{k}", 1, 1)
        draft.row(f"link{k}", {ship: 1, draft.binary(f"open{k}", 0, 10): -big}, "L")
    draft.row("demand", {f"ship{k}": 1 for k in range(count)}, "G", [3, 8])
    draft.row("closed", {"ship0": 1, draft.binary("shut", 0, -1): 1e10}, "L", 1e10)
    draft.row("<b>sell", {draft.column("sold", 1, -1): 1, draft.binary("<i>licence", 0, 5): -2e7}, "L")
    return draft.problem()
