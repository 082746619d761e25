"""Laws in the builder's arrays, where numbers would stand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.joint_law import Correlations, joint_law
from solverapp.core.model.laws import RandomNumber
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

# A matrix in the order of the problem's entries, or a number for each pair of entry names.
Correlation = ArrayLike | Mapping[tuple[str, str], float]


def holds_laws(given: Any) -> bool:
    if isinstance(given, Mapping) and not sparse.issparse(given):
        return any(map(holds_laws, given.values()))
    if isinstance(given, np.ndarray):
        return given.dtype == object and any(map(holds_laws, given.flat))
    return any(map(holds_laws, given)) if isinstance(given, list | tuple) else isinstance(given, RandomNumber)


def without_laws(given: Any, shape: tuple[int, ...] = ()) -> tuple[Any, dict[tuple[int, ...], RandomNumber]]:
    """The array with each law's mean in its place, and the laws by index. A lone law fills `shape`."""
    if not holds_laws(given):
        return given, {}
    cells = np.full(shape, given) if isinstance(given, RandomNumber) else np.array(given, dtype=object)
    laws = {index: cell for index, cell in np.ndenumerate(cells) if isinstance(cell, RandomNumber)}
    for index, law in laws.items():
        block, shift = law.variable("", 1)
        cells[index] = block.mean()[0] + shift
    return cells, laws


def with_laws(
    problem: Problem, laws: dict[tuple[int, int, int], RandomNumber], correlation: Correlation | None
) -> Problem:
    """`problem` has one scenario and nothing random."""
    entries = RandomEntries.of(laws)
    means = ScenarioTree.fan(entries.core_values(problem.core)[None], np.ones(1), stages=problem.stages)
    problem = replace(problem, entries=entries, distribution=means)
    names, stages = problem.entry_names, problem.entry_stage.tolist()
    distribution, warnings = joint_law(list(laws.values()), names, stages, _pairs(correlation, names))
    return replace(problem, distribution=distribution, warnings=tuple(warnings))


def _pairs(correlation: Correlation | None, names: tuple[str, ...]) -> Correlations:
    if correlation is None:
        return {}
    try:
        if isinstance(correlation, Mapping):
            places = {name: at for at, name in enumerate(names)}
            return {(places[one], places[other]): float(value) for (one, other), value in correlation.items()}
        matrix = np.array(correlation, dtype=float)
    except KeyError as error:
        raise unknown_name("entry", str(error.args[0]), names) from None
    except (TypeError, ValueError):
        raise InputError("correlation is a matrix, or a dict from pairs of entry names to numbers") from None
    if matrix.shape != (len(names), len(names)):
        raise InputError(f"correlation has shape {matrix.shape}, but there are {len(names)} laws")
    return {(row, column): float(value) for (row, column), value in np.ndenumerate(matrix)}
