"""Makes a problem's distribution depend on first-stage binaries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.model.builder import as_floats
from solverapp.core.model.dependence import Dependence, all_choices, choice_text
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_too_many_to_list
from solverapp.core.model.tree import check_probabilities

# A value for each binary; None stands for both.
Pattern = tuple[int | None, ...]


def decision_dependent(
    problem: Problem,
    binaries: Sequence[str],
    probabilities: Mapping[Pattern, ArrayLike] | Callable[[tuple[int, ...]], ArrayLike],
) -> Problem:
    """The two-stage problem, with probabilities that depend on the values of these first-stage binaries.

    `probabilities` gives, for a tuple of those values, a probability for each of the problem's scenarios. It
    is a function, or a dict in whose keys None stands for either value. A scenario of probability 0 does not
    occur under that choice, so each choice may have scenarios of its own.
    """
    names = [binaries] if isinstance(binaries, str) else list(map(str, binaries))
    for name in (name for name in names if name not in problem.core.column_names):
        raise unknown_name("column", name, problem.core.column_names)
    if reason := why_too_many_to_list(problem):
        raise InputError(f"probabilities that depend on decisions need listed scenarios, and {reason}")
    tree, choices = problem.distribution.listed(problem.stages), all_choices(len(names))
    keys: list[Any] = list(map(tuple, choices.tolist())) if callable(probabilities) else list(probabilities)
    owners, rows = np.full(len(choices), -1), list[sparse.csr_array]()
    for key in keys:
        pattern = key if isinstance(key, tuple) else (key,)
        if len(pattern) != len(names) or any(value not in (0, 1, None) for value in pattern):
            raise InputError(f"the choice {key!r} needs 0, 1 or None for each of the {len(names)} binaries")
        given = [at for at, value in enumerate(pattern) if value is not None]
        members = np.flatnonzero((choices[:, given] == [pattern[at] for at in given]).all(axis=1))
        for twice in members[owners[members] >= 0]:
            raise InputError(f"the choice {choice_text(names, choices[twice])} is given probabilities twice")
        owners[members], what = len(rows), f"the choice {choice_text(names, choices[members[0]])}"
        own = as_floats(probabilities(key) if callable(probabilities) else probabilities[key], what)
        if own.shape != (tree.count,):
            raise InputError(f"{what} needs a probability for each of the {tree.count} scenarios")
        own = own / own.sum() if abs(own.sum() - 1) <= 1e-6 else own
        check_probabilities(own, what)
        rows.append(sparse.csr_array(own[None]))
    for missing in np.flatnonzero(owners < 0):
        raise InputError(f"the choice {choice_text(names, choices[missing])} has no probabilities")
    columns = tuple(map(problem.core.column_names.index, names))
    dependence = Dependence(columns, sparse.vstack(rows, format="csr")[owners])
    return replace(
        problem, distribution=replace(tree, probabilities=dependence.average), dependence=dependence
    )
