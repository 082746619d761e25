"""Writes a distribution as the sections of a stoch file, without listing independent outcomes."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from solverapp.core.errors import NotApplicableError
from solverapp.core.formats.mps_writer import data_line, mps_name, set_names
from solverapp.core.formats.names import legal_names, unused_name
from solverapp.core.formats.text import number_text
from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

_MOST_LISTED_NUMBERS = 20_000_000


def _scenario_name(name: str) -> str:
    return f"{name}_" if name.strip("'\"").upper() == "ROOT" else mps_name(name)


def _law_word(block: Block) -> str:
    if isinstance(block, DiscreteBlock):
        return "DISCRETE"
    if block.law is Law.TRIANGULAR:
        raise NotApplicableError(
            f"SMPS has no triangular law, as {block.name} has; write an archive, or a sample"
        )
    return "LOGNORM" if block.law is Law.LOGNORMAL else block.law.upper()


class StochWriter:
    """The problem needs names that MPS can hold."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.periods = problem, problem.stage_names
        core, entries = problem.core, problem.entries
        rhs_set, range_set, bound_set = set_names(core)
        rows = (*core.row_names, core.objective_name)
        # The code and the two names that start each entry's line.
        self.labels: list[tuple[str, str, str]] = []
        for kind, row, column in zip(entries.kind, entries.row, entries.column, strict=True):
            if kind in (EntryKind.LOWER, EntryKind.UPPER):
                self.labels.append(
                    ("LO" if kind == EntryKind.LOWER else "UP", bound_set, core.column_names[column])
                )
            elif column >= 0:
                self.labels.append(("", core.column_names[column], rows[row]))
            else:
                self.labels.append(("", range_set if kind == EntryKind.RANGE else rhs_set, rows[row]))
        self.prefixes = [data_line(*label, "0")[:-1] for label in self.labels]

    def lines(self) -> Iterator[str]:
        yield f"STOCH         {self.problem.name}".rstrip()
        distribution = self.problem.distribution
        if isinstance(distribution, ScenarioTree):
            yield from self._tree(distribution)
        elif isinstance(distribution, MarkovChain):
            if distribution.count * (distribution.entry_count + self.problem.stages) > _MOST_LISTED_NUMBERS:
                raise NotApplicableError(
                    f"SMPS has no Markov chains, and this one's {count_text(distribution.count)} paths are "
                    "too many to list; write an archive, or a sample"
                )
            yield from self._tree(distribution.listed(self.problem.stages))
        else:
            yield from self._blocks(distribution)
        yield from self._soft_rows()
        yield "ENDATA"

    def _elements(self, entries: Ints, values: Floats) -> Iterator[str]:
        for entry, value in zip(entries.tolist(), values.tolist(), strict=True):
            yield self.prefixes[entry] + number_text(value)

    def _tree(self, tree: ScenarioTree) -> Iterator[str]:
        yield "SCENARIOS     DISCRETE"
        names = legal_names(map(tree.name, range(tree.count)), _scenario_name)
        stages, everything = self.problem.stages, np.arange(tree.entry_count)
        first_through = np.column_stack(
            [tree.representatives(stage)[tree.nodes[:, stage]] for stage in range(stages)]
        )
        for scenario, values in enumerate(tree.values):
            if stages <= 2 or scenario == 0:
                parent, stage, entries = "ROOT", 1 if stages == 2 else 0, everything
            else:
                stage = int(np.argmax(first_through[scenario] == scenario))
                earlier = first_through[scenario, stage - 1]
                # Readers disagree on where omitted elements come from, so none of the own nodes' is omitted.
                own = (self.problem.entry_stage >= stage) | (values != tree.values[earlier])
                parent, entries = names[earlier], np.flatnonzero(own)
            probability = number_text(tree.probabilities[scenario])
            yield data_line("SC", names[scenario], parent, probability, self.periods[stage])
            yield from self._elements(entries, values[entries])

    def _blocks(self, distribution: IndependentBlocks) -> Iterator[str]:
        loading = sparse.csc_array(distribution.loading, copy=True)
        loading.eliminate_zeros()
        maps = [loading[:, first:last] for first, last in pairwise(distribution.offsets)]
        moved = [np.unique(own.indices).astype(np.int64) for own in maps]
        movers = np.bincount(
            np.concatenate([np.empty(0, dtype=np.int64), *moved]), minlength=loading.shape[0]
        )
        names = legal_names((block.name for block in distribution.blocks), mps_name)
        sections: dict[str, list[Iterable[str]]] = {}
        mapped: list[tuple[str, sparse.csc_array]] = []
        in_map = np.ones(len(movers), dtype=bool)
        for block, name, own, entries in zip(distribution.blocks, names, maps, moved, strict=True):
            alone, shift = (movers[entries] == 1).all(), distribution.shift[entries]
            if isinstance(block, DiscreteBlock) and alone:
                values = (own[entries] @ block.values.T).T + shift
                block = DiscreteBlock(name, block.stage, values, block.probabilities)
            elif not (alone and own.nnz == 1 and own.data[0] == 1 and shift[0] == 0):
                if block.width > 1:
                    raise NotApplicableError(
                        f"SMPS cannot say that block {block.name} and another block move the same entry; "
                        "write an archive, or a sample"
                    )
                sections.setdefault(f"DISTRIB       {_law_word(block)}", []).append(
                    self._law(("", name, ""), block)
                )
                mapped.append((name, own))
                continue
            in_map[entries] = False
            if isinstance(block, DiscreteBlock) and len(entries) != 1:
                sections.setdefault("BLOCKS        DISCRETE", []).append(self._outcomes(block, entries))
            else:
                header = f"INDEP         {_law_word(block)}"
                sections.setdefault(header, []).append(self._law(self.labels[entries[0]], block))
        for header, parts in sections.items():
            yield header
            for part in parts:
                yield from part
        if mapped or in_map.any():
            yield "BLOCKS        LINTR"
            yield data_line("BL", unused_name("MAP", names), self.periods[-1])
            yield from self._elements(np.flatnonzero(in_map), distribution.shift[in_map])
            for name, own in mapped:
                yield data_line("RV", name, "")
                yield from self._elements(own.indices, own.data)

    def _law(self, label: tuple[str, str, str], block: Block) -> Iterator[str]:
        if isinstance(block, ContinuousBlock):
            pairs = [block.parameters]
        else:
            pairs = list(zip(block.values[:, 0].tolist(), block.probabilities.tolist(), strict=True))
        for first, second in pairs:
            yield data_line(*label, number_text(first), self.periods[block.stage], number_text(second))

    def _outcomes(self, block: DiscreteBlock, entries: Ints) -> Iterator[str]:
        for values, probability in zip(block.values, block.probabilities.tolist(), strict=True):
            yield data_line("BL", block.name, self.periods[block.stage], number_text(probability))
            yield from self._elements(entries, values)

    def _soft_rows(self) -> Iterator[str]:
        rows = self.problem.core.row_names
        if self.problem.chance_constraints:
            yield "CHANCE"
        for constraint in self.problem.chance_constraints:
            level, kind = number_text(constraint.probability), "C" * constraint.conditional
            if [constraint.name] == [rows[row] for row in constraint.rows]:
                yield data_line(f"{kind}G", "CC", constraint.name, level)
            else:
                yield data_line(f"{kind}JG", "CC", mps_name(constraint.name), level)
                yield from (data_line("", rows[row], "") for row in constraint.rows)
        if self.problem.violation_limits:
            yield "ICC"
        for limit in self.problem.violation_limits:
            yield data_line("L", "LIMITS", rows[limit.row], number_text(limit.limit))
        if self.problem.expected_rows:
            yield "EXPECTED"
        yield from (data_line("", rows[row], "") for row in self.problem.expected_rows)
