"""Typed options. One dataclass is the source of flags, forms, the API's checks and the docs."""

import difflib
import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, TypeVar

from solverapp.core.errors import InputError

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def option(
    default: T,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: tuple[str, ...] = (),
) -> T:
    """A field of an options dataclass, of type bool, int, float or str, or one of these or None."""
    return field(
        default=default, metadata={"help": help, "minimum": minimum, "maximum": maximum, "choices": choices}
    )


@dataclass(frozen=True)
class OptionSpec:
    name: str
    type: type
    optional: bool
    default: Any
    help: str
    minimum: float | None
    maximum: float | None
    choices: tuple[str, ...]

    def parse(self, given: object) -> Any:
        """The checked value, from text, JSON or Python."""
        if isinstance(given, str):
            given = given.strip()
        if self.optional and (given is None or (isinstance(given, str) and given.lower() in ("", "none"))):
            return None
        if self.type is bool:
            if (truth := _TRUTH.get(str(given).lower())) is None:
                raise self._refusal("true or false", given)
            return truth
        if self.type is str:
            if not isinstance(given, str) or (self.choices and given not in self.choices):
                raise self._refusal(f"one of {', '.join(self.choices)}" if self.choices else "text", given)
            return given
        return self._number(given)

    def _number(self, given: object) -> float:
        wanted = "a whole number" if self.type is int else "a finite number"
        if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
            raise self._refusal(wanted, given)
        try:
            number = float(given)
        except (ValueError, OverflowError):
            raise self._refusal(wanted, given) from None
        if not math.isfinite(number) or (self.type is int and not number.is_integer()):
            raise self._refusal(wanted, given)
        if self.minimum is not None and number < self.minimum:
            raise self._refusal(f"at least {self.minimum:,.12g}", given)
        if self.maximum is not None and number > self.maximum:
            raise self._refusal(f"at most {self.maximum:,.12g}", given)
        return int(number) if self.type is int else number

    def _refusal(self, wanted: str, given: object) -> InputError:
        return InputError(f"{self.name} must be {wanted}; got {str(given)[:80]!r}")


def describe(options_class: type) -> dict[str, OptionSpec]:
    return dict(_specs(options_class))


@cache
def _specs(options_class: type) -> dict[str, OptionSpec]:
    hints = typing.get_type_hints(options_class)
    specs = {}
    for item in fields(options_class):
        hint = hints[item.name]
        optional = isinstance(hint, types.UnionType)
        base = typing.get_args(hint)[0] if optional else hint
        specs[item.name] = OptionSpec(item.name, base, optional, item.default, **item.metadata)
    return specs


def parse_options(options_class: type[T], given: Mapping[str, object]) -> T:
    specs = describe(options_class)
    for name in given:
        if name not in specs:
            raise unknown_name("option", name, specs)
    return options_class(**{name: specs[name].parse(value) for name, value in given.items()})


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The refusal of a name, with the nearest ones that exist."""
    known = list(known)
    if near := difflib.get_close_matches(name[:200], known):
        hint = f"did you mean {' or '.join(near)}?"
    elif known:
        hint = f"choose from {', '.join(known[:15])}{', ...' if len(known) > 15 else ''}"
    else:
        hint = "there are none"
    return InputError(f"unknown {what} {name[:200]!r}; {hint}")


@dataclass(frozen=True)
class NoOptions:
    """For a method that has only the common settings."""


@dataclass(frozen=True)
class Settings:
    """The options that every algorithm takes."""

    gap: float = option(
        1e-4, "Stop when |objective − bound| / |objective| is at most this.", minimum=0, maximum=1
    )
    time_limit: float | None = option(None, "Stop after this many seconds, with the best plan.", minimum=0)
    iteration_limit: int | None = option(None, "Stop after this many iterations.", minimum=1)
    threads: int | None = option(None, "Threads to use; all cores if unset.", minimum=1, maximum=256)
    seed: int = option(0, "Seed of every random choice.", minimum=0, maximum=2**31 - 1)
    sample: int | None = option(
        None, "Solve on this many sampled scenarios; the result is an estimate.", minimum=1, maximum=10**8
    )
    sampling: str = option(
        "monte-carlo", "How the sample is drawn.", choices=("monte-carlo", "latin-hypercube", "sobol")
    )
    strengthen: bool = option(
        False, "Add links, lifted covers and scenario-based rows to the recourse's knapsack rows first."
    )
    merge_scenarios: bool = option(True, "Solve scenarios that need the same recourse as one.")
    first_plan: bool = option(False, "Run the heuristics once for a first plan, before the algorithm.")
    risk_weight: float = option(
        0.0, "Optimise (1 − this) × the expectation + this × CVaR.", minimum=0, maximum=1
    )
    risk_level: float = option(
        0.95, "CVaR is the mean of the worst outcomes of probability 1 − this.", minimum=0, maximum=0.9999
    )
    risk_measure: str = option(
        "total",
        "Mean-CVaR of each scenario's total cost, or nested: at every stage, of all that follows it.",
        choices=("total", "nested"),
    )
