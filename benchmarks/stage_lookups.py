"""A policy of cuts at unseen states, against a warm HiGHS solve of that stage. Part of `policies`."""

import os
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.measuring import plain_highs
from benchmarks.reporting import Table
from solverapp.core import Policy, Problem, build_policy, read, solve
from solverapp.core.model.program import Program

_MODELS = ("hydro_4_12_20", "brazil_T12_blocks", "hydroblocks_4_12_10")
_COUNT, _SOLVE_SECONDS = 500, 20


def run() -> bool:
    if not (folder := os.environ.get("SMIP_FIELD")):
        print("Skipped the policies of cuts: set SMIP_FIELD to the folder with the field's models.\n")
        return True
    table = new_table()
    for name in _MODELS:
        problem = read(*sorted(Path(folder).glob(f"{name}.*")))
        measure(table, problem, build_policy(problem, solve(problem, time_limit=_SOLVE_SECONDS)), _COUNT)
    print()
    return table.met


def new_table() -> Table:
    headings = (
        "Cuts",
        "p50 ms",
        "p99 ms",
        "Warm HiGHS p50",
        "Warm HiGHS p99",
        "Speed-up (≥ 1×)",
        "Equal costs",
    )
    return Table("An unseen state", *headings)


def measure(table: Table, problem: Problem, policy: Policy, count: int) -> None:
    """On the middle stage. HiGHS keeps one model and its last basis, and only its `run` is timed."""
    stage = problem.stages // 2
    policy.prepare()
    questions = _questions(problem, policy, stage, count)
    columns, rows, cuts = (
        problem.columns_of(stage),
        problem.rows_of(stage),
        policy.table.cuts.cuts.stages[stage],
    )
    earlier = np.array([problem.core.column_names.index(name) for name in questions[0][0]])
    used = np.concatenate([earlier, columns])
    own = Program.of(problem.core).part(rows, used)
    own.cost[: len(earlier)], own.integer[: len(earlier)] = 0.0, False
    planes = np.zeros((len(cuts), len(used) + 1))
    planes[
        :, [used.tolist().index(problem.core.column_names.index(name)) for name in cuts.columns]
    ] = -cuts.slopes
    planes[:, -1] = ~cuts.feasibility
    program = own.with_columns(np.ones(1), -np.inf, np.inf).with_rows(
        sparse.csr_array(planes), cuts.intercepts
    )
    highs, times, equal = plain_highs(program, threads=1, mip_rel_gap=1e-7), [], 0
    highs.run()
    for state, values, vector in questions:
        fixed, (lower, upper) = np.array(list(state.values())), problem.model_at(vector).row_bounds()
        highs.changeColsBounds(len(fixed), np.arange(len(fixed)), fixed, fixed)
        highs.changeRowsBounds(len(rows), np.arange(len(rows)), lower[rows], upper[rows])
        started = time.perf_counter()
        highs.run()
        between = time.perf_counter()
        answer = policy.lookup(values, stage=stage + 1, state=state)
        times.append((time.perf_counter() - between, between - started))
        equal += np.isclose(answer.cost, highs.getInfo().objective_function_value - own.constant, rtol=1e-6)
    ours, peers = np.percentile(1000 * np.array(times), [50, 99], axis=0).T
    cells = (
        len(cuts),
        *(f"{each:.3g}" for each in (*ours, *peers)),
        f"{peers[0] / ours[0]:.1f}×",
        int(equal),
    )
    table.add(problem.name, *cells, met=ours[0] <= peers[0] and equal == count)


def _questions(
    problem: Problem, policy: Policy, stage: int, count: int
) -> list[tuple[dict, dict, np.ndarray]]:
    """The states that the policy reaches on histories that lie between the outcomes, and the next values."""
    rng, chain, questions = np.random.default_rng(0), policy.table.cuts.chain, []
    for _ in range(count):
        vector = chain.values_of(chain.draw(rng.random((2, problem.stages)))).T @ rng.dirichlet([0.5, 0.5])
        named = list(zip(problem.entry_names, vector.tolist(), problem.entry_stage, strict=True))
        state = policy.lookup(
            {name: value for name, value, known in named if known < stage}, stage=stage
        ).state
        questions.append((state, {name: value for name, value, known in named if known == stage}, vector))
    return questions
