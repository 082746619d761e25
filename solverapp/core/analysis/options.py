"""The options of an analysis, an evaluation and a reduction, beside the common settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from solverapp.core.errors import InputError
from solverapp.core.model.options import Settings, describe, option, parse_options, unknown_name

T = TypeVar("T")


@dataclass(frozen=True)
class _Replicated:
    replications: int = option(
        10, "For a sampled problem: further samples, for the intervals; 0 for none.", minimum=0, maximum=1000
    )

    def __post_init__(self) -> None:
        if self.replications == 1:
            raise InputError("replications must be 0, or at least 2")


@dataclass(frozen=True)
class AnalysisOptions(_Replicated):
    frontier: bool = option(False, "Trace the mean-CVaR frontier, with a solve for each point.")
    sample_sizes: bool = option(False, "Solve samples of growing size, each with its interval.")


@dataclass(frozen=True)
class EvaluationOptions(_Replicated):
    fresh: int | None = option(
        None, "Price the plan on this many newly drawn scenarios.", minimum=2, maximum=10**8
    )
    compare: bool = option(True, "Compare with the optimum, which may take a solve of the whole problem.")


def split_options(own_class: type[T], given: Mapping[str, object]) -> tuple[T, Settings]:
    own, common = describe(own_class), describe(Settings)
    for name in given:
        if name not in own and name not in common:
            raise unknown_name("option", name, [*own, *common])
    return (
        parse_options(own_class, {name: value for name, value in given.items() if name in own}),
        parse_options(Settings, {name: value for name, value in given.items() if name not in own}),
    )


def typed_options(own_class: type, given: Mapping[str, object]) -> dict[str, Any]:
    """Those that were given, checked and with their text parsed."""
    parts: tuple[object, Settings] = split_options(own_class, given)
    parsed = vars(parts[1]) | vars(parts[0])
    return {name: parsed[name] for name in given}
