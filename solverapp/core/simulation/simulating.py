"""Follow a policy, and the rolling deterministic plan, along the same paths."""

import json
import numbers
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from solverapp.core.analysis.limits import DEFAULT_SECONDS
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.display.frames import DataFrame, pandas
from solverapp.core.model.linear import Sense
from solverapp.core.model.options import option, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import late_entries
from solverapp.core.policy.policy import Policy
from solverapp.core.simulation.display import NAMES, path_rows, simulation_page
from solverapp.core.simulation.figures import Record, families_of, gain_of
from solverapp.core.simulation.following import Course, Follower
from solverapp.core.simulation.paths import MOST_PATHS, Paths, fresh_paths, given_paths, read_paths
from solverapp.core.simulation.series import MOST_FAMILIES
from solverapp.core.transforms.choosing import as_chosen

Data = dict[str, Any]

# What its name and its figures take, as Python objects and as JSON.
_NUMBERS_FOR_A_PATH = 200


@dataclass(frozen=True)
class SimulationOptions:
    paths: int = option(1000, "Paths to draw.", minimum=1, maximum=MOST_PATHS)
    rolling: bool = option(True, "Follow the rolling deterministic plan too.")
    seed: int = option(0, "Seed of the paths.", minimum=0, maximum=2**31 - 1)
    risk_level: float = option(0.95, "Of VaR and CVaR.", minimum=0, maximum=0.9999)
    time_limit: float | None = option(
        float(DEFAULT_SECONDS), "Seconds, after which the paths done so far count; or none.", minimum=0
    )


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Values in the problem's own sense. A plan's figures are over the paths that it got to the end of."""

    paths: int
    # Whether they were drawn, and are not the user's own.
    fresh: bool
    sense: Sense
    stage_names: list[str]
    names: list[str]
    weights: list[float]
    policy: Data
    rolling: Data | None
    # Of the policy over the rolling plan, path by path: its `mean` and `interval`, and the `share` that gain.
    gain: Data | None
    families: list[Data]
    warnings: tuple[str, ...]
    cancelled: bool

    def _repr_html_(self) -> str:
        return simulation_page(vars(self))

    def frame(self) -> DataFrame:
        """Each path's `probability`, and its total under the `policy` and the `rolling` plan."""
        headings, *rows = path_rows(vars(self))
        cells = [[None if cell == "" else cell for cell in row] for row in rows]
        return pandas().DataFrame(cells, columns=headings).set_index("path").astype(float)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return json.loads(json.dumps(asdict(self)))


def simulate(
    policy: Policy,
    paths: object = SimulationOptions.paths,
    *,
    problem: Problem | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Simulation:
    """Follow the policy along paths of the random entries, beside the rolling deterministic plan.

    `paths` is the number to draw, or the user's own: a table's file, a data frame, or a list of
    {entry: value}. A policy without cuts draws from `problem` if that is given, and else from its table.
    `options` are `rolling`, `seed`, `risk_level` and `time_limit`.
    """
    is_fresh = isinstance(paths, numbers.Number)
    own = parse_options(SimulationOptions, options | ({"paths": paths} if is_fresh else {}))
    if reason := why_no_simulation(policy):
        raise NotApplicableError(f"the simulation does not apply: {reason}")
    source, cuts = _source(policy, problem), policy.table.cuts
    follower = Follower(policy.stepper.walk, source, has_rolling=own.rolling)
    taken = None if is_fresh else _own_paths(source, paths)
    count = len(taken.names) if taken else own.paths
    width = 2 * len(source.entries) + 8 * (follower.sums.count + source.stages) + _NUMBERS_FOR_A_PATH
    if shortfall := memory_shortfall(f"a simulation of {count:,} paths", 8 * count * width):
        raise InputError(shortfall)
    followed = taken or fresh_paths(cuts.chain if cuts else source.distribution, count, own.seed)
    kernels.prepare(on_message)
    stop = StopSignal(own.time_limit)
    with suppress(Stopped):
        supervise(lambda: follower.follow(followed, stop, on_message), stop, cancel)
    done, is_cancelled = list(follower.done), bool(cancel and cancel.is_set())
    if not done and is_cancelled:
        raise Cancelled
    if not done:
        raise InputError(f"no path was done within {own.time_limit:g} s; set a longer time limit, or 'none'")
    notes = [*followed.warnings, *_notes(follower, done, is_fresh)]
    if not followed.tells_late_costs and late_entries(source).any():
        notes.append(
            "Costs that are told after their own stage count by their means, so spreads leave them out."
        )
    if len(done) < count:
        why = "It was cancelled" if is_cancelled else f"It reached its limit of {own.time_limit:g} s"
        notes.insert(0, f"{why} after {len(done):,} of {count:,} paths.")
    names, weights = followed.names[: len(done)], followed.weights[: len(done)]
    weights = weights / weights.sum() if weights.any() else np.full(len(done), 1 / len(done))
    records = {key: Record(source, [each[key] for each in done], weights) for key in done[0]}
    return Simulation(
        paths=len(done),
        fresh=is_fresh,
        sense=source.sense,
        stage_names=list(source.stage_names),
        names=names,
        weights=weights.tolist(),
        policy=records["policy"].data(names, own.risk_level),
        rolling=records["rolling"].data(names, own.risk_level) if own.rolling else None,
        gain=gain_of(records["policy"], records["rolling"], weights) if own.rolling else None,
        families=families_of(source, follower.sums, records, followed.values[: len(done)], weights),
        warnings=tuple(notes),
        cancelled=is_cancelled,
    )


def why_no_simulation(policy: Policy) -> str | None:
    if policy.stages < 2:
        return "the problem has one stage"
    if len(policy.table.problem.soft_rows):
        return "chance constraints, limits and averages hold over all scenarios together, not along a path"
    return None


def _source(policy: Policy, problem: Problem | None) -> Problem:
    """The policy's model, with the distribution that the paths follow."""
    own = policy.table.problem
    if problem and (problem.entry_names != own.entry_names or problem.stages != own.stages):
        raise InputError("the problem is not the policy's: its stages or its random entries differ")
    if policy.table.cuts:
        return policy.table.cuts.problem
    return replace(own, distribution=as_chosen(problem, policy.first_stage).distribution) if problem else own


def _own_paths(problem: Problem, paths: object) -> Paths:
    if isinstance(paths, Paths):
        return paths
    return (
        read_paths(problem, Path(paths)) if isinstance(paths, str | PathLike) else given_paths(problem, paths)
    )


def _notes(follower: Follower, done: list[dict[str, Course]], is_fresh: bool) -> Iterator[str]:
    for key in done[0]:
        if failed := sum(each[key].numbers is None for each in done):
            yield (
                f"The {NAMES[key].lower()} has no decision on {failed:,} of {len(done):,} paths, so it has "
                "no finite mean. Its figures are those of the other paths."
            )
    if count := follower.rolling and follower.rolling.short_sighted:
        yield (
            f"The forecast left the rolling plan no way to the end {count:,} times, and it then planned for "
            "one stage alone."
        )
    if is_fresh and follower.source_is_table:
        yield "The paths are drawn from the policy's own scenarios, so they test no other values."
    if more := follower.sums.left_out:
        yield f"Only the first {MOST_FAMILIES} families are shown; there are {more:,} more."
