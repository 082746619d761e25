"""The basis of an LP with few columns and many dense rows, as a Benders master is.

Only k rows are active, each held at one of its sides, and as many columns are basic. `inverse[c, r]` inverts
that k × k part of the matrix. A pivot replaces a row or a column of it, borders it, or shrinks it, so rows
that are not active can come and go at no cost.

Source: Fletcher (1987), Practical Methods of Optimization, section 8.3; the bordered inverse is Schur's.
"""

from solverapp.core.engines.kernels.active_layout import ACTIVE, HEIGHT, ActiveLp
from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.model.arrays import Floats


@inner
def shift(lp: ActiveLp, column: int, step: float) -> None:
    """Move a column, and the rows' activities with it."""
    n, source = len(lp.cost), lp.columns[column]
    lp.value[column] += step
    activity = lp.value[n:]
    for i in range(lp.sizes[HEIGHT]):
        activity[i] += step * source[i]


@inner
def settle(lp: ActiveLp) -> None:
    """Move the basic columns until each active row is at its side. This also wears away rounding."""
    n, k, missing = len(lp.cost), lp.sizes[ACTIVE], lp.work
    for r in range(k):
        missing[r] = lp.side[r] - lp.value[n + lp.active[r]]
    for c in range(k):
        source, step = lp.inverse[c], 0.0
        for r in range(k):
            step += source[r] * missing[r]
        if step != 0.0:
            shift(lp, lp.basic[c], step)


@inner
def recompute_activities(lp: ActiveLp) -> None:
    n = len(lp.cost)
    for i in range(lp.sizes[HEIGHT]):
        source, total = lp.rows[i], 0.0
        for j in range(n):
            total += source[j] * lp.value[j]
        lp.value[n + i] = total


@inner
def on_active_rows(lp: ActiveLp, vector: Floats, multipliers: Floats) -> None:
    """The multiples of the active rows that equal the vector on the basic columns."""
    k = lp.sizes[ACTIVE]
    for r in range(k):
        multipliers[r] = 0.0
    for c in range(k):
        weight, source = vector[lp.basic[c]], lp.inverse[c]
        if weight != 0.0:
            for r in range(k):
                multipliers[r] += weight * source[r]


@inner
def take_off_rows(lp: ActiveLp, multipliers: Floats, vector: Floats) -> None:
    for r in range(lp.sizes[ACTIVE]):
        weight, source = multipliers[r], lp.rows[lp.active[r]]
        if weight != 0.0:
            for j in range(len(lp.cost)):
                vector[j] -= weight * source[j]


@inner
def price(lp: ActiveLp) -> None:
    """The multipliers and reduced costs afresh, refined once."""
    k = lp.sizes[ACTIVE]
    for j in range(len(lp.cost)):
        lp.reduced[j] = lp.cost[j]
    for r in range(k):
        lp.dual[r] = 0.0
    for _ in range(2):
        on_active_rows(lp, lp.reduced, lp.work)
        take_off_rows(lp, lp.work, lp.reduced)
        for r in range(k):
            lp.dual[r] += lp.work[r]


@inner
def express_column(lp: ActiveLp, column: int) -> None:
    """Write to `pivot_column` how much each basic column must fall for each unit that this one rises."""
    k = lp.sizes[ACTIVE]
    for r in range(k):
        lp.work[r] = lp.columns[column, lp.active[r]]
    for c in range(k):
        source, total = lp.inverse[c], 0.0
        for r in range(k):
            total += source[r] * lp.work[r]
        lp.pivot_column[c] = total


@inner
def _subtract_outer(lp: ActiveLp, scale: float) -> None:
    k, rho = lp.sizes[ACTIVE], lp.rho
    for c in range(k):
        weight, target = scale * lp.pivot_column[c], lp.inverse[c]
        if weight != 0.0:
            for r in range(k):
                target[r] -= weight * rho[r]


@inner
def bring_in_column(lp: ActiveLp, leaving: int, column: int, pivot: float) -> None:
    """`rho` expresses the leaving variable, and `pivot_column` the column, whose rate in it is `pivot`."""
    n, k = len(lp.cost), lp.sizes[ACTIVE]
    _subtract_outer(lp, -1.0 / pivot)
    if leaving < n:
        c = lp.place[leaving]
        lp.place[leaving] = -1
    else:
        c = k
        for other in range(k):
            lp.inverse[other, k] = -lp.pivot_column[other] / pivot
        lp.inverse[k, k] = 1.0 / pivot
        lp.active[k], lp.place[leaving], lp.sizes[ACTIVE] = leaving - n, k, k + 1
    for r in range(k):
        lp.inverse[c, r] = -lp.rho[r] / pivot
    lp.basic[c], lp.place[column] = column, c


@inner
def release_row(lp: ActiveLp, leaving: int, r: int) -> None:
    """The active row at this place comes off its side. `rho` expresses the leaving variable."""
    n, k, pivot = len(lp.cost), lp.sizes[ACTIVE], lp.rho[r]
    for c in range(k):
        lp.pivot_column[c] = lp.inverse[c, r]
    _subtract_outer(lp, 1.0 / pivot)
    lp.place[n + lp.active[r]] = -1
    if leaving >= n:
        for c in range(k):
            lp.inverse[c, r] = lp.pivot_column[c] / pivot
        lp.active[r], lp.place[leaving] = leaving - n, r
        return
    c, last = lp.place[leaving], k - 1
    lp.place[leaving], lp.sizes[ACTIVE] = -1, last
    if c != last:
        for other in range(k):
            lp.inverse[c, other] = lp.inverse[last, other]
        lp.basic[c] = lp.basic[last]
        lp.place[lp.basic[c]] = c
    if r != last:
        for other in range(last):
            lp.inverse[other, r] = lp.inverse[other, last]
        lp.active[r], lp.side[r], lp.dual[r] = lp.active[last], lp.side[last], lp.dual[last]
        lp.place[n + lp.active[r]] = r


@inner
def forget_basis(lp: ActiveLp) -> None:
    lp.sizes[ACTIVE] = 0
    for variable in range(len(lp.place)):
        lp.place[variable] = -1


@inner
def refactor(lp: ActiveLp) -> None:
    """Invert afresh, a row at a time with the largest pivot. A singular basis is forgotten."""
    n, k = len(lp.cost), lp.sizes[ACTIVE]
    waiting = lp.candidates
    for c in range(k):
        waiting[c] = lp.basic[c]
    forget_basis(lp)
    for r in range(k):
        row = lp.rows[lp.active[r]]
        on_active_rows(lp, row, lp.rho)
        best, pivot = r, 0.0
        for c in range(r, k):
            source, rate = lp.columns[waiting[c]], row[waiting[c]]
            for earlier in range(r):
                rate -= lp.rho[earlier] * source[lp.active[earlier]]
            if abs(rate) > abs(pivot):
                best, pivot = c, rate
        if not abs(pivot) > 1e-13 * lp.length[n + lp.active[r]]:
            forget_basis(lp)
            return
        waiting[r], waiting[best] = waiting[best], waiting[r]
        express_column(lp, waiting[r])
        bring_in_column(lp, n + lp.active[r], waiting[r], pivot)
