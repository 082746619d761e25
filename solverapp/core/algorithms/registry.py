"""Every algorithm, by name."""

from collections.abc import Mapping
from dataclasses import dataclass

from solverapp.core.algorithms import (
    choice_search,
    dbb,
    discrete_approximation,
    dual_decomposition,
    dual_functions,
    enumeration,
    extensive_form,
    integer_l_shaped,
    l_shaped,
    lagrangian_cuts,
    nested,
    oracle_search,
    progressive_hedging,
    row_pricing,
    simple_recourse,
    tree_search,
)
from solverapp.core.algorithms.chance import central_cutting_plane, sampled_chance, stage_by_stage
from solverapp.core.algorithms.disjunctive import d2, d2_bac, d2_cbac, lift_and_project
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.nested import sddip
from solverapp.core.algorithms.sampling import saa, stochastic_branch_and_bound, stochastic_decomposition
from solverapp.core.model.options import NoOptions

_BEFORE_SAA = (
    extensive_form.ALGORITHM,
    l_shaped.ALGORITHM,
    integer_l_shaped.ALGORITHM,
    dbb.ALGORITHM,
    enumeration.ALGORITHM,
    dual_decomposition.ALGORITHM,
    lagrangian_cuts.ALGORITHM,
    d2.ALGORITHM,
    d2_bac.ALGORITHM,
    d2_cbac.ALGORITHM,
    lift_and_project.ALGORITHM,
    dual_functions.ALGORITHM,
    discrete_approximation.ALGORITHM,
    simple_recourse.ALGORITHM,
    nested.ALGORITHM,
    tree_search.ALGORITHM,
    progressive_hedging.ALGORITHM,
)
_AFTER_SAA = (
    stochastic_decomposition.ALGORITHM,
    stochastic_branch_and_bound.ALGORITHM,
    central_cutting_plane.ALGORITHM,
    sampled_chance.ALGORITHM,
    sddip.ALGORITHM,
    row_pricing.ALGORITHM,
    stage_by_stage.ALGORITHM,
    oracle_search.ALGORITHM,
    choice_search.ALGORITHM,
)
_SAA = saa.algorithm({each.name: each for each in (*_BEFORE_SAA, *_AFTER_SAA) if not each.samples})
METHODS: Mapping[str, Algorithm] = {each.name: each for each in (*_BEFORE_SAA, _SAA, *_AFTER_SAA)}


@dataclass(frozen=True)
class Auto:
    """Not a method: it stands for the contest that `strategy/` runs."""

    name: str = "auto"
    summary: str = "Runs the methods and heuristics that suit the problem by turns, and keeps their best."
    options: type = NoOptions


ALGORITHMS: Mapping[str, Algorithm | Auto] = {"auto": Auto(), **METHODS}
