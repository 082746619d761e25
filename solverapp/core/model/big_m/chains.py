"""Bounds on what feeds a network that spans stages: no lot need exceed the total demand.

The network is that of `networks.py`, with the arcs of all stages. A column that feeds one node is at most the
total demand of its component in either of two cases.

- No arc leaves the component. Then the balances say so.
- One arc leaves, the nodes form a tree with at most one arc each way on an edge, and the arcs on the path
  from the column's node to the outside are decided no sooner than the column. Its excess over the total
  demand must cross each edge of that path in every scenario, so the whole path can be lowered by it.

Stock and backlog over time are such a tree. With two ways out the bound can be wrong: each scenario may
need another route, and all of them be stocked beforehand. The mirror image bounds what drains a node by the
total supply.
"""

import numpy as np

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.big_m.intervals import IntervalProgram
from solverapp.core.model.big_m.networks import Network, along_paths, node_choices, spanning_forest


def without_surplus(program: IntervalProgram, box: Floats) -> Floats:
    if len(np.unique(program.stage[program.may_fall & ~program.integer])) < 2:
        return box
    everything = np.ones(len(program.stage), dtype=bool)
    for nodes in node_choices(program, everything):
        network = Network.of(program, box, nodes, everything)
        # The mirror image lowers the same arcs, which keeps the network's floors and totals valid.
        for mirrored in (False, True):
            feeds = (network.inflow[network.outer] < 0) == mirrored
            earliest, cells = _earliest_on_way_out(program, network, feeds, mirrored), network.outer[feeds]
            cells = cells[program.stage[program.column[cells]] <= earliest[program.row[cells]]]
            total = network.totals[int(mirrored), network.component[program.row[cells]]]
            box = network.capped(program, box, cells, total)
    return box


def _earliest_on_way_out(program: IntervalProgram, network: Network, feeds: Flags, mirrored: bool) -> Floats:
    """For each node, the earliest stage on its way out: infinity if it has no way, and -1 if several."""
    component, count = network.component, program.row_count
    exits = network.outer[~feeds & network.is_arc[program.column[network.outer]]]
    head, tail = program.row[network.inner[::-1] if mirrored else network.inner]
    parent = spanning_forest(count, np.array([head, tail]), program.row[exits])[1]
    onward, back = parent[tail] == head, parent[head] == tail

    tangled = np.bincount(tail[onward], minlength=count) > 1
    tangled[tail[~onward & ~back]] = True
    ways_out = np.bincount(component[program.row[exits]], minlength=count)
    ways_out[component[network.slack[int(not mirrored)]]] = 2
    ways_out[component[tangled]] *= 2

    stage, exit_stage = np.full((2, count), np.inf)
    stage[tail[onward]] = program.stage[program.column[network.inner[0, onward]]]
    exit_stage[component[program.row[exits]]] = program.stage[program.column[exits]]
    earliest = np.minimum(along_paths(parent, stage, np.minimum), exit_stage[component])
    return np.select([ways_out[component] == 0, ways_out[component] == 1], [np.inf, earliest], -1.0)
