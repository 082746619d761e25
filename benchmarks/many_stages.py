"""Trees too large to list: three models in SMIP_FIELD, plain SDDP as the baseline, and growth in stages."""

import math
import os
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import Ours, isolated, ours, problem_of
from benchmarks.plain_sddp import bound_after
from benchmarks.reporting import Table, gap_cell, in_turn
from solverapp.core import Problem, Status, read
from tests.support.stagewise import plants, stores

MOST_MEGABYTES = 2000
# The most seconds, the widest interval, and the least bound.
TARGETS = {
    "hydro_4_12_20": (10, 0.015, 189_890),
    "brazil_T12_blocks": (60, 0.02, -math.inf),
    "hydroblocks_4_12_10": (60, 0.03, -math.inf),
}
BASELINE_SECONDS, SPEED_UP = 20.0, 10
STAGES, ITERATIONS, MOST_GROWTH = (12, 60), 80, 8
_COLUMNS = ("Algorithm", "Bound", "Objective", "Width", "Paths", "Seconds", "MB")


def _field_model(name: str) -> Problem:
    return read(*Path(os.environ["SMIP_FIELD"]).glob(f"{name}.*"))


def _width(run: Ours) -> float:
    """Of the interval; where there is none, from the bound to the objective."""
    low, high = run.result.interval or (run.result.bound, run.result.objective)
    return (high - low) / abs(low)


def _cells(run: Ours) -> tuple[str, ...]:
    result = run.result
    return (
        *(result.algorithm, f"{result.bound:,.8g}", f"{result.objective:,.8g}", gap_cell(_width(run))),
        *(f"{result.counters.get('paths', 0):,}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}"),
    )


def _ended(run: Ours) -> bool:
    return run.result.status in (Status.ESTIMATE, Status.OPTIMAL) and run.megabytes < MOST_MEGABYTES


def field_models(runs: dict[str, Ours]) -> bool:
    table = Table("Model", *_COLUMNS)
    for name, (seconds, width, bound) in TARGETS.items():
        runs[name] = run = ours(_field_model(name), time_limit=2 * seconds)
        met = _ended(run) and run.seconds <= seconds and _width(run) < width and run.result.bound >= bound
        table.add(name, *_cells(run), met=met)
    return table.met


def _baseline(started: Callable[[], None], source: Problem) -> tuple[float, int]:
    started()
    return bound_after(problem_of(source), BASELINE_SECONDS)


def against_plain_sddp(runs: dict[str, Ours]) -> bool:
    table = Table("Model", "Plain SDDP's bound", "Its iterations", "Our seconds to that bound", "Speed-up")
    for name, run in runs.items():
        if run.result.algorithm == "sddip":
            continue
        bound, iterations = isolated(_baseline, _field_model(name))
        reached = (point.seconds for point in run.result.trace if (point.lower or -math.inf) >= bound)
        seconds = next(reached, math.inf)
        table.add(
            *(
                name,
                f"{bound:,.8g}",
                f"{iterations:,}",
                f"{seconds:.2f}",
                f"{BASELINE_SECONDS / seconds:.0f}×",
            ),
            met=SPEED_UP * seconds <= BASELINE_SECONDS,
        )
    return table.met


def growth() -> bool:
    table, first = Table("Stages", "Milliseconds for an iteration", "Growth"), None
    for stages in STAGES:
        run = ours(stores(stages, 20, goods=4), iteration_limit=ITERATIONS, precision=0)
        each = run.seconds / run.result.counters["iterations"]
        first = first or each
        table.add(stages, f"{1e3 * each:.1f}", f"{each / first:.1f}×", met=each <= MOST_GROWTH * first)
    return table.met


def generated() -> bool:
    nested = {"risk_weight": 0.5, "risk_level": 0.8, "risk_measure": "nested"}
    table = Table("Model", *_COLUMNS)
    for name, problem, options in (
        ("stores: 24 stages, 3 Markov states, 4 goods", stores(24, 8, states=3, goods=4), {}),
        ("the same under nested mean-CVaR", stores(24, 8, states=3, goods=4), nested),
        ("stores with set-ups: 12 stages, 2 goods", stores(12, 10, goods=2, set_ups=True), {}),
        ("plants: 24 stages, 2 Markov states, 3 on/off units", plants(24, 5, states=2, units=3), {}),
    ):
        run = ours(problem, time_limit=120, **options)
        table.add(name, *_cells(run), met=_ended(run))
    return table.met


def run(_instances: Path) -> bool:
    if not os.environ.get("SMIP_FIELD"):
        print("Three models are skipped: set SMIP_FIELD to the folder that holds them.\n")
        return in_turn(growth, generated)
    runs: dict[str, Ours] = {}
    return in_turn(lambda: field_models(runs), lambda: against_plain_sddp(runs), growth, generated)
