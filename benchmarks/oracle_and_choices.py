"""The oracle search against the big-M form, and the search over choices against solving each in turn."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.reporting import Table
from solverapp.core import Problem, Result, Stage, Status, build_two_stage, generate, solve
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.transforms.choosing import among_choices

_SECONDS = 10


def knapsacks(items: int, scenarios: int, seed: int = 0) -> Problem:
    """Binary items with random weights in three knapsacks."""
    rng = np.random.default_rng(seed)
    means = rng.uniform(10, 50, (3, items))
    weights = means * rng.normal(1, 0.2, (scenarios, 3, items))
    first = Stage(cost=-(means.mean(axis=0) * rng.uniform(0.7, 1.3, items)).round(), upper=1, integer=True)
    second = Stage(cost=[], technology=weights, relation="<=", rhs=means.sum(axis=1) / 2)
    return replace(
        build_two_stage(first, second), chance_constraints=(ChanceConstraint("fit", (0, 1, 2), 0.9),)
    )


def shifts(count: int, scenarios: int, seed: int = 0) -> Problem:
    """Staff on shifts of three periods, where only the demands are random."""
    rng = np.random.default_rng(seed)
    covers = sum(np.roll(np.eye(count), step, axis=0) for step in range(3))
    demands = rng.poisson(rng.uniform(10, 30, count), (scenarios, count))
    first = Stage(cost=rng.integers(8, 13, count), upper=50, integer=True)
    problem = build_two_stage(first, Stage(cost=[], technology=covers, relation=">=", rhs=demands))
    return replace(problem, chance_constraints=(ChanceConstraint("cover", tuple(range(count)), 0.9),))


def _chance_problems() -> Iterator[tuple[str, Problem]]:
    for jobs, machines, scenarios in ((6, 3, 50), (6, 3, 1000), (6, 3, 5000), (8, 4, 1000)):
        problem = generate("scheduling", jobs=jobs, machines=machines, scenarios=scenarios)
        yield f"scheduling, {jobs} × {machines}", problem
    for items, scenarios in ((20, 200), (40, 1000), (20, 5000), (40, 5000)):
        yield f"knapsacks, {items} items", knapsacks(items, scenarios)
    yield "shifts, 8 periods", shifts(8, 1000)


def _ending(result: Result) -> str:
    if result.status is Status.OPTIMAL:
        return f"{result.seconds['solve']:.2f} s"
    return "no plan" if result.gap is None else f"gap {result.gap:.1%}"


def _oracle() -> bool:
    table = Table("Problem", "Scenarios", "oracle-search", "extensive-form")
    for name, problem in _chance_problems():
        ours, whole = (
            solve(problem, method, time_limit=_SECONDS, threads=1)
            for method in ("oracle-search", "extensive-form")
        )
        lowest, highest = max(each.bound or -np.inf for each in (ours, whole)), ours.objective or np.inf
        agree = lowest <= min(highest, whole.objective or np.inf) + 1e-6
        table.add(name, f"{problem.scenarios:,}", _ending(ours), _ending(whole), met=agree)
    return table.met


def _choices() -> bool:
    table = Table("Roads", "Choices in the budget", "Solved: whole, partial", "Seconds", "Each in turn")
    for roads in (6, 8):
        problem = generate("protection", roads=roads)
        assert problem.dependence
        result, started = solve(problem, threads=1), time.perf_counter()
        leaves = (
            among_choices(problem, np.array([choice]), problem.dependence.probabilities_of(choice))
            for choice in range(2**roads)
        )
        method = "extensive-form" if roads == 6 else "integer-l-shaped"
        best = min(solve(leaf, method, threads=1).objective or np.inf for leaf in leaves)
        counts = result.counters
        table.add(
            *(
                roads,
                counts["choices"],
                f"{counts['choices_solved']}, {counts.get('partial_choices_solved', 0)}",
            ),
            *(f"{result.seconds['solve']:.2f}", f"{time.perf_counter() - started:.2f}"),
            met=abs((result.objective or np.inf) - best) <= 2e-4 * best,
        )
    return table.met


def run(_instances: Path) -> bool:
    oracle = _oracle()
    print()
    return _choices() and oracle
