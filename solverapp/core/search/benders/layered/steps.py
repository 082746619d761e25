"""The steps of the layered search that can be switched off. Each leaves the optimum as it is."""

from dataclasses import dataclass

from solverapp.core.model.options import option


@dataclass(frozen=True, kw_only=True)
class LinearSteps:
    aggregation: bool = option(
        True,
        "Cut with means of scenarios first, where only right-hand sides, bounds and technology are random.",
    )
    blocks: bool = option(
        True,
        "Give each independent block of a continuous recourse its own cuts, and solve equal ones once. Not "
        "under a risk measure.",
    )
    partial_passes: bool = option(
        True, "End a pass over the scenarios once it has cut the master's plan off."
    )
    tail_cuts: bool = option(True, "Find a CVaR that is written into the model, and cut on the loss itself.")
    mean_in_master: bool = option(False, "Keep the mean scenario's whole recourse in the master.")


@dataclass(frozen=True, kw_only=True)
class Steps(LinearSteps):
    implied_bounds: bool = option(
        True,
        "Bound each continuous recourse column by its scenario's need times the binary that switches it, "
        "also under soft capacities and by destination.",
    )
    stabilized_root: bool = option(True, "Cut between the best point and the master's optimum at the root.")
    cutting_planes: bool = option(
        True,
        "Add Gomory cuts to the master at the root, and mixed-integer roundings of feasibility cuts at "
        "every node.",
    )
