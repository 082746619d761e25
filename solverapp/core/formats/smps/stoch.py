"""Reads the stoch file, and makes the problem."""

from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.sections import Passage, located, split_sections
from solverapp.core.formats.smps.assembly import Assembly
from solverapp.core.formats.smps.chance import SoftRows
from solverapp.core.formats.smps.elements import MODIFIERS, Elements
from solverapp.core.formats.smps.independent import LAWS, Independent
from solverapp.core.formats.smps.periods import Periods
from solverapp.core.formats.smps.scenarios import Scenarios
from solverapp.core.model.blocks import DiscreteBlock
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree

HEADERS = dict.fromkeys(("SCENARIOS", "INDEP", "BLOCKS", "DISTRIB", "CHANCE", "ICC", "EXPECTED"), 3)
REFUSED = {
    "NODES": "a tree given node by node",
    "SIMPLE": "simple recourse given by penalties",
    "ROBUST": "robust penalties",
    "PLINQUAD": "piecewise linear-quadratic penalties",
}
_DISTRIBUTIONS = {
    "SCENARIOS": ("DISCRETE",),
    "BLOCKS": ("DISCRETE", "LINTR", "LINTRAN"),
    "INDEP": ("DISCRETE", *LAWS),
    "DISTRIB": ("DISCRETE", *LAWS),
}
_MOST_WARNINGS = 20


def read_stoch(text: str, file: str, core: ModelFile, periods: Periods) -> Problem:
    with located(file):
        sections = split_sections(text, HEADERS, REFUSED, core)
        if not sections.passages and not sections.ended:
            raise InputError("the file has no section and no ENDATA; it is cut short")
        reader = _Reader(core, periods)
        # A block may use a variable that is named further down.
        for passage in sorted(sections.passages, key=lambda passage: passage.words[0] != "DISTRIB"):
            reader.read(passage)
        rescale = Rescaler(maybe_cut_short=not sections.ended)
        entries = reader.elements.entries()
        distribution = reader.distribution(entries, rescale)
        warnings = [*sections.warnings, *rescale.warnings, *reader.elements.warnings]
        if len(warnings) > _MOST_WARNINGS:
            warnings[_MOST_WARNINGS:] = [f"and {len(warnings) - _MOST_WARNINGS:,} more warnings"]
        problem = Problem(
            name=core.name,
            core=core.model,
            stage_names=periods.names,
            column_stage=periods.column_stage,
            row_stage=periods.row_stage,
            entries=entries,
            distribution=distribution,
            chance_constraints=tuple(reader.soft_rows.constraints),
            violation_limits=tuple(reader.soft_rows.limits),
            expected_rows=tuple(sorted(reader.soft_rows.expected)),
            warnings=(*core.warnings, *periods.warnings, *(f"{file}: {warning}" for warning in warnings)),
        )
        return _with_first_period_in_core(problem)


class _Reader:
    def __init__(self, core: ModelFile, periods: Periods) -> None:
        self.elements = Elements(core, periods)
        self.scenarios = Scenarios(self.elements)
        self.independent = Independent(self.elements)
        self.soft_rows = SoftRows(self.elements)

    def read(self, section: Passage) -> None:
        keyword = section.words[0]
        if keyword == "CHANCE":
            return self.soft_rows.read_chance(section)
        if keyword == "ICC":
            return self.soft_rows.read_limits(section)
        if keyword == "EXPECTED":
            return self.soft_rows.read_expected(section)
        distribution, modifier = _qualifiers(section)
        if keyword == "SCENARIOS":
            self.scenarios.read(section, modifier)
        elif keyword == "INDEP":
            self.independent.read_indep(section, distribution, modifier)
        elif keyword == "DISTRIB":
            self.independent.read_distrib(section, distribution)
        elif distribution == "DISCRETE":
            self.independent.read_blocks(section, modifier)
        else:
            self.independent.read_lintr(section, modifier)

    def distribution(self, entries: RandomEntries, rescale: Rescaler) -> Distribution:
        core = entries.core_values(self.elements.core.model)
        stages = len(self.elements.periods.names)
        tree = self.scenarios.tree(core, rescale) if self.scenarios.assignments else None
        if not self.independent:
            if tree is None:
                self.elements.warn("nothing is random, so the core model is the only scenario")
            return tree or ScenarioTree.fan(core[None, :], np.ones(1), stages=stages)
        assembly = Assembly(self.elements, core, rescale)
        if tree is not None:
            counts = tree.node_counts(stages)
            if not set(counts) <= {1, tree.count}:
                cause = "SCENARIOS that branch in several periods cannot be combined with INDEP or BLOCKS"
                raise InputError(cause, line=self.scenarios.line)
            own = np.unique(np.concatenate([part.entries for part in self.scenarios.assignments]))
            stage = counts.index(tree.count) if tree.count in counts else 0
            block = DiscreteBlock("SCENARIOS", stage, tree.values[:, own], tree.probabilities)
            assembly.add_direct(block, own, self.scenarios.line)
        assembly.add_all(self.independent)
        return assembly.distribution()


def _qualifiers(section: Passage) -> tuple[str, str]:
    """From `SECTION [distribution] [modifier]`."""
    keyword, *words = section.words
    modifiers = [word for word in words if word in MODIFIERS]
    distributions = [word for word in words if word not in MODIFIERS]
    distribution = " ".join(distributions) or "DISCRETE"
    if distribution not in _DISTRIBUTIONS[keyword] or len(modifiers) > 1:
        raise InputError(
            f"{' '.join(section.words)[:80]} is not supported; {keyword} takes one of "
            f"{', '.join(_DISTRIBUTIONS[keyword])}, then REPLACE, ADD or MULTIPLY",
            line=section.line,
        )
    if keyword == "DISTRIB" and modifiers not in ([], ["REPLACE"]):
        raise InputError(f"DISTRIB has no core value to {modifiers[0]}", line=section.line)
    return distribution, modifiers[0] if modifiers else "REPLACE"


def _with_first_period_in_core(problem: Problem) -> Problem:
    """A first scenario may overwrite first-period data for all scenarios; those numbers are not random."""
    tree, entries = problem.distribution, problem.entries
    if not isinstance(tree, ScenarioTree) or not (settled := problem.entry_stage == 0).any():
        return problem
    settled &= (tree.values == tree.values[0]).all(axis=0)
    fixed, random = (
        RandomEntries(entries.kind[chosen], entries.row[chosen], entries.column[chosen])
        for chosen in (settled, ~settled)
    )
    return replace(
        problem,
        core=fixed.applied(problem.core, tree.values[0, settled]),
        entries=random,
        distribution=replace(tree, values=np.ascontiguousarray(tree.values[:, ~settled])),
    )
