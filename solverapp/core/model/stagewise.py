"""Problems whose future depends on the past only through the decisions and a Markov state."""

from dataclasses import replace

import numpy as np

from solverapp.core.model.arrays import Flags
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Problem


def is_stagewise(problem: Problem) -> bool:
    """Whether the distribution says so by its form: independent stages, or a Markov chain.

    No entry may be known before its stage. With independent stages a cost may be revealed late, and counts
    by its mean.
    """
    distribution, stage_of = problem.distribution, problem.entry_stage
    if isinstance(distribution, MarkovChain):
        in_a_stage = problem.entries.kind != EntryKind.OBJECTIVE_RHS
        return all(
            (stage_of[stage.entries] == number)[in_a_stage[stage.entries]].all()
            for number, stage in enumerate(distribution.stages)
        )
    return isinstance(distribution, IndependentBlocks) and all(
        (stage_of[entries[least != most]] <= max(block.stage, 1)).all()
        for block, (entries, least, most) in zip(distribution.blocks, distribution.block_ranges, strict=True)
    )


def late_entries(problem: Problem) -> Flags:
    """The costs that independent stages tell, wholly or in part, only after their columns' stage."""
    late, distribution = np.zeros(len(problem.entries), dtype=bool), problem.distribution
    if isinstance(distribution, IndependentBlocks):
        for block, (entries, least, most) in zip(distribution.blocks, distribution.block_ranges, strict=True):
            late[entries] |= (least != most) & (problem.entry_stage[entries] < max(block.stage, 1))
    return late


def chain_of(problem: Problem) -> MarkovChain | None:
    """A stagewise, discrete problem's outcomes, stage by stage. They must fit in memory.

    But for the objective's constant, stage t of the chain has the entries whose `entry_stage` is t.
    """
    distribution = problem.distribution
    if problem.scenarios is None or not is_stagewise(problem):
        return None
    if isinstance(distribution, IndependentBlocks):
        return MarkovChain(tuple(_stage(problem, distribution, stage) for stage in range(problem.stages)))
    return distribution if isinstance(distribution, MarkovChain) else None


def _stage(problem: Problem, distribution: IndependentBlocks, stage: int) -> MarkovStage:
    entries = np.flatnonzero(problem.entry_stage == stage)
    blocks = tuple(
        block
        if max(block.stage, 1) == stage
        else DiscreteBlock(block.name, 0, block.mean()[None], np.ones(1))
        for block in distribution.blocks
    )
    own = replace(
        distribution, blocks=blocks, shift=distribution.shift[entries], loading=distribution.loading[entries]
    )
    values, probabilities = own.batch(0, own.count or 1)
    return MarkovStage.single(entries, values, probabilities / probabilities.sum())
