"""The options of the nested methods."""

from dataclasses import dataclass

from solverapp.core.model.options import option

MOST_NODES = 10**8
# From the cheapest to the strongest.
CUT_FAMILIES = ("benders", "strengthened", "lagrangian")


@dataclass(frozen=True)
class SamplingOptions:
    paths: int = option(64, "The most states that a pass keeps in each stage.", minimum=1, maximum=10**6)
    precision: float | None = option(
        None,
        "Sampled passes end when the policy's cost is within this share of the bound, or within the gap. "
        "If unset: 0.1%, or 1% for each million stage problems solved if that is more.",
        minimum=0,
        maximum=1,
    )
    validation_size: int | None = option(
        None,
        "Fresh paths on which the policy's cost is estimated. If unset, 200 or more, by their spread.",
        minimum=40,
        maximum=10**8,
    )


@dataclass(frozen=True)
class Options(SamplingOptions):
    partition: str | None = option(
        None,
        "The stages at which subproblems start, such as 1,3: each holds a subtree down to the next. "
        "Every stage if unset.",
    )
    share_cuts: bool = option(True, "Let nodes whose futures are the same share their cuts.")
    most_nodes: int = option(
        500_000,
        "On a larger tree of independent stages, or of a Markov chain, passes are sampled.",
        minimum=1,
        maximum=MOST_NODES,
    )


@dataclass(frozen=True)
class IntegerOptions(SamplingOptions):
    strongest_cuts: str = option(
        CUT_FAMILIES[-1],
        "Each family of cuts takes over when the one before it stalls, up to this one.",
        choices=CUT_FAMILIES,
    )
