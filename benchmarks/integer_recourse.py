"""Integer recourse under a general first stage: DCAP, Carøe and Schultz's example, and the dual methods."""

import itertools
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.measuring import GAP, THREADS, cap_for, highs_within, ours
from benchmarks.reporting import Table, in_turn, is_proved_at, peer_cells, references
from solverapp.core import Problem, Status, generate, read, solve
from solverapp.core.model.entries import EntryKind, RandomEntries

SPEED_UP = 100
MOST_MEGABYTES = 1000
# Ten times the scenarios may cost this many times as much and still count as about linear.
LINEAR = 13


def disguised(problem: Problem, seed: int = 0) -> Problem:
    """The problem with rows and columns renamed and shuffled within their stages, and rows rescaled."""
    rng, core, entries = np.random.default_rng(seed), problem.core, problem.entries
    rows, columns = (
        np.lexsort((rng.random(len(each)), each)) for each in (problem.row_stage, problem.column_stage)
    )
    scale = 10 ** rng.uniform(-2, 2, core.row_count)
    scaled_entry = np.isin(entries.kind, (EntryKind.RHS, EntryKind.RANGE, EntryKind.COEFFICIENT))
    return replace(
        problem,
        name="disguised",
        core=replace(
            core,
            row_names=tuple(f"r{n}" for n in range(len(rows))),
            column_names=tuple(f"c{n}" for n in range(len(columns))),
            matrix=sparse.csr_array(sparse.diags_array(scale) @ core.matrix)[rows][:, columns],
            row_kind=core.row_kind[rows],
            **{name: (getattr(core, name) * scale)[rows] for name in ("rhs", "ranges")},
            **{name: getattr(core, name)[columns] for name in ("cost", "lower", "upper", "integer")},
        ),
        row_stage=problem.row_stage[rows],
        column_stage=problem.column_stage[columns],
        entries=RandomEntries(
            entries.kind,
            np.append(np.argsort(rows), -1)[entries.row],
            np.append(np.argsort(columns), -1)[entries.column],
        ),
        distribution=problem.distribution.scaled(np.where(scaled_entry, scale[entries.row], 1.0)),
    )


def against_highs(instances: Path) -> bool:
    table = Table("Instance", "Objective", "Reference", "Seconds", "MB", "HiGHS seconds", "Speed-up")
    known = references(instances)
    names = [name for name in known if name.startswith("dcap")]
    cases = [(f"{name}, disguised", disguised(read(instances / name)), known[name]) for name in names]
    for name, source, reference in [*cases, ("caroe_schultz_10000", instances / "caroe_schultz_10000", None)]:
        own = ours(source)
        peer = highs_within(source, cap_for(own, SPEED_UP))
        proved = is_proved_at(own.result, reference) if reference else own.result.status is Status.OPTIMAL
        table.add(
            *(name, f"{own.result.objective:.3f}", f"{reference[0]:.3f}" if reference else ""),
            *(f"{own.seconds:.3f}", f"{own.megabytes:.0f}", *peer_cells(own, peer)),
            met=proved and peer.seconds >= SPEED_UP * own.seconds and own.megabytes < MOST_MEGABYTES,
        )
    return table.met


def grid() -> bool:
    """That of Ahmed and Garcia (2002), who solved 253 of its 300 instances."""
    table = Table("Resources, tasks, periods", "Solved", "Median seconds", "Most seconds")
    for sizes in itertools.product((2, 3), (2, 3, 4), (2, 3)):
        shape = dict(zip(("resources", "tasks", "periods"), sizes, strict=True))
        results = [
            solve(
                generate("dcap", 5 * scenarios + seed, scenarios=scenarios, **shape),
                gap=GAP,
                threads=THREADS,
                time_limit=60,
            )
            for scenarios in range(100, 501, 100)
            for seed in range(5)
        ]
        solved, seconds = (
            sum(each.status is Status.OPTIMAL for each in results),
            [each.seconds["solve"] for each in results],
        )
        cells = (
            ", ".join(map(str, sizes)),
            f"{solved} of 25",
            f"{statistics.median(seconds):.2f}",
            f"{max(seconds):.2f}",
        )
        table.add(*cells, met=solved == 25)
    return table.met


def growth() -> bool:
    table = Table(
        "Resources, tasks, periods", "500 scenarios, seconds", "5,000 scenarios, seconds", "MB", "Ratio"
    )
    for sizes in ((2, 3, 3), (3, 4, 2)):
        shape = dict(zip(("resources", "tasks", "periods"), sizes, strict=True))
        few, many = (
            [ours(generate("dcap", seed, scenarios=n, **shape)) for seed in range(3)] for n in (500, 5000)
        )
        short, long = (statistics.mean(each.seconds for each in runs) for runs in (few, many))
        megabytes = max(each.megabytes for each in many)
        proved = all(each.result.status is Status.OPTIMAL for each in few + many)
        cells = (
            ", ".join(map(str, sizes)),
            f"{short:.2f}",
            f"{long:.2f}",
            f"{megabytes:.0f}",
            f"{long / short:.1f}",
        )
        table.add(*cells, met=proved and long <= LINEAR * short and megabytes < MOST_MEGABYTES)
    return table.met


def methods(instances: Path) -> bool:
    table = Table("Algorithm", "Instance", "Status", "Objective", "Bound", "Optimum", "Seconds", "MB")
    known = references(instances)
    cases = [
        (name, "caroe_schultz_121") for name in ("extensive-form", "dbb", "enumeration", "dual-decomposition")
    ]
    cases += [("dual-decomposition", name) for name in ("sslp_5_25_50", "sizes3")]
    cases += [("progressive-hedging", name) for name in ("sslp_15_45_10", "sizes10", "dcap233_200")]
    for algorithm, name in cases:
        own, optimum = ours(instances / name, algorithm, time_limit=300), known[name][0]
        result = own.result
        if algorithm == "progressive-hedging":
            met = result.bound <= optimum + 1e-6 * abs(optimum) and result.objective <= optimum + 0.01 * abs(
                optimum
            )
        else:
            met = is_proved_at(result, known[name])
        table.add(
            *(
                algorithm,
                name,
                result.status,
                f"{result.objective:.8g}",
                f"{result.bound:.8g}",
                f"{optimum:.8g}",
            ),
            *(f"{own.seconds:.2f}", f"{own.megabytes:.0f}"),
            met=met and own.megabytes < MOST_MEGABYTES,
        )
    return table.met


def run(instances: Path) -> bool:
    return in_turn(lambda: against_highs(instances), grid, growth, lambda: methods(instances))
