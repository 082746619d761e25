"""A lower bound for each choice of the binaries; the package's head has the formula."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import activity_range, whole_bounds
from solverapp.core.model.structure import first_stage_program
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.tightening import tightened

# A scenario's search may end early, as its bound holds all the same.
_MOST_NODES = 2000


class ChoiceBounds:
    """`values` only rise. `rest` is the problem without the certain costs of the binaries."""

    def __init__(self, problem: Problem) -> None:
        assert problem.dependence
        self._dependence, core, entries = problem.dependence, problem.core, problem.entries
        certain = np.setdiff1d(self._dependence.columns, entries.column[entries.where(EntryKind.COST)])
        own_cost = np.where(np.isin(np.arange(core.column_count), certain), core.cost, 0.0)
        self.rest = replace(problem, core=replace(core, cost=core.cost - own_cost))
        self._own_costs = self._dependence.choices @ own_cost[list(self._dependence.columns)]
        self._foresight = np.full(len(self._dependence.average), -np.inf)
        self.values = np.where(self._are_allowed(), -np.inf, np.inf)

    def _are_allowed(self) -> Flags:
        """False for the choices that plainly break a bound or a row of the first stage."""
        first, choices = first_stage_program(self.rest), self._dependence.choices
        at = np.searchsorted(self.rest.columns_of(0), self._dependence.columns)
        lower, upper = whole_bounds(first.lower, first.upper, first.integer)
        allowed = ((choices >= lower[at]) & (choices <= upper[at])).all(axis=1)
        lower[at] = upper[at] = 0.0
        rows = np.flatnonzero(np.diff(first.matrix[:, at].indptr))
        least, most = activity_range(first.matrix[rows], lower, upper)
        own = first.matrix[rows][:, at].toarray()
        for ends, sign, sides in ((least, 1, first.row_upper[rows]), (most, -1, first.row_lower[rows])):
            doubt = 10 * FEASIBILITY * (1 + np.abs(own).sum(axis=1) + np.abs(ends))
            allowed &= ~(sign * (choices @ own.T + ends - sides) > doubt).any(axis=1)
        return np.asarray(allowed)

    def foresee(self, monitor: Monitor) -> None:
        """Solve each scenario alone, with the binaries fixed on which all choices that bring it agree."""
        from solverapp.core.search.scenario_copies import ScenarioCopies  # loads the kernels

        dependence, left = self._dependence, np.flatnonzero(self.values < np.inf)
        # No plan may be dropped as dominated: its binaries may bring better probabilities.
        plain = tightened(replace(self.rest, dependence=None), keep_plans=True)
        copies = ScenarioCopies(plain, np.array(dependence.columns), monitor, brief=True)
        brought, values = dependence.probabilities[left].T, dependence.choices[left]
        has_one, has_zero = brought @ values > 0, brought @ (1 - values) > 0
        lower = np.where(has_one & ~has_zero, 1.0, copies.lower)
        upper = np.where(has_zero & ~has_one, 0.0, copies.upper)
        found = copies.solve(copies.cost, lower, upper, node_limit=_MOST_NODES)
        monitor.stop.check()
        random = plain.entries.where(EntryKind.OBJECTIVE_RHS)
        constants = -plain.distribution.listed(2).values[:, random[0]] if len(random) else plain.core.constant
        least = np.where(found.unbounded, -np.inf, found.bound + constants)
        self._foresight = np.where(found.infeasible, np.inf, least)
        self.raise_by(left, np.zeros(len(self._foresight)), 0.0)

    def shared_probabilities(self, choices: Ints) -> Floats:
        return self._dependence.probabilities[choices].min(axis=0).toarray().ravel()

    def raise_by(self, choices: Ints, shared: Floats, least_shared_cost: float) -> None:
        """Given a bound on the cost in `rest` of the `shared` probabilities."""
        beyond = sparse.csr_array(self._dependence.probabilities[choices], copy=True)
        beyond.data -= shared[beyond.indices]
        beyond.eliminate_zeros()
        is_lost = (beyond @ (1.0 * (self._foresight == np.inf)) > 0) | (least_shared_cost == np.inf)
        with np.errstate(invalid="ignore"):
            bounds = self._own_costs[choices] + least_shared_cost + beyond @ self._foresight
        self.values[choices] = np.fmax(self.values[choices], np.where(is_lost, np.inf, bounds))
