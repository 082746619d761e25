"""How much of a recourse column each scenario can need, under any plan.

These are the arguments of `model/big_m`, with one scenario's limits in place of their extremes:

- a row that a column burdens leaves it only so much room;
- a column whose cost is never negative need not exceed what the rows that it helps can ask;
- no arc of a network need carry more than the demands that lie beyond it, unless supplies must be got rid of.

Each step only lowers columns, so some optimal recourse meets all the bounds together.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.big_m.coefficients import sufficient_box
from solverapp.core.model.big_m.intervals import IntervalProgram, left_to_each, product_range
from solverapp.core.model.big_m.networks import Network, node_choices
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import row_bounds, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.tightening import interval_program

# Above the rounding of a sum, and under any tolerance.
_MARGIN = 1e-13
_MOST_REACH_CELLS = 5_000_000


class Needs:
    """`box` holds an optimal recourse to every plan in every scenario. Arrays have a row for each."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.program = problem, interval_program(problem, keep_plans=True)
        self.box = sufficient_box(self.program)
        self._values = problem.distribution.listed(2).values
        core = problem.core
        self.row_limits = row_bounds(
            core.row_kind, self._vector(EntryKind.RHS, core.rhs), self._vector(EntryKind.RANGE, core.ranges)
        )

    def _vector(self, kind: EntryKind, usual: Floats) -> Floats:
        entries = self._problem.entries
        vector, chosen = np.tile(usual.astype(float), (len(self._values), 1)), entries.where(kind)
        vector[:, entries.vector_index[chosen]] = self._values[:, chosen]
        return vector

    def most(self, asked: Ints) -> Floats:
        program, (columns, places) = self.program, np.unique(asked, return_inverse=True)
        declared = with_infinities(self._vector(EntryKind.UPPER, self._problem.core.upper)[:, columns])
        most = np.minimum(np.minimum(declared, self.box[1][columns]), self._by_single_rows(columns))
        for nodes in node_choices(program, program.stage == 1):
            network = Network.of(program, self.box, nodes, program.stage == 1)
            most = np.minimum(most, self._by_flows(network, columns))
        most = np.maximum(most, 0.0)
        return np.where(program.integer[columns], np.ceil(most), most)[:, places]

    def _by_single_rows(self, columns: Ints) -> Floats:
        program, sides, box = self.program, self.program.sides, self.box
        place = np.full(len(program.integer), -1)
        place[columns] = np.arange(len(columns))
        least, most = product_range(sides.coefficient, box.take(sides.column, axis=1))
        zeros, wanted = np.zeros(sides.demand.shape[1]), place[sides.column] >= 0
        demand = np.hstack([self.row_limits[0], -self.row_limits[1]])

        def quotients(terms: Ints, others: Floats, sign: float) -> Floats:
            """What `sign` times the demand leaves, over the term's least size; never under 0."""
            own = sign * demand[:, sides.side[terms]]
            with np.errstate(invalid="ignore"):
                left = np.nan_to_num(own + others[terms], nan=np.inf, posinf=np.inf)
                left += np.where(others[terms] != 0, _MARGIN * np.abs(np.where(np.isfinite(own), own, 0)), 0)
            return np.maximum(left, 0.0) / np.abs(sides.coefficient[:, terms]).min(axis=0)

        room, others = np.full((len(columns), len(demand)), np.inf), left_to_each(sides.side, -most, zeros)
        burdens = np.flatnonzero(wanted & (sides.coefficient[1] < 0) & np.isfinite(others))
        _fold(np.minimum, room, place[sides.column[burdens]], quotients(burdens, others, -1.0).T)

        others, helps = left_to_each(sides.side, least, zeros), wanted & (sides.coefficient[1] > 0)
        is_clear = (sides.coefficient[0] > 0) & np.isfinite(others)
        floor = np.maximum(box[0], program.lower[1])[columns]
        floor[~program.may_fall[columns]] = floor[place[sides.column[helps & ~is_clear]]] = np.inf
        asked = np.tile(floor[:, None], len(demand))
        terms = np.flatnonzero(helps & is_clear)
        _fold(np.maximum, asked, place[sides.column[terms]], quotients(terms, others, 1.0).T)
        return np.minimum(room, asked).T

    def _by_flows(self, network: Network, columns: Ints) -> Floats:
        program = self.program
        most = np.full((len(self._values), len(program.integer)), np.inf)
        demand, supply = network.demand_and_supply(program, *self.row_limits)
        members = sparse.csr_array(
            (np.ones(program.row_count), (np.arange(program.row_count), network.component))
        )
        all_demand, all_supply = ((each @ members)[:, network.component] for each in (demand, supply))
        sinks = np.flatnonzero(demand.any(axis=0))
        reach = reaching(program, network, sinks) if np.isfinite(demand).all() else None
        beyond = all_demand if reach is None else demand[:, sinks] @ reach

        outer = network.outer[network.is_arc[program.column[network.outer]]]
        rows, heads = program.row[outer], program.row[network.inner[0]]
        way_in, way_out = network.openings(program, outer)[:, network.component[heads]]
        supplied = all_supply[:, heads]
        inner_flow = np.minimum(
            np.where(way_out, np.maximum(beyond[:, heads], supplied), beyond[:, heads]),
            np.where(way_in, np.maximum(all_demand[:, heads], supplied), supplied),
        )
        outer_flow = np.where(network.inflow[outer] > 0, beyond[:, rows], all_supply[:, rows])
        for cells, flow in ((outer, outer_flow), (network.inner[0], inner_flow)):
            floor, excess = network.floor[program.column[cells]], flow / np.abs(network.inflow[cells])
            most[:, program.column[cells]] = floor + excess + 10 * _MARGIN * (np.abs(floor) + excess)
        return most[:, columns]


def _fold(keep: np.ufunc, target: Floats, places: Ints, values: Floats) -> None:
    """As `keep.at`, which is slow on rows."""
    if len(places):
        order = np.argsort(places, kind="stable")
        own, starts = np.unique(places[order], return_index=True)
        target[own] = keep(target[own], keep.reduceat(values[order], starts))


def reaching(program: IntervalProgram, network: Network, sinks: Ints) -> Flags | None:
    """For each of these nodes, the rows from which arcs lead to it. None if there are none, or too many."""
    count = program.row_count
    if not 0 < len(sinks) * count <= _MOST_REACH_CELLS:
        return None
    heads, tails = program.row[network.inner]
    backwards = sparse.csr_array((np.ones(len(heads)), (heads, tails)), (count, count))
    return np.isfinite(csgraph.dijkstra(backwards, indices=sinks, unweighted=True))
