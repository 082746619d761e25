"""Replaces any distribution by a tree of equally likely scenarios drawn from it.

The optimum of a sample is an estimate, whose mean errs on the hopeful side of the true one.

Source: Mak, Morton and Wood (1999), Monte Carlo bounding techniques for determining solution quality.
"""

import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.options import Settings, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.impossible import with_impossible

_METHOD_NAMES = {
    "monte-carlo": "Monte Carlo",
    "latin-hypercube": "Latin hypercube",
    "sobol": "scrambled Sobol",
}
_MOST_SOBOL_DIMENSIONS = 21_201
# Keeps an unbounded law's quantiles finite.
_MARGIN = 2.0**-53


def sample(problem: Problem, size: int, method: str = "monte-carlo", seed: int = 0) -> Problem:
    """The problem on `size` equally likely scenarios, followed by its own scenarios of probability 0."""
    return with_impossible(problem, draws(problem, size, method, seed))


def draws(problem: Problem, size: int, method: str = "monte-carlo", seed: int = 0) -> Problem:
    """The problem on `size` equally likely scenarios and no others, as statistics need them.

    With more than two stages the tree branches about equally in each stage that reveals something,
    and each node's children are drawn from the distribution given that node.
    """
    refuse_dependence(problem, "a sample")
    if size is None:
        raise InputError("a sample needs a size")
    size = parse_options(Settings, {"sample": size, "sampling": method}).sample or 1
    if seed < 0:
        raise InputError(f"seed must be at least 0; got {seed}")
    distribution = problem.distribution
    width = len(problem.entries) + problem.stages
    if isinstance(distribution, IndependentBlocks):
        width += int(distribution.offsets[-1])
    if shortfall := memory_shortfall(f"a sample of {size:,} scenarios", 32 * size * width):
        raise InputError(shortfall)

    # A problem of one stage has its chance rows judged after that stage.
    levels = max(problem.stages, 2)
    sampler = _Sampler(method, np.random.default_rng(seed))
    if isinstance(distribution, ScenarioTree):
        values, nodes = sampler.from_tree(distribution, size, levels)
    elif isinstance(distribution, MarkovChain):
        values, nodes = sampler.from_chain(distribution, size, levels)
    else:
        values, nodes = sampler.from_blocks(distribution, size, levels)
    count = problem.scenarios
    whole = "a continuous distribution" if count is None else f"{count_text(count)} scenarios"
    notes = [f"this is a {_METHOD_NAMES[method]} sample of {size:,} scenarios (seed {seed}) from {whole}"]
    if sampler.stages_without_branching:
        notes.append(
            "the sample is too small to branch at every node, so some decisions see the future; "
            f"take at least {2**sampler.branching_stages:,} scenarios"
        )
    tree = ScenarioTree(values, np.full(size, 1 / size), nodes[:, : problem.stages])
    return replace(problem, distribution=tree, warnings=(*problem.warnings, *notes))


