"""Multistage problems: the public ones, and capacity expansion with each strategy on and off."""

import csv
from dataclasses import fields
from pathlib import Path

from benchmarks.measuring import GAP, THREADS, cap_for, highs_within, ours
from benchmarks.reporting import Table, gap_cell, in_turn, is_proved_at, peer_cells, peer_outcome, references
from solverapp.core import Problem, Result, Status, generate, read, solve
from solverapp.core.algorithms.tree_search.options import Options

NESTED, TREE = "nested-l-shaped", "tree-branch-and-bound"
SPEED_UP = {"pltexpa-5-6": 10, "pltexpa-6-6": 10}
HUGE = "pltexpa-7-16"
MOST_MEGABYTES = 4000
SECONDS, SECONDS_PER_STRATEGY = 60, 3
# They act only on larger or other models than those of the strategies' table.
_IDLE = ("projection", "nested_relaxation")
_SWITCHES = {field.name: False for field in fields(Options) if field.type is bool and field.name not in _IDLE}
_SWITCHES_OFF = _SWITCHES | {"depth_first_after": 0}


def public(instances: Path) -> bool:
    with (instances / "reference.csv").open() as file:
        names = [row["name"] for row in csv.DictReader(file) if row["lower"] and int(row["stages"]) > 2]
    table = Table(
        "Instance", "Algorithm", "Objective", "Reference", "Seconds", "MB", "HiGHS seconds", "Speed-up"
    )
    for name in names:
        reference, target = references(instances)[name], SPEED_UP.get(name, 0)
        algorithm = TREE if read(instances / name).core.integer.any() else NESTED
        own = ours(instances / name, algorithm)
        peer = highs_within(instances / name, cap_for(own, target))
        table.add(
            *(name, algorithm, f"{own.result.objective:.7g}", f"{reference[0]:.7g}"),
            *(f"{own.seconds:.3f}", f"{own.megabytes:.0f}", *peer_cells(own, peer)),
            met=is_proved_at(own.result, reference)
            and peer.seconds >= target * own.seconds
            and own.megabytes < MOST_MEGABYTES,
        )
    return table.met


def huge(instances: Path) -> bool:
    """Its states repeat, so whole passes prove it. Passes kept narrow must estimate the same value."""
    table = Table("Passes", "Status", "Objective", "Bound", "Interval", "Seconds", "MB")
    whole, narrow = ours(instances / HUGE, NESTED), ours(instances / HUGE, NESTED, paths=1)
    for label, own in (("default", whole), ("`paths=1`", narrow)):
        result, slack = own.result, GAP * abs(whole.result.objective)
        low, high = result.interval or (result.bound, result.objective)
        table.add(
            *(label, result.status, f"{result.objective:.6g}", f"{result.bound:.6g}"),
            *(
                f"{low:.6g} to {high:.6g}" if result.interval else "",
                f"{own.seconds:.2f}",
                f"{own.megabytes:.0f}",
            ),
            met=low - slack <= whole.result.objective <= high + slack and own.megabytes < MOST_MEGABYTES,
        )
    return table.met


def capacity() -> bool:
    table = Table("Stages, nodes, facilities", "Objective", "Gap", "Seconds", "MB", "HiGHS")
    for stages, facilities in ((5, 1), (5, 2), (5, 3), (5, 4), (6, 4), (7, 4)):
        problem = generate("scap", stages=stages, facilities=facilities)
        own, peer = ours(problem, TREE, time_limit=SECONDS), highs_within(problem, SECONDS)
        result, nodes = own.result, sum(problem.distribution.node_counts(stages))
        agrees = result.bound <= peer.objective + GAP * abs(peer.objective)
        table.add(
            *(f"{stages}, {nodes:,}, {facilities}", f"{result.objective:.3f}", gap_cell(result.gap)),
            *(f"{own.seconds:.2f}", f"{own.megabytes:.0f}", peer_outcome(peer)),
            met=agrees and (result.status is Status.OPTIMAL or (stages > 5 and result.gap < peer.gap)),
        )
    return table.met


def strategies(instances: Path) -> bool:
    problems = [generate("scap", facilities=count) for count in (1, 2, 3, 4)] + [read(instances / "sizes3")]
    table = Table("Our own tree", *(f"scap, {count}" for count in (1, 2, 3, 4)), "sizes3")
    rows = {"all on": {}} | {f"without `{name}`": {name: off} for name, off in _SWITCHES_OFF.items()}
    rows |= {"the paper's alone": {"demand_levels": False, "tree_cuts": False}, "all off": _SWITCHES_OFF}
    best: list[Result] = []
    for label, options in rows.items():
        results = [_own_tree(problem, options) for problem in problems]
        best = best or results
        true = all(one.bound <= other.objective * (1 + GAP) for one, other in zip(results, best, strict=True))
        table.add(label, *map(_effort, results), met=true)
    return table.met


def _own_tree(problem: Problem, options: dict[str, object]) -> Result:
    return solve(
        problem, TREE, search="own", gap=GAP, threads=THREADS, time_limit=SECONDS_PER_STRATEGY, **options
    )


def _effort(result: Result) -> str:
    proved = result.status is Status.OPTIMAL
    ending = f"{result.seconds['solve']:.2f} s" if proved else f"gap {gap_cell(result.gap)}"
    return f"{result.counters.get('nodes', 0):,}; {ending}"


def run(instances: Path) -> bool:
    return in_turn(
        lambda: public(instances), lambda: huge(instances), capacity, lambda: strategies(instances)
    )
