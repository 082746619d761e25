"""Solves with the factors `B = L U E1 E2 ...`, where each E is one pivot since they were made.

Most vectors have few cells, so only the places whose bits are set are visited, in the order of the triangle.

Source: Hall and McKinnon (2005), Hyper-sparsity in the revised simplex method and how to exploit it.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from solverapp.core.engines.kernels.basis import ZERO
from solverapp.core.engines.kernels.compiling import inlined, inner
from solverapp.core.engines.kernels.layout import Indices
from solverapp.core.engines.kernels.sparse_layout import MOST_UPDATES, UPDATED, Columns, Factors, Vector
from solverapp.core.model.arrays import Floats

_ONE, _TOP = np.uint64(1), np.uint64(63)


@inlined
def add_to(x: Vector, place: int, amount: float) -> None:
    at = np.uint64(place)
    x.value[at] += amount
    x.bits[at >> np.uint64(6)] |= _ONE << (at & _TOP)


@inner
def gather(x: Vector, found: Indices) -> int:
    """List the places that are not 0, and clear the other bits."""
    count = 0
    for word in range(len(x.bits)):
        left = x.bits[word]
        while left:
            bit = trailing_zeros(left)
            left &= left - _ONE
            place = np.uint64(64 * word) + bit
            if abs(x.value[place]) > ZERO:
                found[count] = place
                count += 1
            else:
                x.value[place] = 0.0
                x.bits[word] ^= _ONE << bit
    return count


@inner
def clear(x: Vector) -> None:
    for word in range(len(x.bits)):
        left, x.bits[word] = x.bits[word], 0
        while left:
            x.value[np.uint64(64 * word) + trailing_zeros(left)] = 0.0
            left &= left - _ONE


@inlined
def _subtract(columns: Columns, column: int, amount: float, x: Vector) -> None:
    k, end = np.uint64(columns.start[column]), np.uint64(columns.start[np.uint64(column) + _ONE])
    while k < end:
        add_to(x, columns.place[k], -amount * columns.value[k])
        k += _ONE


@inner
def _sweep_up(triangle: Columns, scale: Floats, x: Vector) -> None:
    for word in range(len(x.bits)):
        left = x.bits[word]
        while left:
            bit = trailing_zeros(left)
            place = np.uint64(64 * word) + bit
            if abs(x.value[place]) > ZERO:
                x.value[place] *= scale[place]
                _subtract(triangle, place, x.value[place], x)
            left = x.bits[word] & (~_ONE << bit)


@inner
def _sweep_down(triangle: Columns, scale: Floats, x: Vector) -> None:
    for word in range(len(x.bits) - 1, -1, -1):
        left = x.bits[word]
        while left:
            bit = _TOP - leading_zeros(left)
            place = np.uint64(64 * word) + bit
            if abs(x.value[place]) > ZERO:
                x.value[place] *= scale[place]
                _subtract(triangle, place, x.value[place], x)
            left = x.bits[word] & ((_ONE << bit) - _ONE)


@inner
def solve_forward(factors: Factors, x: Vector) -> None:
    """`x = B⁻¹ x`."""
    _sweep_up(factors.lower, factors.ones, x)
    _sweep_down(factors.upper, factors.scale, x)
    for update in range(factors.counts[UPDATED]):
        place = factors.update_place[update]
        if abs(x.value[place]) > ZERO:
            x.value[place] /= factors.update_pivot[update]
            _subtract(factors.updates, update, x.value[place], x)


@inner
def solve_backward(factors: Factors, y: Vector) -> None:
    """`y = y B⁻¹`. Each update adds one cell at most, so its column is looked up at y's cells alone."""
    found = factors.found
    count = gather(y, found) if factors.counts[UPDATED] else 0
    for update in range(factors.counts[UPDATED] - 1, -1, -1):
        place, total = factors.update_place[update], 0.0
        for other in found[:count]:
            total += factors.update_table[MOST_UPDATES * other + update] * y.value[other]
        if total != 0.0:
            if not y.bits[place >> 6] & (_ONE << np.uint64(place & 63)):
                found[count] = place
                count += 1
            add_to(y, place, -total)
    _sweep_up(factors.upper_rows, factors.scale, y)
    _sweep_down(factors.lower_rows, factors.ones, y)


@inner
def file_update(factors: Factors, place: int, column: Vector, count: int) -> None:
    """The pivot on this column, whose `count` cells `gather` has just found."""
    updates, update, pivot = factors.updates, factors.counts[UPDATED], column.value[place]
    cells = updates.start[update]
    for other in factors.found[:count]:
        if other != place:
            updates.place[cells], updates.value[cells] = other, column.value[other]
            factors.update_table[MOST_UPDATES * other + update] = column.value[other] / pivot
            cells += 1
    factors.update_table[MOST_UPDATES * place + update] = 1.0 - 1.0 / pivot
    factors.update_place[update], factors.update_pivot[update], updates.start[update + 1] = (
        place,
        pivot,
        cells,
    )
    factors.counts[UPDATED] += 1


@inner
def forget_updates(factors: Factors) -> None:
    updates = factors.updates
    for update in range(factors.counts[UPDATED]):
        factors.update_table[MOST_UPDATES * factors.update_place[update] + update] = 0.0
        for other in updates.place[updates.start[update] : updates.start[update + 1]]:
            factors.update_table[MOST_UPDATES * other + update] = 0.0
    factors.counts[UPDATED] = 0
