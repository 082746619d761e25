"""Makes one distribution of the independent parts of a stoch file."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.smps.elements import Elements, modified
from solverapp.core.formats.smps.independent import Independent, LinearMap, Outcomes, Variable
from solverapp.core.formats.text import some
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, IndependentBlocks, Law


class Assembly:
    """Joins blocks, each with the entries that it alone decides, into one affine map."""

    def __init__(self, elements: Elements, core: Floats, rescale: Rescaler) -> None:
        self.elements, self.core, self.rescale = elements, core, rescale
        self._blocks: list[Block] = []
        self._shift = np.zeros(len(core))
        self._cells: list[tuple[Ints, Ints, Floats]] = []
        self._width = 0
        self._owners: dict[int, str] = {}

    def _claim(self, entries: Ints, owner: str, line: int | None) -> None:
        for entry in entries.tolist():
            if entry in self._owners:
                name = self.elements.name(entry)
                raise InputError(f"{name} is random in both {self._owners[entry]} and {owner}", line=line)
            self._owners[entry] = owner

    def _add(self, block: Block, entries: Ints, variables: Ints, factors: Floats) -> None:
        # Nothing random is known in the first of several stages.
        if block.stage == 0 and len(self.elements.periods.names) > 1:
            block = replace(block, stage=1)
        self._cells.append((entries, variables + self._width, factors))
        self._blocks.append(block)
        self._width += block.width

    def add_direct(self, block: DiscreteBlock, entries: Ints, line: int | None) -> None:
        self._claim(entries, block.name, line)
        self._add(block, entries, np.arange(len(entries)), np.ones(len(entries)))

    def add_all(self, read: Independent) -> None:
        for entries, variable in read.scalars.items():
            self._add_scalar(np.array(entries), variable)
        for name, outcomes in read.blocks.items():
            self._add_outcomes(name, outcomes)
        users: dict[str, int] = dict.fromkeys(read.variables, 0)
        for linear_map in read.maps:
            for name in self._add_map(linear_map):
                users[name] = users.get(name, 0) + 1
        if unused := [name for name, count in users.items() if not count]:
            self.elements.warn(f"no block uses the random variables {some(unused)}")
        if shared := [name for name in read.variables if users[name] > 1]:
            self.elements.warn(f"blocks are independent, so each has a draw of its own of {some(shared)}")

    def _add_scalar(self, entries: Ints, variable: Variable) -> None:
        block = variable.block(self.elements.own_stage(entries[0]), self.rescale)
        core = self.core[entries]
        if isinstance(block, DiscreteBlock):
            values = modified(np.repeat(block.values, len(entries), axis=1), core, variable.modifier)
            self.add_direct(replace(block, values=values), entries, variable.line)
            return
        self._claim(entries, "an INDEP section", variable.line)
        self._shift[entries] = core if variable.modifier == "ADD" else 0.0
        factors = core if variable.modifier == "MULTIPLY" else np.ones(len(entries))
        self._add(block, entries, np.zeros_like(entries), factors)

    def _add_outcomes(self, name: str, outcomes: Outcomes) -> None:
        entries = np.unique(np.concatenate([outcome.entries for outcome in outcomes.assignments]))
        if shortfall := memory_shortfall(f"block {name}", 32 * len(entries) * len(outcomes.assignments)):
            raise InputError(shortfall, line=outcomes.line)
        values = np.empty((len(outcomes.assignments), len(entries)))
        core = self.core[entries]
        for number, outcome in enumerate(outcomes.assignments):
            values[number] = values[0] if number else core
            places = np.searchsorted(entries, outcome.entries)
            values[number, places] = modified(outcome.values, core[places], outcome.modifier)
        probabilities = self.rescale(outcomes.probabilities, f"block {name}", outcomes.line)
        self.add_direct(DiscreteBlock(name, outcomes.stage, values, probabilities), entries, outcomes.line)

    def _add_map(self, linear_map: LinearMap) -> set[str]:
        parts = [(None, linear_map.constants), *linear_map.columns]
        entries = np.unique(np.concatenate([part.entries for _, part in parts]))
        self._claim(entries, f"block {linear_map.name}", linear_map.line)
        modifier = linear_map.constants.modifier
        self._shift[entries] = self.core[entries] if modifier == "ADD" else 0.0
        names: set[str] = set()
        for variable, part in parts:
            factors = (
                part.values if modifier == "ADD" else modified(part.values, self.core[part.entries], modifier)
            )
            if variable is None:
                with np.errstate(invalid="ignore"):
                    self._shift[part.entries] += factors
                continue
            if variable.name in names:
                raise InputError(
                    f"block {linear_map.name} has two RV lines for {variable.name}", line=linear_map.line
                )
            names.add(variable.name)
            block = variable.block(linear_map.stage, self.rescale)
            self._add(block, part.entries, np.zeros_like(part.entries), factors)
        return names

    def distribution(self) -> IndependentBlocks:
        normals = [
            f"{block.name}: {math.sqrt(block.parameters[1]):.6g}"
            for block in self._blocks
            if isinstance(block, ContinuousBlock) and block.law is Law.NORMAL
        ]
        if normals:
            self.elements.warn(
                f"NORMAL gives a mean and a variance, so the standard deviations are {some(normals, 3)}"
            )
        undecided = [entry for entry in range(len(self.core)) if entry not in self._owners]
        self._shift[undecided] = self.core[undecided]
        loading = sparse.csr_array((len(self.core), self._width))
        if self._cells:
            entries, variables, factors = map(np.concatenate, zip(*self._cells, strict=True))
            loading = sparse.csr_array((factors, (entries, variables)), shape=loading.shape)
            loading.eliminate_zeros()
        return IndependentBlocks(tuple(self._blocks), self._shift, loading)
