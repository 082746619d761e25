"""The options of the nested L-shaped method."""

from dataclasses import dataclass

from solverapp.core.model.options import option

MOST_NODES = 10**8


@dataclass(frozen=True)
class Options:
    partition: str | None = option(
        None,
        "The stages at which subproblems start, such as 1,3: each holds a subtree down to the next. "
        "Every stage if unset.",
    )
    share_cuts: bool = option(True, "Let nodes whose futures are the same share their cuts.")
    most_nodes: int = option(
        500_000, "On a larger tree of independent stages, passes are sampled.", minimum=1, maximum=MOST_NODES
    )
    paths: int = option(64, "States kept in each stage by a sampled pass.", minimum=1, maximum=10**6)
    validation_size: int = option(
        5000, "Fresh scenarios on which the plan's value is estimated.", minimum=40, maximum=10**8
    )
