"""A tree of three stages that is solved by hand."""

from solverapp.core import Stage, build_tree


def stocking(probabilities=None):
    """Buy at 1 or cover at 1.5 for an early demand; then order at 2, or rush at 5, for a late one."""
    first = Stage(cost=[1], column_names=["buy"])
    early = Stage(
        cost=[2, 1.5],
        matrix=[[0, 1]],
        technology=[[1]],
        relation=">=",
        rhs=[[2], [6]],
        column_names=["order", "cover"],
        row_names=["early"],
    )
    late = Stage(
        cost=[5],
        matrix=[[1]],
        technology=[[1, 0]],
        relation=">=",
        rhs=[[1], [4], [5], [9]],
        column_names=["rush"],
        row_names=["late"],
    )
    names = ["calm-low", "calm-high", "busy-low", "busy-high"]
    return build_tree(
        [first, early, late], branches=[2, 2], probabilities=probabilities, scenario_names=names
    )
