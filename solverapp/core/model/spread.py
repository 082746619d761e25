"""Where a problem mixes large and small numbers: the first places to look at after numerical trouble."""

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.problem import Problem


def where_to_look(problem: Problem) -> str:
    """A sentence to follow a report of numerical trouble, with its leading space."""
    places = [
        f"{kind}{'s' * (len(names) > 1)} {', '.join(names)}"
        for kind, names in zip(("row", "column"), widest_spreads(problem), strict=True)
        if names
    ]
    return f" The numbers lie furthest apart in {', and in '.join(places)}." if places else ""


def widest_spreads(problem: Problem, count: int = 3) -> tuple[list[str], list[str]]:
    """The names of the rows, and of the columns, with the greatest ratio of largest to smallest number.

    The widest come first. A row's numbers are its coefficients and right-hand side, and a column's its
    coefficients and cost. A random one counts by both ends of its support.
    """
    core, entries = problem.core, problem.entries
    support, fixed = np.array(problem.distribution.support()), entries.fixed_matrix(core)
    random = entries.where(EntryKind.COEFFICIENT)
    coefficients = np.hstack([[fixed.data] * 2, support[:, random]])

    def widest(names: tuple[str, ...], owners: Ints, vector: Floats, kind: EntryKind) -> list[str]:
        own, chosen = np.array([vector] * 2, dtype=float), entries.where(kind)
        own[:, entries.vector_index[chosen]] = support[:, chosen]
        sizes = np.abs(np.hstack([coefficients, own])).ravel()
        owners, counted = (
            np.tile(np.append(owners, np.arange(len(names))), 2),
            (sizes > 0) & (sizes < INFINITE),
        )
        least, most = np.full(len(names), np.inf), np.zeros(len(names))
        np.minimum.at(least, owners[counted], sizes[counted])
        np.maximum.at(most, owners[counted], sizes[counted])
        ratio = most / least
        return [names[at] for at in np.argsort(-ratio, kind="stable")[:count] if ratio[at] > 1]

    return (
        widest(core.row_names, np.append(fixed.row, entries.row[random]), core.rhs, EntryKind.RHS),
        widest(core.column_names, np.append(fixed.col, entries.column[random]), core.cost, EntryKind.COST),
    )
