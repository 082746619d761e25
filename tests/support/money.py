"""The farmer's problem in any units."""

import numpy as np

from solverapp.core import Stage, build_two_stage

# Birge and Louveaux, section 1.1.
PROFIT, ACRES = 108_390, (170, 80, 250)


def farmer(area=1.0, money=1.0, tons=1.0):
    """One acre is `area` units, and so on."""
    yields = np.array([0.8, 1.0, 1.2])[:, None] * [2.5, 3, 20] * tons / area
    plant = Stage(
        cost=np.array([-150, -230, -260]) * money / area, matrix=[[1, 1, 1]], relation="<=", rhs=500 * area
    )
    trade = Stage(
        cost=np.array([-238, -210, 170, 150, 36, 10]) * money / tons,
        technology=[np.diag(each) for each in yields],
        matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        relation=">=",
        rhs=np.array([200, 240, 0]) * tons,
        upper=np.array([np.inf] * 4 + [6000 * tons, np.inf]),
    )
    return build_two_stage(plant, trade, maximize=True)
