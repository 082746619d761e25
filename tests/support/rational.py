"""Mixed-integer programs solved in rational arithmetic: a dual simplex method, and branch and bound."""

import heapq
import itertools
import math
from copy import copy
from dataclasses import dataclass, field, replace
from fractions import Fraction

# Stands in for an infinite bound, so that the first basis is dual feasible. No vertex comes near it.
_FAR = 10**90
# After this many pivots of one solve, Bland's rule rules out cycling.
_GREEDY_PIVOTS = 300


class TooHard(Exception):
    """The search passed its limit of nodes."""


@dataclass
class Program:
    """Minimise. Numbers are integers or fractions, and a missing limit is an infinite float."""

    cost: list = field(default_factory=list)
    lower: list = field(default_factory=list)
    upper: list = field(default_factory=list)
    integer: list = field(default_factory=list)
    # Each is ({column: coefficient}, least, most).
    rows: list = field(default_factory=list)

    def column(self, cost=0, lower=0, upper=math.inf, integer=False):
        self.cost.append(cost)
        self.lower.append(math.ceil(lower) if integer and lower > -math.inf else lower)
        self.upper.append(math.floor(upper) if integer and upper < math.inf else upper)
        self.integer.append(integer)
        return len(self.cost) - 1


def _whole(terms):
    """Whole coefficients, and their common denominator."""
    scale = math.lcm(*(value.denominator for value in terms.values()))
    return {column: int(value * scale) for column, value in terms.items() if value}, scale


