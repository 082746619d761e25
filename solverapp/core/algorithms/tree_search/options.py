"""The strategies of tree-aware branch and bound. Each acts only where the matrices allow it."""

from dataclasses import dataclass

from solverapp.core.model.options import option


@dataclass(frozen=True)
class Options:
    search: str = option(
        "both",
        "Who searches the tightened model: our own tree, HiGHS, or our tree for a while and then HiGHS.",
        choices=("both", "own", "highs"),
    )
    residual_demand: bool = option(True, "Bound each quantity by the most that its subtree can still need.")
    block_tightening: bool = option(True, "Bound each big M by an LP on its node's path and subtree.")
    dominance: bool = option(True, "Close a facility if another at its node is no dearer for any quantity.")
    sos1: bool = option(True, "Open at most one of a node's interchangeable facilities, and branch on that.")
    demand_levels: bool = option(True, "Slice capacity that grows along the tree at the levels of demand.")
    tree_cuts: bool = option(True, "Cut with set-up inequalities along paths and across subtrees.")
    projection: bool = option(True, "Replace many small blocks of costless columns by the cuts they imply.")
    wait_and_see: bool = option(True, "Start from the bound of the scenarios solved one by one.")
    nested_relaxation: bool = option(True, "On a large tree, first solve the relaxation by nested L-shaped.")
    priorities: bool = option(True, "Branch on early stages first, then on likely nodes, then by cost.")
    aggregate_branching: bool = option(True, "Branch on the number of a node's set-ups of equal cost.")
    directions: bool = option(True, "Round set-ups up until there is a plan, and down from then on.")
    depth_first_after: int = option(
        1000, "Search depth first after this many nodes without a better plan; 0 never does.", minimum=0
    )
    improvement_grid: bool = option(
        True, "Put off nodes that cannot improve by a margin, which then shrinks."
    )
    heuristics: bool = option(True, "Dive, and search the neighbourhood of the best plan.")
