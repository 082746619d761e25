"""The strategies of tree-aware branch and bound. Each acts only where the matrices allow it."""

from dataclasses import dataclass

from solverapp.core.model.options import option


@dataclass(frozen=True)
class Options:
    search: str = option(
        "both",
        "Who searches the tightened model: `own` is our tree to the end, without projection; `highs` is "
        "HiGHS at once; `both` is our tree for 40 nodes, and then HiGHS.",
        choices=("both", "own", "highs"),
    )
    residual_demand: bool = option(
        True,
        "Bound each continuous column whose cost is not negative, and so its big M, by the most that its "
        "subtree can still need.",
    )
    block_tightening: bool = option(
        True, "Bound each big M by an LP on its node's path and subtree: early nodes first, within a budget."
    )
    dominance: bool = option(
        True, "Close a facility if an interchangeable one is no dearer for any quantity."
    )
    sos1: bool = option(
        True,
        "Open at most one of a node's interchangeable facilities, if each could meet the whole need, and "
        "branch on halves of that set.",
    )
    demand_levels: bool = option(
        True,
        "Slice capacity that grows along the tree at the levels of demand, and let only a set-up fill a "
        "slice. Past 40,000 slices the upper stages are left out.",
    )
    tree_cuts: bool = option(
        True, "Add set-up inequalities at the root: flow covers along paths, and mixing across subtrees."
    )
    projection: bool = option(
        True,
        "Replace small blocks of costless continuous columns by the cuts that they imply, if they hold half"
        " of all columns, and 200 or more.",
    )
    wait_and_see: bool = option(
        True, "Take the bound of short searches on single scenarios, if one has at most 400 rows."
    )
    nested_relaxation: bool = option(
        True,
        "On a tree of 200,000 nonzeros or more, first solve the relaxation by `nested-l-shaped`, and round "
        "its point up.",
    )
    priorities: bool = option(
        True, "In our own tree, branch on early stages first, then on likely nodes, then by pseudocosts."
    )
    aggregate_branching: bool = option(
        True,
        "In our own tree, branch first on the number of a node's set-ups, if three or more cost the same.",
    )
    directions: bool = option(
        True, "In our own tree, round set-ups up until there is a plan, and down from then on."
    )
    depth_first_after: int = option(
        1000,
        "In our own tree, search depth first after this many nodes without a better plan; 0 never does.",
        minimum=0,
    )
    improvement_grid: bool = option(
        True,
        "In our own tree, put off nodes that cannot improve by a margin, and halve the margin when none can.",
    )
    heuristics: bool = option(True, "Round up, dive, and search the neighbourhood of the best plan.")
