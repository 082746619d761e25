"""Branch and bound over the first stage's integers, without the chance rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.oracle_search.guessing import guess
from solverapp.core.algorithms.oracle_search.oracle import Oracle
from solverapp.core.algorithms.oracle_search.quantile_rows import quantile_rows
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.highs_view import scaled_for_highs
from solverapp.core.engines.warm_lp import WarmLp
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY, Outcome, Program, whole_bounds
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, Pseudocosts, SearchTree, within_reach

_MOST_ROWS = 300
# Rows are sought at every node at first, and ever more rarely while none is found.
_LONGEST_PAUSE = 200
# A search that still has so wide a gap after so many nodes stops to guess a plan.
_NODES_BEFORE_GUESS, _WIDE_GAP = 300, 0.1


class Search:
    """`program` is the extensive form of the other rows, and begins with the columns of `first`."""

    def __init__(self, program: Program, first: Program, oracles: list[Oracle], monitor: Monitor) -> None:
        self._oracles, self._monitor, self._width = oracles, monitor, len(first.cost)
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        implied = first.implied_bounds()
        self._searched = at = np.flatnonzero(first.integer & np.isfinite(implied).all(axis=0))
        lower[at], upper[at] = implied[0][at], implied[1][at]
        self._program = replace(program, lower=lower, upper=upper)
        self._relaxation = self._program.relaxed()
        self._tree, self._pseudocosts = SearchTree(monitor), Pseudocosts(len(lower))
        self._rows, self._pause, self._next_rows = 0, 0, 0
        self._is_unbounded = False

    def run(self) -> None:
        monitor, tree, program = self._monitor, self._tree, self._program
        if monitor.plan is not None:
            monitor.achieved = [oracle.achieved(monitor.plan) for oracle in self._oracles]
        root = solve_program(self._relaxation, monitor.stop)
        monitor.stop.check()
        if root.outcome is Outcome.INFEASIBLE or program.has_empty_bounds():
            monitor.declare_infeasible()
            return
        if root.outcome is Outcome.UNBOUNDED:
            if monitor.plan is not None:
                monitor.declare_unbounded()
                return
            # The ray leaves the bounded columns alone, so it remains to find one point that is accepted.
            self._is_unbounded = True
            self._program, self._relaxation = program.costless(), self._relaxation.costless()
        self._load()
        node: Node | None = Node(root.bound, program.lower.copy(), program.upper.copy())
        while node and not monitor.gap_closed:
            monitor.next_iteration()
            if monitor.iteration == _NODES_BEFORE_GUESS and self._is_far_from_proof():
                whole = replace(self._relaxation, integer=program.integer)
                if (x := guess(whole, self._oracles, monitor.stop)) is not None:
                    self._offer(x)
            children = self._visit(node)
            if monitor.objective == -np.inf:
                return
            dives = children and tree.is_promising(children[0])
            for child in children[1:] if dives else children:
                tree.push(child)
            node = children[0] if dives else tree.pop()
            if not self._is_unbounded or node is None:
                tree.report(node)

    def _is_far_from_proof(self) -> bool:
        monitor = self._monitor
        return monitor.objective - monitor.bound >= _WIDE_GAP * monitor.size(monitor.objective)

    def _load(self) -> None:
        scaled, self._factor = scaled_for_highs(self._relaxation)
        self._lp = WarmLp(replace(scaled, constant=0.0), self._monitor.stop)

    def _visit(self, node: Node) -> list[Node]:
        """What is left of the node, the most promising part first."""
        monitor, at = self._monitor, self._searched
        if node.bound >= monitor.cutoff:
            return self._closed(node)
        node.lower, node.upper = node.lower.copy(), node.upper.copy()
        if not all(oracle.narrow(node.lower, node.upper) for oracle in self._oracles):
            return []
        monitor.counters["nodes"] += 1
        self._lp.set_bounds(node.lower, node.upper)
        answer = self._lp.solve()
        monitor.stop.check()
        if answer.outcome is Outcome.INFEASIBLE:
            return []
        if answer.outcome is not Outcome.OPTIMAL:
            raise NumericalError("an LP of the oracle search was not solved")
        x, value = answer.x, answer.bound / self._factor + self._program.constant
        self._pseudocosts.learn(node, value)
        node.bound = max(node.bound, value)
        if node.bound >= monitor.cutoff:
            return self._closed(node)
        if self._add_rows(x):
            return [node]
        if monitor.plan is not None:
            rates = self._lp.reduced_costs(answer)[at] / self._factor
            node.lower[at], node.upper[at] = within_reach(
                monitor.objective - value, x[at], rates, node.lower[at], node.upper[at]
            )
        if len(fractional := at[np.abs(x[at] - np.round(x[at])) > INTEGRALITY]):
            column = self._pseudocosts.choose(fractional, x[fractional])
            return list(node.children(column, x[column], value))
        return self._ask(node, self._program.snapped(x))

    def _ask(self, node: Node, x: Floats) -> list[Node]:
        """For the best point of the node's LP, which is whole in the searched columns."""
        monitor, program = self._monitor, self._program
        if (parts := self._parts_if_rejected(node, x)) is not None:
            return parts
        value = program.value(x)
        if not (program.accepts(x) and value - node.bound <= 0.5 * monitor.tolerance(value)):
            # Other integer columns are fractional, or rounding has broken a row.
            box = replace(program, lower=node.lower, upper=node.upper)
            solution = solve_program(box, monitor.stop, gap=0.5 * monitor.gap)
            monitor.stop.check()
            node.bound = max(node.bound, solution.bound)
            if solution.x is None:
                return self._closed(node)
            x = solution.x
            if (parts := self._parts_if_rejected(node, x)) is not None:
                return parts
        self._offer(x)
        return self._closed(node)

    def _offer(self, x: Floats) -> None:
        monitor, value = self._monitor, self._program.value(x)
        if self._is_unbounded:
            monitor.declare_unbounded()
        elif value < monitor.objective:
            monitor.achieved = [oracle.achieved(x) for oracle in self._oracles]
            monitor.offer_plan(x[: self._width], value)

    def _parts_if_rejected(self, node: Node, x: Floats) -> list[Node] | None:
        """First the part in which the column that is most to blame has moved, then the part with `x`."""
        self._monitor.counters["oracle_calls"] += 1
        if (oracle := next((each for each in self._oracles if not each.accepts(x)), None)) is None:
            return None
        if not (gains := oracle.blame(x, node.lower, node.upper)).any():
            return []
        rises, column = divmod(int(np.argmax(gains)), len(x))
        below, above = node.split(column, x[column] - 1 + rises, x[column] + rises)
        return [above, below] if rises else [below, above]

    def _add_rows(self, x: Floats) -> bool:
        monitor, box = self._monitor, (self._program.lower, self._program.upper)
        if self._rows >= _MOST_ROWS or monitor.iteration < self._next_rows:
            return False
        found = [row for oracle in self._oracles for row in quantile_rows(oracle, x, *box)]
        self._pause = 0 if found else min(2 * self._pause + 1, _LONGEST_PAUSE)
        self._next_rows = monitor.iteration + self._pause
        if found:
            rows, least = map(np.array, zip(*found, strict=True))
            self._relaxation = self._relaxation.with_rows(sparse.csr_array(rows), least)
            self._rows += len(found)
            monitor.counters["cuts"] += len(found)
            self._load()
        return bool(found)

    def _closed(self, node: Node) -> list[Node]:
        self._tree.close(node)
        return []