class _Sampler:
    def __init__(self, method: str, rng: np.random.Generator) -> None:
        self.method, self.rng = method, rng
        self.branching_stages = 0
        self.stages_without_branching = False

    def shape(self, size: int, revealing: list[bool]) -> Ints:
        """The nodes of each scenario, in a tree that branches in the revealing stages."""
        nodes = np.zeros((size, len(revealing)), dtype=np.int64)
        left = self.branching_stages = sum(revealing[1:])
        self.stages_without_branching = left > 1 and size < 2**left
        for stage in range(1, len(revealing)):
            parents = nodes[:, stage - 1]
            nodes[:, stage] = parents
            if revealing[stage]:
                leaves = np.bincount(parents)
                children = np.rint(leaves ** (1 / left)).astype(np.int64)
                # Each child must keep enough scenarios to branch in every later stage.
                children = np.clip(
                    np.minimum(children, leaves >> min(left - 1, 62)), np.minimum(leaves, 2), None
                )
                rank = np.arange(size) - (np.cumsum(leaves) - leaves)[parents]
                nodes[:, stage] = (np.cumsum(children) - children)[parents] + rank * children[
                    parents
                ] // leaves[parents]
                left -= 1
        nodes[:, -1] = np.arange(size)
        return nodes

    def uniforms(self, nodes: Ints, stage: int, dimensions: int) -> Floats:
        """A point of the unit cube for each scenario: equal within a node, and spread over its siblings."""
        own = nodes[:, stage]
        parents = nodes[np.flatnonzero(np.diff(own, prepend=-1)), stage - 1]
        siblings = np.bincount(parents)
        first = (np.cumsum(siblings) - siblings)[parents]
        if self.method == "sobol":
            points = self._sobol(np.arange(len(parents)) - first, parents, dimensions)
        else:
            points = self.rng.random((len(parents), dimensions))
        if self.method == "latin-hypercube":
            order = np.argsort(parents[:, None] + self.rng.random(points.shape) / 2, axis=0)
            points = (order - first[:, None] + points) / siblings[parents, None]
        return np.clip(points, _MARGIN, 1 - _MARGIN)[own]

    def _sobol(self, ranks: Ints, parents: Ints, dimensions: int) -> Floats:
        from scipy.stats import qmc  # slow to import

        if dimensions > _MOST_SOBOL_DIMENSIONS:
            raise NotApplicableError(
                f"Sobol points have at most {_MOST_SOBOL_DIMENSIONS:,} dimensions, and a stage has "
                f"{dimensions:,} random blocks; use latin-hypercube"
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            points = qmc.Sobol(dimensions, bits=32, rng=self.rng).random(int(ranks.max()) + 1)
        # A digital shift for each parent keeps its children's balance, and parts them from their cousins.
        shifts = self.rng.integers(0, 2**32, (parents[-1] + 1, dimensions))
        return (((points * 2**32).astype(np.int64)[ranks] ^ shifts[parents]) + 0.5) / 2**32

    def from_blocks(self, distribution: IndependentBlocks, size: int, levels: int) -> tuple[Floats, Ints]:
        by_stage: list[list] = [[] for _ in range(levels)]
        variables = np.empty((size, distribution.offsets[-1]))
        for block, (first, last) in zip(distribution.blocks, pairwise(distribution.offsets), strict=True):
            if isinstance(block, ContinuousBlock) or len(block.probabilities) > 1:
                by_stage[max(block.stage, 1)].append((block, variables[:, first:last]))
            else:
                variables[:, first:last] = block.values
        nodes = self.shape(size, list(map(bool, by_stage)))
        for stage, blocks in enumerate(by_stage):
            points = self.uniforms(nodes, stage, len(blocks)).T if blocks else ()
            for (block, target), point in zip(blocks, points, strict=True):
                if isinstance(block, ContinuousBlock):
                    with np.errstate(over="ignore"):
                        target[:, 0] = block.frozen().ppf(point)
                else:
                    # Strata help only if near points give near values.
                    order = np.argsort(block.values[:, 0], kind="stable") if block.width == 1 else slice(None)
                    ends = np.cumsum(block.probabilities[order])
                    target[:] = block.values[order][np.searchsorted(ends / ends[-1], point, side="right")]
        return distribution.entry_values(variables), nodes

    def from_chain(self, chain: MarkovChain, size: int, levels: int) -> tuple[Floats, Ints]:
        revealing = [bool(((stage.chances > 0).sum(axis=1) > 1).any()) for stage in chain.stages]
        nodes = self.shape(size, revealing + [False] * (levels - len(revealing)))
        points = np.zeros((size, len(revealing)))
        for stage in np.flatnonzero(revealing).tolist():
            points[:, stage] = self.uniforms(nodes, stage, 1)[:, 0]
        return chain.values_of(chain.draw(points)), nodes

    def from_tree(self, tree: ScenarioTree, size: int, levels: int) -> tuple[Floats, Ints]:
        possible = np.flatnonzero(tree.probabilities > 0)
        paths = np.column_stack([tree.nodes[possible, : levels - 1], possible])
        # In this order the scenarios below any node are consecutive.
        order = np.lexsort(paths.T[::-1])
        paths, possible = paths[order], possible[order]
        ends = np.cumsum(tree.probabilities[possible])
        mass_before = np.concatenate([[0.0], ends])
        starts = [np.flatnonzero(np.diff(column, prepend=-1)) for column in paths.T]
        nodes = self.shape(size, [False, *(len(later) > len(earlier) for earlier, later in pairwise(starts))])
        low, high = np.zeros(size, dtype=np.int64), np.full(size, len(possible))
        for stage in range(1, levels):
            point = self.uniforms(nodes, stage, 1)[:, 0]
            mass = mass_before[low] + point * (mass_before[high] - mass_before[low])
            drawn = np.clip(np.searchsorted(ends, mass, side="right"), low, high - 1)
            node = np.searchsorted(starts[stage], drawn, side="right")
            low, high = starts[stage][node - 1], np.append(starts[stage], len(possible))[node]
        return tree.values[possible[low]], nodes
