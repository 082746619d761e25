"""The farmer's problem of Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_CROPS = ("wheat", "corn", "beets")


@dataclass(frozen=True)
class Parameters:
    scenarios: int = option(
        3, "Harvests, evenly spread from 20% below the mean yield to 20% above.", minimum=1, maximum=10**8
    )


def size(parameters: Parameters) -> Size:
    return Size((3, 6), (0, 0), (1, 3), nonzeros=12, random_entries=3, scenarios=parameters.scenarios)


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    count = parameters.scenarios
    draft = Draft()
    plant = draft.columns("plant", _CROPS, stage=0, cost=[150, 230, 260])
    draft.put(draft.rows("land", stage=0, kind="L", rhs=500), plant)
    buy = draft.columns("buy", _CROPS[:2], stage=1, cost=[238, 210])
    sell = draft.columns("sell", _CROPS, stage=1, cost=[-170, -150, -36], upper=[np.inf, np.inf, 6000])
    beyond_quota = draft.columns("sell_beets_beyond_quota", stage=1, cost=-10)
    balance = draft.rows("balance", _CROPS, stage=1, kind="G", rhs=[200, 240, 0])
    draft.put(balance[:2], buy)
    draft.put(balance, sell, -1)
    draft.put(balance[2], beyond_quota, -1)
    harvests = np.linspace(0.8, 1.2, count) if count > 1 else np.ones(1)
    draft.random(np.outer(harvests, [2.5, 3, 20]).round(10), rows=balance, columns=plant)
    tree = draft.tree()
    return draft.problem("farmer", replace(tree, names=("poor", "average", "good")) if count == 3 else tree)


FAMILY = Family(
    "farmer", "The textbook farmer, who plants before the yields are known.", Parameters, size, build
)
