"""Each random entry's own distribution: its law, moments, ends and shape."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

MOST_ENTRIES = 1000
_BARS = 15
_LEVELS = (np.arange(2000) + 0.5) / 2000
_KIND_NAMES = {
    EntryKind.RHS: "right-hand sides",
    EntryKind.COST: "costs",
    EntryKind.COEFFICIENT: "matrix coefficients",
    EntryKind.LOWER: "lower bounds",
    EntryKind.UPPER: "upper bounds",
    EntryKind.RANGE: "ranges",
    EntryKind.OBJECTIVE_RHS: "objective constants",
}


@dataclass(frozen=True)
class _Marginal:
    """`values` are the outcomes of a discrete law, and evenly spaced quantiles of any other."""

    law: str
    variance: float
    values: Floats
    weights: Floats | None = None

    @classmethod
    def discrete(cls, values: Floats, weights: Floats) -> "_Marginal":
        values, weights = values[weights > 0], weights[weights > 0]
        is_fixed = (values == values[0]).all()
        return cls(
            "discrete",
            0.0 if is_fixed else float(weights @ (values - weights @ values) ** 2),
            values,
            weights,
        )


def entry_kinds(problem: Problem) -> dict[str, int]:
    counts = {name: len(problem.entries.where(kind)) for kind, name in _KIND_NAMES.items()}
    return {name: count for name, count in counts.items() if count}


def varying_entries(problem: Problem) -> Flags:
    """Files often list a number as random that is the same in every scenario."""
    low, high = problem.distribution.support()
    return low != high


def marginals(problem: Problem) -> list[dict[str, Any]]:
    """Of up to `MOST_ENTRIES` entries, those that vary first. A number that is not finite is None."""
    distribution = problem.distribution
    chosen = np.argsort(~varying_entries(problem), kind="stable")[:MOST_ENTRIES]
    with np.errstate(all="ignore"):  # a limit may be infinite in some scenarios
        mean, (low, high) = distribution.mean(), distribution.support()
        found: Iterator[_Marginal]
        if isinstance(distribution, ScenarioTree):
            weights = distribution.probabilities
            found = (_Marginal.discrete(distribution.values[:, at].copy(), weights) for at in chosen)
        elif isinstance(distribution, MarkovChain):
            found = (_Marginal.discrete(own.copy(), shares) for own, shares in distribution.marginals(chosen))
        else:
            found = _of_blocks(distribution, chosen)
        return [
            {
                "name": problem.entry_names[at],
                "stage": int(problem.entry_stage[at]),
                "law": marginal.law,
                "outcomes": None if marginal.weights is None else len(np.unique(marginal.values)),
                "mean": _finite(mean[at]),
                "deviation": _finite(np.sqrt(marginal.variance)),
                "low": _finite(low[at]),
                "high": _finite(high[at]),
                "shape": _histogram(marginal),
            }
            for at, marginal in zip(chosen, found, strict=True)
        ]


def _of_blocks(distribution: IndependentBlocks, chosen: Ints) -> Iterator[_Marginal]:
    """Without the shifts, which change neither variance nor shape."""
    loading, offsets = distribution.loading, distribution.offsets
    laws: dict[tuple[Law, tuple[float, float]], tuple[float, Floats]] = {}
    rng = np.random.default_rng(0)
    for entry in chosen:
        cells = slice(loading.indptr[entry], loading.indptr[entry + 1])
        used = loading.data[cells] != 0
        variables, factors = loading.indices[cells][used], loading.data[cells][used]
        owners = np.searchsorted(offsets, variables, side="right") - 1
        terms = []
        for owner in np.unique(owners):
            block, own = distribution.blocks[owner], owners == owner
            if isinstance(block, ContinuousBlock):
                if (key := (block.law, block.parameters)) not in laws:
                    law = block.frozen()
                    laws[key] = law.var(), law.ppf(_LEVELS)
                (variance, quantiles), factor = laws[key], factors[own].sum()
                terms.append(_Marginal(block.law.value, factor**2 * variance, factor * quantiles))
            else:
                values = block.values[:, variables[own] - offsets[owner]] @ factors[own]
                terms.append(_Marginal.discrete(values, block.probabilities))
        yield _sum(terms, rng)


def _sum(terms: list[_Marginal], rng: np.random.Generator) -> _Marginal:
    """The variance is exact, and the shape that of a sample."""
    if len(terms) < 2:
        return terms[0] if terms else _Marginal.discrete(np.zeros(1), np.ones(1))
    draws = np.sum([rng.choice(term.values, len(_LEVELS), p=term.weights) for term in terms], axis=0)
    law = "normal" if all(term.law == "normal" for term in terms) else f"sum of {len(terms):,} terms"
    return _Marginal(law, sum(term.variance for term in terms), draws)


def _histogram(marginal: _Marginal) -> list[int]:
    """The bars' heights, in percent of the tallest."""
    finite = np.abs(marginal.values) < INFINITE
    values = marginal.values[finite]
    if not len(values):
        return []
    width = np.ptp(values)
    places = (values - values.min()) / width if width else np.full(len(values), 0.5)
    weights = None if marginal.weights is None else marginal.weights[finite]
    heights = np.bincount(np.minimum(places * _BARS, _BARS - 1).astype(int), weights, _BARS)
    return np.ceil(100 * (heights / heights.max())).astype(int).tolist()


def _finite(value: float) -> float | None:
    return float(value) if abs(value) < INFINITE else None
