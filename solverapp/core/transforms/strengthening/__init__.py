"""Valid inequalities for the knapsack rows of the recourse, after Ntaimo (2004, section 6.1).

No added row removes a solution, so the columns, the optimum and every plan's value stay as they are.

- `knapsacks.py`: finds the rows
- `covers.py`: links and lifted covers
- `presence.py`: rows that follow which items a scenario has
"""

from itertools import chain, islice, zip_longest

from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_two_stage
from solverapp.core.transforms.added_rows import AddedRow, with_rows
from solverapp.core.transforms.strengthening.covers import cover_rows, link_rows
from solverapp.core.transforms.strengthening.knapsacks import knapsacks_of
from solverapp.core.transforms.strengthening.presence import presence_rows

# Every scenario pays for every row, so at most as many are added as the recourse has, or this many.
_FEW_ROWS = 100


def valid_rows(problem: Problem, *, by_scenario: bool = True) -> list[AddedRow]:
    """The most useful first. Rows `by_scenario` make first-stage coefficients random."""
    knapsacks = knapsacks_of(problem)
    rows = presence_rows(problem, knapsacks) if by_scenario and not why_not_two_stage(problem) else []
    room = max(int((problem.row_stage > 0).sum()), _FEW_ROWS)
    covers = chain.from_iterable(map(cover_rows, knapsacks))
    # Each knapsack gets its best link before any gets its second.
    links = filter(None, chain.from_iterable(zip_longest(*map(link_rows, knapsacks))))
    return list(islice(chain(rows, covers, links), room))


def strengthened(problem: Problem, *, by_scenario: bool = True) -> Problem:
    return with_rows(problem, valid_rows(problem, by_scenario=by_scenario), "strengthening")
