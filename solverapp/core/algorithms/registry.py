"""Every algorithm, by name."""

from collections.abc import Mapping
from dataclasses import dataclass

from solverapp.core.algorithms import (
    dbb,
    discrete_approximation,
    dual_decomposition,
    enumeration,
    extensive_form,
    integer_l_shaped,
    l_shaped,
    nested,
    progressive_hedging,
    simple_recourse,
    tree_search,
)
from solverapp.core.algorithms.chance import central_cutting_plane, sampled_chance
from solverapp.core.algorithms.disjunctive import d2, d2_bac, d2_cbac, lift_and_project
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.sampling import saa, stochastic_branch_and_bound, stochastic_decomposition
from solverapp.core.model.options import NoOptions

METHODS: Mapping[str, Algorithm] = {
    module.ALGORITHM.name: module.ALGORITHM
    for module in (
        extensive_form,
        l_shaped,
        integer_l_shaped,
        dbb,
        enumeration,
        dual_decomposition,
        d2,
        d2_bac,
        d2_cbac,
        lift_and_project,
        discrete_approximation,
        simple_recourse,
        nested,
        tree_search,
        progressive_hedging,
        saa,
        stochastic_decomposition,
        stochastic_branch_and_bound,
        central_cutting_plane,
        sampled_chance,
    )
}


@dataclass(frozen=True)
class Auto:
    """Not a method: it stands for the one that `auto.choose` picks."""

    name: str = "auto"
    summary: str = "Picks a method from the problem's structure and size, and says why."
    options: type = NoOptions


ALGORITHMS: Mapping[str, Algorithm | Auto] = {"auto": Auto(), **METHODS}
