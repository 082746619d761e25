"""The options of the nested methods."""

from dataclasses import dataclass

from solverapp.core.model.options import option

MOST_NODES = 10**8
# From the cheapest to the strongest.
CUT_FAMILIES = ("benders", "strengthened", "lagrangian")


@dataclass(frozen=True)
class SamplingOptions:
    paths: int = option(
        64, "The most states that a sampled pass keeps in each stage.", minimum=1, maximum=10**6
    )
    precision: float | None = option(
        None,
        "Sampled passes end when the policy's cost is within this share of the bound, or within the gap. "
        "If unset: 0.1%, or 1% for each million stage problems solved if that is more.",
        minimum=0,
        maximum=1,
    )
    validation_size: int | None = option(
        None,
        "Fresh paths on which the policy's cost is estimated. If unset, by their spread: from 200 up to "
        "half of the passes' paths, and at most 5,000.",
        minimum=40,
        maximum=10**8,
    )


@dataclass(frozen=True)
class Options(SamplingOptions):
    partition: str | None = option(
        None,
        "The stages at which subproblems start: 1,3 makes one LP of the first two stages, and one of each "
        "subtree from the third down. Every stage if unset.",
    )
    share_cuts: bool = option(True, "Let nodes whose futures are the same share their cuts.")
    most_nodes: int = option(
        500_000,
        "On a tree of more nodes, with independent stages or a Markov chain, passes stay sampled.",
        minimum=1,
        maximum=MOST_NODES,
    )


@dataclass(frozen=True)
class IntegerOptions(SamplingOptions):
    strongest_cuts: str = option(
        CUT_FAMILIES[-1],
        "Each family of cuts takes over when the one before it stalls, up to this one. For each outcome, "
        "`benders` takes an LP, `strengthened` also a MIP, and `lagrangian` up to 31 MIPs.",
        choices=CUT_FAMILIES,
    )
