"""Bounds on flows: no arc need carry more than all the nodes together supply or demand.

Nodes are balance rows. An arc is a continuous column whose cost is never negative, with fixed coefficients in
one node or two, such that the rows can be scaled to make it leave one as much as it enters the other. An arc
with one node joins it to the outside. Its flow is its excess over a floor, down to which its bounds and its
other rows let it fall. All else in a node's row counts, at its worst over the box, as supply or demand.

Lowering the flow round a cycle keeps each node's balance and costs nothing more. A flow without cycles splits
into paths from supplies to demands, so no arc exceeds max(total supply, total demand).

That is valid for the arcs of ONE stage: a cycle through two stages may exist in some scenarios only. A
column of an earlier stage, or an integer one, that feeds a single node is still at most the total demand:
in every scenario its excess runs on to the outside, along arcs that are decided no sooner than it is.

A one-sided row can be a node too: its slack is an arc to or from the outside.

Source: the flow decomposition theorem, in Ahuja, Magnanti and Orlin (1993), Network Flows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.big_m.bounds import most_asked
from solverapp.core.model.big_m.intervals import IntervalProgram, product_range, shortfall

# Scales are products of many rounded ratios.
_SAME, _MARGIN = 1e-13, 1e-9


def spanning_forest(count: int, ends: Ints, roots: Ints | None = None) -> tuple[Ints, Ints]:
    """Each node's component and parent, given the two ends of each edge. A root is its own parent.

    `roots` are preferred as the roots of their components.
    """
    edges = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    component = csgraph.connected_components(edges, directed=False)[1].astype(np.int64)
    first = np.unique(component, return_index=True)[1]
    if roots is not None:
        first[component[roots]] = roots
    joined = np.hstack([ends, [np.full(len(first), count), first]])
    edges = sparse.coo_array((np.ones(joined.shape[1]), tuple(joined)), shape=(count + 1, count + 1))
    parent = csgraph.breadth_first_order(edges.tocsr(), count, directed=False)[1][:count].astype(np.int64)
    parent[first] = first
    return component, parent


def along_paths(parent: Ints, values: Floats, combine: np.ufunc) -> Floats:
    """The values on each node's path to its root, combined. The roots' own must be neutral."""
    while (parent[parent] != parent).any():
        values, parent = combine(values, values[parent]), parent[parent]
    return values


def _row_scales(count: int, ends: Ints, coefficients: Floats) -> Floats:
    """Factors under which the two coefficients of each edge of a spanning forest cancel."""
    parent = spanning_forest(count, ends)[1]
    ratio = np.ones(count)
    for child, other in ((0, 1), (1, 0)):
        in_forest = parent[ends[child]] == ends[other]
        ratio[ends[child, in_forest]] = -(coefficients[other] / coefficients[child])[in_forest]
    with np.errstate(over="ignore", invalid="ignore"):
        scale = along_paths(parent, ratio, np.multiply)
    return np.where((np.abs(scale) > 1e-30) & (np.abs(scale) < 1e30), scale, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Arrays of two rows hold what enters, then what leaves. A row that is no node is a component alone."""

    floor: Floats
    # Cells of the columns that may fall and touch one node, arcs or not; and the cell pairs of inner arcs.
    outer: Ints
    inner: Ints
    is_arc: Flags
    # What a unit of each cell's column brings into its node.
    inflow: Floats
    component: Ints
    # By component: the total demand and the total supply.
    totals: Floats
    # By row: whether its slack is an arc from the outside, and whether one to it.
    slack: Flags
    # By row: the factor under which it is a balance, or 0 if it is no node; and the least and the most that
    # all but the arcs' flows add to it, with the rounding of those sums counted in.
    scale: Floats
    rest: Floats

    @classmethod
    def of(cls, program: IntervalProgram, box: Floats, nodes: Flags, allowed: Flags) -> Self:
        row, column, (value, greatest) = program.row, program.column, program.coefficient
        floor, columns = most_asked(program, box, ignored=nodes), len(allowed)
        at_node = nodes[row]
        degree = np.bincount(column[at_node], minlength=columns)
        falls = program.may_fall & np.isfinite(floor) & (floor < box[1])
        falls[column[at_node & (value != greatest)]] = False
        is_arc = falls & allowed & ~program.integer & (degree >= 1) & (degree <= 2)
        paired = np.flatnonzero(at_node & (is_arc & (degree == 2))[column])
        inner = paired[np.argsort(column[paired], kind="stable")].reshape(-1, 2).T
        scale = _row_scales(program.row_count, row[inner], value[inner])
        inflow = scale[row] * value
        cancels = np.abs(inflow[inner].sum(axis=0)) <= _SAME * np.abs(inflow[inner[0]])
        is_arc[column[inner[0, ~cancels]]] = False
        inner = np.where(inflow[inner[0]] > 0, inner, inner[::-1])[:, cancels]
        component = spanning_forest(program.row_count, row[inner])[0]

        rest = np.array([box[0], np.where(is_arc, floor, box[1])])
        least, most = product_range(program.coefficient[:, at_node], rest[:, column[at_node]])
        has_lower, has_upper = program.limited
        highest = np.where(has_upper, program.row_upper[1], program.row_lower[1])
        lowest = np.where(has_lower, program.row_lower[0], program.row_upper[0])
        wanted = np.array(
            [np.add(*shortfall(row[at_node], *ends)) for ends in ((least, highest), (-most, -lowest))]
        )
        wanted = np.where(nodes, np.maximum(wanted, 0.0), 0.0) * np.abs(scale)
        totals = np.array(
            [np.bincount(component, each) for each in np.where(scale > 0, wanted, wanted[::-1])]
        )
        slack = nodes & ~program.limited
        return cls(
            floor=floor,
            outer=np.flatnonzero(at_node & (falls & (degree == 1))[column]),
            inner=inner,
            is_arc=is_arc,
            inflow=inflow,
            component=component,
            totals=totals.astype(float),
            slack=np.where(scale > 0, slack, slack[::-1]),
            scale=scale * nodes,
            rest=np.array(
                [
                    sign * np.add(*shortfall(row[at_node], -sign * ends, np.zeros(program.row_count)))
                    for sign, ends in ((-1, least), (1, most))
                ]
            ),
        )

    def demand_and_supply(self, program: IntervalProgram, lower: Floats, upper: Floats) -> Floats:
        """Of each node, under these limits of the rows, which may have a leading scenario axis."""
        has_lower, has_upper = program.limited
        highest, lowest = np.where(has_upper, upper, lower), np.where(has_lower, lower, upper)
        with np.errstate(invalid="ignore"):
            wanted = np.array([highest - self.rest[0], self.rest[1] - lowest])
            wanted = np.where(np.isfinite(wanted), np.maximum(wanted, 0.0), np.inf) * np.abs(self.scale)
        return np.where(self.scale == 0, 0.0, np.where(self.scale > 0, wanted, wanted[::-1]))

    def openings(self, program: IntervalProgram, outer: Ints) -> Flags:
        """By component: whether slacks or these outer cells' arcs give a way in, and whether a way out."""
        arcs = outer[self.is_arc[program.column[outer]]]
        is_open = np.array([np.bincount(self.component, slack) > 0 for slack in self.slack])
        is_open[(self.inflow[arcs] < 0).astype(np.int64), self.component[program.row[arcs]]] = True
        return is_open

    def capped(self, program: IntervalProgram, box: Floats, cells: Ints, flow: Floats) -> Floats:
        """The box in which the columns of these cells carry at most this flow."""
        columns = program.column[cells]
        floor, excess = self.floor[columns], flow / np.abs(self.inflow[cells])
        most = floor + excess
        most = np.where(most == np.rint(most), most, most + _MARGIN * (np.abs(floor) + excess))
        box = box.copy()
        np.minimum.at(box[1], columns, np.where(program.integer[columns], np.ceil(most), most))
        return box