def _substituted(row, column, definition):
    """The row with this column replaced by its definition."""
    (terms, scale), (others, divisor) = row, definition
    factor = terms[column]
    merged = {j: a * divisor for j, a in terms.items() if j != column}
    for j, a in others.items():
        merged[j] = merged.get(j, 0) + a * factor
    common = math.gcd(scale * divisor, *merged.values())
    return {j: a // common for j, a in merged.items() if a}, scale * divisor // common


class _Tableau:
    """Each basic variable as a sum of the others. A row's activity is a variable too."""

    def __init__(self, program):
        self.lower = program.lower + [least for _, least, _ in program.rows]
        self.upper = program.upper + [most for _, _, most in program.rows]
        self.x = []
        for j, cost in enumerate(program.cost):
            ends = max(self.lower[j], -_FAR), min(self.upper[j], _FAR)
            if cost:
                self.x.append(ends[cost < 0])
            else:
                self.x.append(next((end for end in ends if abs(end) < _FAR), 0))
        self.value = sum(cost * x for cost, x in zip(program.cost, self.x, strict=True))
        self.reduced = _whole(dict(enumerate(program.cost)))
        self.rows = {}
        for terms, _, _ in program.rows:
            self.rows[len(self.x)] = _whole(terms)
            self.x.append(sum(a * self.x[j] for j, a in terms.items()))
        self.unchecked = set(self.rows)

    def narrowed(self, column, lower, upper):
        other = copy(self)
        other.lower, other.upper, other.x = self.lower[:], self.upper[:], self.x[:]
        other.rows, other.unchecked = dict(self.rows), {column}
        other.lower[column], other.upper[column] = lower, upper
        return other

    def solve(self, cutoff=math.inf):
        """Whether there is an optimum below the cutoff."""
        x, lower, upper = self.x, self.lower, self.upper
        for pivots in itertools.count():
            if self.value >= cutoff:
                return False
            self.unchecked = {i for i in self.unchecked if not lower[i] <= x[i] <= upper[i]}
            if not self.unchecked:
                return True
            leaving = min(self.unchecked, key=self._length if pivots < _GREEDY_PIVOTS else None)
            rising = x[leaving] < lower[leaving]
            entering = self._entering(leaving, rising)
            if entering is None:
                return False
            self._pivot(leaving, entering, lower[leaving] if rising else upper[leaving])

    def is_unbounded(self):
        return any(abs(self.x[j]) == _FAR for j in self.reduced[0])

    def come_near(self):
        """Of several optima, go to one that has no column at the stand-in for infinity."""
        for j in [j for j, x in enumerate(self.x) if abs(x) == _FAR and j not in self.rows]:
            change = min(max(0, self.lower[j]), self.upper[j]) - self.x[j]
            moves = {i: change * Fraction(row[0][j], row[1]) for i, row in self.rows.items() if j in row[0]}
            ends = {i: self.upper[i] if move > 0 else self.lower[i] for i, move in moves.items()}
            stops = [((end - self.x[i]) / moves[i], i) for i, end in ends.items() if abs(end) < math.inf]
            share, blocking = min(stops, default=(1, None))
            if share < 1:
                self._pivot(blocking, j, ends[blocking])
            else:
                for i, move in (moves | {j: change}).items():
                    self.x[i] += move

    def least_rise(self, basic, target):
        """What moving a basic variable to the target must add to the value, roughly."""
        entering = self._entering(basic, target > self.x[basic])
        if entering is None:
            return math.inf
        (terms, scale), (costs, divisor) = self.rows[basic], self.reduced
        return abs(
            costs.get(entering, 0) * scale / (terms[entering] * divisor) * float(target - self.x[basic])
        )

    def _length(self, basic):
        return len(self.rows[basic][0])

    def _entering(self, leaving, rising):
        best, best_cost, best_size, costs = None, 1, 0, self.reduced[0]
        for j, a in self.rows[leaving][0].items():
            if self.x[j] not in ((self.upper[j], _FAR) if (a > 0) == rising else (self.lower[j], -_FAR)):
                cost, size = abs(costs.get(j, 0)), abs(a)
                lead = best_cost * size - cost * best_size
                if lead > 0 or (lead == 0 and j < best):
                    best, best_cost, best_size = j, cost, size
        return best

    def _pivot(self, leaving, entering, target):
        terms, scale = self.rows.pop(leaving)
        pivot = terms[entering]
        sign = 1 if pivot > 0 else -1
        others = {j: -sign * a for j, a in terms.items() if j != entering}
        definition = others | {leaving: sign * scale}, abs(pivot)
        step = (target - self.x[leaving]) * Fraction(scale, pivot)
        self.x[leaving] = target
        self.x[entering] += step
        for basic, row in self.rows.items():
            if entering in row[0]:
                self.x[basic] += step * Fraction(row[0][entering], row[1])
                self.rows[basic] = _substituted(row, entering, definition)
                self.unchecked.add(basic)
        if entering in self.reduced[0]:
            self.value += step * Fraction(self.reduced[0][entering], self.reduced[1])
            self.reduced = _substituted(self.reduced, entering, definition)
        self.rows[entering] = definition
        self.unchecked.add(entering)


def _branching_column(node, fractional):
    def score(j):
        down, up = (node.least_rise(j, whole(node.x[j])) for whole in (math.floor, math.ceil))
        return min(down, up) + 0.2 * max(down, up)

    return max(fractional, key=score)


def minimum(program, most_nodes=20_000):
    """The least value and a point that has it; inf if infeasible and -inf if unbounded, with no point."""
    if any(lower > upper for lower, upper in zip(program.lower, program.upper, strict=True)):
        return math.inf, None
    root = _Tableau(program)
    if not root.solve():
        return math.inf, None
    if root.is_unbounded():
        # With rational data, one whole point and a ray of the relaxation make the program unbounded.
        _, point = minimum(replace(program, cost=[0] * len(program.cost)), most_nodes)
        return (math.inf if point is None else -math.inf), None
    root.come_near()
    integers = [j for j, integer in enumerate(program.integer) if integer]
    best, point, waiting, count = math.inf, None, [(root.value, 0, root)], 0
    while waiting and waiting[0][0] < best:
        node = heapq.heappop(waiting)[2]
        fractional = [j for j in integers if node.x[j].denominator > 1]
        if not fractional:
            best, point = node.value, node.x[: len(program.cost)]
            continue
        j = _branching_column(node, fractional)
        for ends in ((node.lower[j], math.floor(node.x[j])), (math.ceil(node.x[j]), node.upper[j])):
            if (count := count + 1) > most_nodes:
                raise TooHard
            child = node.narrowed(j, *ends)
            if child.solve(best):
                heapq.heappush(waiting, (child.value, -count, child))
    return best, point
