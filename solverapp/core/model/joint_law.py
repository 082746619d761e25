"""Joins the laws of single numbers, under a correlation matrix C = L Lᵀ.

Correlated normal numbers are exactly mean + sd · L z, with z independent and standard. L is triangular in the
order of the stages, so no number reveals more of a later one than C says.

A correlated group with any other law has no such form. It becomes a fixed sample of a Gaussian copula: each
number takes the midpoints of equally likely strata of its own law, in the order of the ranks of L z (Iman and
Conover, 1982). C is then the correlation of the normal scores.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.laws import RandomNumber

COPULA_POINTS = 1000
MOST_CORRELATED = 2000
_MOST_OUTCOMES = 10**7
# A matrix that was rounded to two decimals may need this much to be a correlation matrix again.
_LARGEST_REPAIR = 0.01

# By the places of two numbers in their list.
Correlations = dict[tuple[int, int], float]


def joint_law(
    laws: Sequence[RandomNumber], names: Sequence[str], stages: Sequence[int], correlations: Correlations
) -> tuple[IndependentBlocks, list[str]]:
    """The distribution whose entries are these numbers, and warnings."""
    own, shift = _variables(laws, names, stages)
    pairs = {
        pair: value
        for pair, value in _checked(correlations, names).items()
        if value and not any(_is_certain(own[at]) for at in pair)
    }
    blocks: list[Block] = []
    maps: list[Floats] = []
    order: list[int] = []
    warnings: list[str] = []
    for group in _groups(pairs, stages):
        members = [own[at] for at in group]
        order += group.tolist()
        if len(group) == 1:
            blocks += members
            maps.append(np.ones((1, 1)))
            continue
        factor = _factor(group, pairs, names, warnings)
        normal = [each for each in members if isinstance(each, ContinuousBlock) and each.law is Law.NORMAL]
        if len(normal) == len(group):
            means, variances = np.array([each.parameters for each in normal]).T
            shift[group] += means
            blocks += [ContinuousBlock(each.name, each.stage, Law.NORMAL, (0.0, 1.0)) for each in normal]
            maps.append(np.sqrt(variances)[:, None] * factor)
        else:
            blocks.append(_copula_sample(members, factor, seed=int(group[0])))
            maps.append(np.eye(len(group)))
            warnings.append(
                f"{names[group[0]]} and the {len(group) - 1:,} correlated with it are not all normal, so "
                f"a fixed sample of {COPULA_POINTS:,} joint outcomes stands for their laws"
            )
    loading = sparse.csr_array(sparse.block_diag(maps, format="csr"))[np.argsort(order)]
    loading.eliminate_zeros()
    return IndependentBlocks(tuple(blocks), shift, loading), warnings


def _variables(
    laws: Sequence[RandomNumber], names: Sequence[str], stages: Sequence[int]
) -> tuple[list[Block], Floats]:
    blocks, shift, outcomes = [], np.zeros(len(laws)), 0
    for at, law in enumerate(laws):
        block, shift[at] = law.variable(names[at], stages[at])
        blocks.append(block)
        if (outcomes := outcomes + len(getattr(block, "values", ()))) > _MOST_OUTCOMES:
            raise InputError("the laws have too many outcomes; state Poisson laws with large means as normal")
    return blocks, shift


def _is_certain(block: Block) -> bool:
    return isinstance(block, DiscreteBlock) and len(block.values) == 1


def _checked(correlations: Correlations, names: Sequence[str]) -> Correlations:
    """Each pair once, with the lesser place first."""
    pairs: Correlations = {}
    for (first, second), value in correlations.items():
        what = f"the correlation of {names[first]} with {names[second]}"
        if first == second:
            if not abs(value - 1) <= 1e-6:
                raise InputError(f"{what} must be 1, not {value:g}; is this a covariance matrix?")
        elif not abs(value) <= 1 + 1e-12:
            raise InputError(f"{what} must lie between -1 and 1; got {value:g}")
        elif abs((other := pairs.setdefault((min(first, second), max(first, second)), value)) - value) > 1e-6:
            raise InputError(f"{what} is given as both {other:g} and {value:g}")
    return pairs


def _groups(pairs: Correlations, stages: Sequence[int]) -> list[Ints]:
    """The numbers that correlations link, each group in the order of its stages."""
    ends = np.array(list(pairs), dtype=np.int64).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), shape=(len(stages), len(stages)))
    group = connected_components(links, directed=False)[1]
    order = np.lexsort((stages, group))
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _factor(group: Ints, pairs: Correlations, names: Sequence[str], warnings: list[str]) -> Floats:
    if len(group) > MOST_CORRELATED:
        raise InputError(f"at most {MOST_CORRELATED:,} numbers can be correlated with each other")
    place = {number: at for at, number in enumerate(group.tolist())}
    matrix = np.eye(len(group))
    for (first, second), value in pairs.items():
        if first in place:
            matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
    values, vectors = np.linalg.eigh(matrix)
    repaired = (vectors * values.clip(min=1e-12)) @ vectors.T
    repaired /= np.sqrt(np.outer(repaired.diagonal(), repaired.diagonal()))
    change, what = np.abs(repaired - matrix).max(), f"the correlations of {names[group[0]]} and others"
    if change > _LARGEST_REPAIR:
        raise InputError(f"{what} contradict each other: their matrix has the eigenvalue {values[0]:.3g}")
    if change > 1e-6:
        warnings.append(f"{what} were changed by up to {change:.2g}, as they could not all hold")
    return np.linalg.cholesky(matrix if values[0] > 1e-10 else repaired + 1e-12 * np.eye(len(group)))


def _copula_sample(members: list[Block], factor: Floats, seed: int) -> DiscreteBlock:
    if members[0].stage != members[-1].stage:
        raise InputError(
            f"{members[0].name} and {members[-1].name} are of different stages, and only normal numbers can "
            "be correlated across stages; give a tree of scenarios instead"
        )
    scores = np.random.default_rng(seed).standard_normal((COPULA_POINTS, len(members)))
    if len(members) < COPULA_POINTS // 2:
        # Rids the draws of the correlation that they have by chance.
        scores = np.linalg.qr(scores - scores.mean(axis=0))[0]
    levels = ((scores @ factor.T).argsort(axis=0).argsort(axis=0) + 0.5) / COPULA_POINTS
    values = np.column_stack([_quantiles(*each) for each in zip(members, levels.T, strict=True)])
    return DiscreteBlock(members[0].name, members[0].stage, values, np.full(COPULA_POINTS, 1 / COPULA_POINTS))


def _quantiles(block: Block, levels: Floats) -> Floats:
    if isinstance(block, ContinuousBlock):
        return block.frozen().ppf(levels)
    order = np.argsort(block.values[:, 0])
    return block.values[order, 0][np.searchsorted(np.cumsum(block.probabilities[order]), levels)]
