"""Two-stage stochastic bipartite matching, after Ntaimo 2004, sections 7.1 and 7.3.1."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.linear import Sense
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


@dataclass(frozen=True)
class Parameters:
    vertices: int = option(10, "Vertices on each side; every pair is an edge.", minimum=1, maximum=10**4)
    scenarios: int = option(100, "Draws of the second-stage weights.", minimum=1, maximum=10**8)
    mean: float = option(10.0, "The mean of the normal edge weights.", minimum=-1e6, maximum=1e6)
    deviation: float = option(15.0, "Their standard deviation.", minimum=0, maximum=1e6)
    whole_weights: bool = option(True, "Round the weights to whole numbers.")


def size(parameters: Parameters) -> Size:
    edges = parameters.vertices**2
    return Size(
        columns=(edges, edges),
        integer_columns=(edges, edges),
        rows=(0, 2 * parameters.vertices),
        nonzeros=4 * edges,
        random_entries=edges,
        scenarios=parameters.scenarios,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    side = parameters.vertices
    weights = rng.normal(parameters.mean, parameters.deviation, (1 + parameters.scenarios, side, side))
    weights = weights.round(0 if parameters.whole_weights else 6)
    draft = Draft()
    early = draft.binaries("early", side, side, stage=0, cost=weights[0])
    late = draft.binaries("late", side, side, stage=1)
    left, right = (draft.rows(name, side, stage=1, kind="L", rhs=1) for name in ("left", "right"))
    for edges in (early, late):
        draft.put(left[:, None], edges)
        draft.put(right, edges)
    draft.random(weights[1:], columns=late)
    return draft.problem(f"matching_{side}_{parameters.scenarios}", draft.tree(), sense=Sense.MAXIMIZE)


FAMILY = Family(
    "matching",
    "Bipartite matching: take an edge now, or once its later weight is known.",
    Parameters,
    size,
    build,
)