def node_choices(program: IntervalProgram, allowed: Flags) -> list[Flags]:
    """The two-sided rows; and those with the one-sided rows that pass a flow on, if there are any."""
    sides, balances = program.sides, program.two_sided
    flowing = (allowed & program.may_fall & ~program.integer)[sides.column]
    helped, burdened = (
        np.bincount(sides.row, flowing & signed, program.row_count) > 0
        for signed in (sides.coefficient[0] > 0, sides.coefficient[1] < 0)
    )
    passing = helped & burdened & ~balances
    return [balances] * bool(balances.any()) + [balances | passing] * bool(passing.any())


def without_cycles(program: IntervalProgram, box: Floats) -> Floats:
    for stage in np.unique(program.stage[program.may_fall & ~program.integer]):
        for nodes in node_choices(program, program.stage == stage):
            box = _within_stage(program, box, nodes, stage)
    return box


def _within_stage(program: IntervalProgram, box: Floats, nodes: Flags, stage: int) -> Floats:
    network = Network.of(program, box, nodes, program.stage == stage)
    outer = network.outer[program.stage[program.column[network.outer]] <= stage]
    leaves, component = (network.inflow[outer] < 0).astype(np.int64), network.component[program.row[outer]]
    box = network.capped(program, box, outer, network.totals[leaves, component])

    is_open = network.openings(program, outer)
    # With no way out every path ends at a demand, and with no way in it starts at a supply.
    most = np.where(is_open[::-1], network.totals.max(axis=0), network.totals).min(axis=0)
    inner = network.inner[0]
    return network.capped(program, box, inner, most[network.component[program.row[inner]]])
