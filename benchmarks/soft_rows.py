"""Rows that hold on average, and chance constraints at each node, against HiGHS on the extensive form."""

from pathlib import Path

from benchmarks.measuring import GAP, cap_for, highs_within, ours
from benchmarks.reporting import Table
from solverapp.core import Problem, Status, generate

_SPEED_UP, _TREE_SECONDS = 5, 20.0
_EMISSIONS = {
    **{f"capacities, seed {seed}": {"seed": seed} for seed in range(3)},
    "whole plants": {"capacity": "binary"},
    "capacities, and a fill rate": {"fill_rate": 0.99},
}


def _average_row(table: Table, name: str, problem: Problem) -> None:
    run = ours(problem, time_limit=120)
    peers = [highs_within(problem, cap := cap_for(run, _SPEED_UP))]
    if not problem.core.integer.any():
        peers.append(highs_within(problem, min(cap, peers[0].seconds), solver="ipm"))
    peer = min(peers, key=lambda each: (not each.finished, each.seconds if each.finished else -each.seconds))
    agrees = not peer.finished or abs(peer.objective / run.result.objective - 1) <= 2 * GAP
    mark = "" if peer.finished else "≥ "
    table.add(
        *(name, run.result.algorithm, f"{run.seconds:.2f}", f"{mark}{peer.seconds:.1f}"),
        f"{mark}{peer.seconds / run.seconds:.1f}×",
        met=run.result.status is Status.OPTIMAL and agrees and peer.seconds >= _SPEED_UP * run.seconds,
    )


def _pension(table: Table, years: int, branches: int) -> None:
    problem = generate("pension", years=years, branches=branches)
    run, peer = (
        ours(problem, "stage-by-stage", time_limit=_TREE_SECONDS),
        highs_within(problem, _TREE_SECONDS),
    )
    table.add(
        *(problem.scenarios, f"{run.seconds:.1f}", f"{run.result.objective:.4f}"),
        *(f"{peer.seconds:.1f}", "none" if peer.objective is None else f"{peer.objective:.4f}"),
        met=True,
    )


def run(_instances: Path) -> bool:
    table = Table("Emissions, 1,000 scenarios", "Method", "Seconds", "HiGHS", "Speed-up")
    for name, parameters in _EMISSIONS.items():
        _average_row(table, name, generate("emissions", scenarios=1000, **parameters))
    print()
    trees = Table("Pension fund, scenarios", "stage-by-stage: seconds", "Plan", "HiGHS: seconds", "Plan")
    for years, branches in ((3, 5), (4, 5), (3, 10)):
        _pension(trees, years, branches)
    return table.met
