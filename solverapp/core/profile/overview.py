"""All that pictures a problem, as plain data whose size does not grow with the problem's."""

from dataclasses import asdict
from typing import Any

from solverapp.core.model.problem import Problem
from solverapp.core.profile.branching import tree_sketch
from solverapp.core.profile.magnitudes import coefficient_ranges
from solverapp.core.profile.marginals import entry_kinds, marginals, varying_entries
from solverapp.core.profile.sparsity import sparsity_pattern
from solverapp.core.transforms.extensive import extensive_size

# Profiles are stored. Raise this when their shape changes, and make the older ones again.
VERSION = 1
_MOST_SOFT_ROWS = 100


def profile(problem: Problem) -> dict[str, Any]:
    """Lists no scenarios that are not listed already, and holds no NaN or infinity."""
    rows = problem.core.row_names
    chance = [
        {"name": each.name, "rows": len(each.rows), "first_row": rows[each.rows[0]]}
        | {"probability": float(each.probability)}
        | ({"conditional": True} if each.conditional else {})
        for each in problem.chance_constraints[:_MOST_SOFT_ROWS]
    ]
    limits = [
        {"name": each.name, "row": rows[each.row], "limit": float(each.limit)}
        for each in problem.violation_limits[:_MOST_SOFT_ROWS]
    ]
    return {
        "version": VERSION,
        "sparsity": sparsity_pattern(problem),
        "tree": tree_sketch(problem),
        "entry_kinds": entry_kinds(problem),
        "constant_entries": int((~varying_entries(problem)).sum()),
        "entries": marginals(problem),
        "ranges": coefficient_ranges(problem),
        "chance_constraints": chance,
        "violation_limits": limits,
        "expected_rows": [rows[row] for row in problem.expected_rows[:_MOST_SOFT_ROWS]],
        "soft_rows": len(problem.soft_rows),
        "extensive_form": None if problem.scenarios is None else asdict(extensive_size(problem)),
    }
