"""What a ray of the master problem means."""

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master
from solverapp.core.search.unbounded import UnboundedRelaxation


def judge_ray(master: Master, split: TwoStage, ray: Floats, cuts: Floats, *, spans: bool = False) -> None:
    """Cut the ray off with the group cuts that are exact far out along it, or raise UnboundedRelaxation."""
    if not np.isfinite(cuts).all():
        raise NumericalError("a scenario's multipliers along a ray give no cut")
    along = ray[split.linking]
    terms = np.concatenate([split.first.cost * ray, (cuts[:, :-1] * along).ravel()])
    if along.any() and terms.sum() >= -1e-9 * np.abs(terms).sum():
        master.add_pass(cuts, spans=spans)
        return
    column = split.problem.core.column_names[split.problem.columns_of(0)[np.argmax(np.abs(ray))]]
    raise UnboundedRelaxation(f"The objective improves without end as {column} moves.")
