"""What the MPS and LP readers give."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import LinearModel, with_infinities


@dataclass(frozen=True)
class ModelFile:
    """A deterministic model, with the facts of its file that time and stoch files refer to."""

    model: LinearModel
    name: str = ""
    warnings: tuple[str, ...] = ()
    # How many other rows stand before the objective.
    objective_position: int = 0
    rhs_set: str = ""
    range_set: str = ""


def dense(given: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    vector[list(given)] = list(given.values())
    return with_infinities(vector)
