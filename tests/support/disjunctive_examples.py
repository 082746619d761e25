"""The worked examples of Ntaimo (2004)."""

import numpy as np

from solverapp.core import Stage, build_two_stage


def binary_example():
    """Section 3.2: -37.5 at (0, 0)."""
    return build_two_stage(
        Stage(cost=[-1.5, -4], upper=1, integer=True, column_names=["x1", "x2"]),
        Stage(
            cost=[-16, -19, -23, -28, 100],
            matrix=[[2, 3, 4, 5, -1], [6, 1, 3, 2, -1]],
            technology=np.eye(2),
            relation="<=",
            rhs=[[5, 2], [10, 3]],
            upper=[1, 1, 1, 1, np.inf],
            integer=[True, True, True, True, False],
        ),
    )


def continuous_example():
    """Section 8.4: -5.6 at 0.8."""
    return build_two_stage(
        Stage(cost=[-2], upper=2, column_names=["x"]),
        Stage(
            cost=[-4], matrix=[[6]], technology=[[5]], relation="<=", rhs=[[10], [12]], upper=1, integer=True
        ),
    )
