"""The field's models that have targets of their own: speed against the peers, long solves, and growth.

`python -m benchmarks.field_targets [peers|long|growth...]` runs some parts.
"""

import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import cap_for, ours
from benchmarks.peers import HEADINGS, against_peers
from benchmarks.reporting import Table, gap_cell, in_turn
from solverapp.core import Problem, Status, generate, read
from solverapp.core.model.tree import ScenarioTree

SPEED_UP, SECONDS = 10, 60.0
FAST = (
    *("warehouses_12_40_3_200", "network_10_60_10_100", "farmer_x30_1000", "energy_3_168_20"),
    *("smcf_lp_r04_3_5000", "flcvar_cap44_1000", "scap_cap111_250", "scap_cap124_250"),
    *("snip0_3_b30", "snip0_3_b70"),
)
LONG_SECONDS, LONG_GAP, SUPPLY_CHAIN_GAP = 300.0, 0.01, 0.04
LONG = ("uc_wecc_50", "energy_5_672_30", "pypsa_volcano", "cflp_25_25_100")
GROWING, GROWTH, MOST_SLOWING = ("warehouses_12_40_3_200", "energy_3_168_20"), 10, 12
MOST_MEGABYTES = 4000


def model(name: str) -> Problem:
    return read(*sorted(Path(os.environ["SMIP_FIELD"]).glob(f"{name}.*")))


def peers() -> bool:
    """No peer is run on a model that we do not prove."""
    table = Table("Model", "Seconds", *HEADINGS)
    for name in FAST:
        run = ours(problem := model(name), time_limit=SECONDS)
        if run.result.status is not Status.OPTIMAL:
            table.add(name, f"gap {gap_cell(run.result.gap)}", *[""] * len(HEADINGS), met=False)
            continue
        cells, fastest = against_peers(problem, run, cap_for(run, SPEED_UP))
        table.add(name, f"{run.seconds:.2f}", *cells, met=fastest >= SPEED_UP * run.seconds)
    return table.met


def long() -> bool:
    """Each is asked for its target gap, and so ends when it has that."""
    table = Table("Model", "Target", "Gap", "Seconds", "MB")
    cases = [(name, partial(model, name), LONG_GAP) for name in LONG]
    for name, make, gap in (*cases, ("supply-chain", partial(generate, "supply-chain"), SUPPLY_CHAIN_GAP)):
        run = ours(make(), gap=gap, time_limit=LONG_SECONDS)
        cells = f"{gap:.0%}", gap_cell(run.result.gap), f"{run.seconds:.0f}", f"{run.megabytes:.0f}"
        table.add(name, *cells, met=run.result.status is Status.OPTIMAL and run.megabytes <= MOST_MEGABYTES)
    return table.met


def with_scenarios(problem: Problem, count: int) -> Problem:
    """New ones, each mostly one of the problem's and partly another, so that no two are equal."""
    values, rng = problem.distribution.listed(2).values, np.random.default_rng(0)
    shares = rng.uniform(0.05, 0.2, (count, 1))
    mixed = (1 - shares) * values[np.arange(count) % len(values)] + shares * rng.choice(values, count)
    return replace(problem, distribution=ScenarioTree.fan(mixed, np.full(count, 1 / count)))


def growth() -> bool:
    table = Table("Model", "Scenarios", "Seconds", f"With {GROWTH} times as many", "Ratio")
    for name in GROWING:
        count = (problem := model(name)).scenarios
        few, many = (
            ours(with_scenarios(problem, each), time_limit=LONG_SECONDS) for each in (count, GROWTH * count)
        )
        ratio, is_proved = (
            many.seconds / few.seconds,
            few.result.status is many.result.status is Status.OPTIMAL,
        )
        table.add(
            name,
            count,
            f"{few.seconds:.1f}",
            f"{many.seconds:.1f}",
            f"{ratio:.1f}",
            met=is_proved and ratio <= MOST_SLOWING,
        )
    return table.met


PARTS = {"peers": peers, "long": long, "growth": growth}

if __name__ == "__main__":
    sys.exit(not in_turn(*(PARTS[name] for name in sys.argv[1:] or PARTS)))
