"""The paths of a simulation: drawn afresh, or the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Allowance, Source
from solverapp.core.formats.table.options import TableOptions
from solverapp.core.formats.table.reader import Table
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.policy.values import ValueReader
from solverapp.core.recourse.explanation import listing

MOST_PATHS = 100_000
# Clear of the streams that a solve draws from the same seed.
_STREAM = 2_000_000


@dataclass(frozen=True)
class Paths:
    names: list[str]
    # A row for each path, over all random entries.
    values: Floats
    weights: Floats
    # Where they were drawn from a Markov chain, its state in each stage.
    states: Ints | None = None
    # Where they were drawn from a tree, its scenarios.
    scenarios: Ints | None = None
    warnings: tuple[str, ...] = ()

    @property
    def tells_late_costs(self) -> bool:
        """A chain holds only what is known of a cost in its own stage."""
        return self.states is None


def fresh_paths(distribution: Distribution, count: int, seed: int) -> Paths:
    """Independent of each other, as no sampled tree's are."""
    rng, states, scenarios = np.random.default_rng([seed, _STREAM]), None, None
    if isinstance(distribution, MarkovChain):
        drawn = distribution.draw(rng.random((count, len(distribution.stages))))
        values = distribution.values_of(drawn)
        states = np.column_stack(
            [own.state[each] for own, each in zip(distribution.stages, drawn.T, strict=True)]
        )
    elif isinstance(distribution, IndependentBlocks):
        variables = np.empty((count, distribution.offsets[-1]))
        for block, (first, last) in zip(distribution.blocks, pairwise(distribution.offsets), strict=True):
            if isinstance(block, ContinuousBlock):
                variables[:, first] = block.frozen().rvs(count, random_state=rng)
            else:
                variables[:, first:last] = rng.choice(block.values, count, p=block.probabilities)
        values = distribution.entry_values(variables)
    else:
        scenarios = rng.choice(distribution.count, count, p=distribution.probabilities)
        values = distribution.values[scenarios]
    names = [f"path {number + 1}" for number in range(count)]
    return Paths(names, values.clip(-INFINITE, INFINITE), np.full(count, 1 / count), states, scenarios)


def given_paths(problem: Problem, given: object) -> Paths:
    """A list of {entry: value}, a dict of those by name, or a data frame with a row for each path."""
    pairs: Iterable[tuple[object, Mapping[str, float]]]
    if hasattr(given, "columns") and hasattr(given, "to_dict") and hasattr(given, "index"):
        pairs = zip(given.index, given.to_dict("records"), strict=True)
    elif isinstance(given, Mapping):
        pairs = given.items()
    elif isinstance(given, Iterable):
        pairs = ((f"path {number}", each) for number, each in enumerate(given, 1))
    else:
        raise InputError("paths must be a number, a table's file, a data frame, or a list of {entry: value}")
    reader, names, rows = ValueReader(problem), [], []
    for name, values in pairs:
        try:
            rows.append(_whole(problem, reader.partial(values)[None])[0])
        except InputError as error:
            raise InputError(f"{name}: {error.cause}") from None
        names.append(str(name))
    _check_count(len(rows))
    return Paths(names, np.array(rows), np.full(len(rows), 1 / len(rows)))


def read_paths(problem: Problem, path: Path, most_bytes: int | None = None) -> Paths:
    """From a CSV or XLSX table of scenarios, in any of their layouts."""
    source = Source.on_disk(path, Allowance() if most_bytes is None else Allowance(most_bytes))
    table = Table(ModelFile(problem.core), source, TableOptions())
    (listed, warnings), entries = table.paths(), table.wiring.entries
    with located(path.name):
        _check_count(listed.count)
        places, names = {name: at for at, name in enumerate(problem.entry_names)}, entries.names(problem.core)
        if certain := [name for name in names if name not in places]:
            raise InputError(f"the policy takes {listing(certain)} as certain, so a path cannot give it")
        values = np.full((listed.count, len(places)), np.nan)
        values[:, [places[name] for name in names]] = listed.values
        if (bad := problem.unusable(values) & ~np.isnan(values)).any():
            raise InputError(
                f"{problem.entry_names[int(bad.any(axis=0).argmax())]} takes a value that is not finite"
            )
        values = _whole(problem, values.clip(-INFINITE, INFINITE))
    own = tuple(f"{path.name}: {warning}" for warning in warnings)
    return Paths(list(map(listed.name, range(listed.count))), values, listed.probabilities, warnings=own)


def _whole(problem: Problem, values: Floats) -> Floats:
    """The first stage's own data may be left out, as the plan has settled them."""
    missing = np.isnan(values)
    if (lacking := missing.any(axis=0) & (problem.entry_stage > 0)).any():
        raise InputError(
            f"no value for {listing([problem.entry_names[at] for at in np.flatnonzero(lacking)])}"
        )
    return np.where(missing, problem.distribution.mean(), values) if missing.any() else values


def _check_count(count: int) -> None:
    if not 1 <= count <= MOST_PATHS:
        raise InputError(f"a simulation takes 1 to {MOST_PATHS:,} paths; got {count:,}")
