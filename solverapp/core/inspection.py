"""A problem's sizes and structure, and the algorithms that take it, as plain data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from solverapp.core.algorithms.registry import METHODS
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import Structure, binary_columns, structure_of
from solverapp.core.solving.conditioning import Conditioned
from solverapp.core.strategy import auto
from solverapp.core.transforms.big_m_report import big_m_report
from solverapp.core.transforms.natural_units import NaturalUnits


def inspect(problem: Problem) -> dict[str, Any]:
    """Lists no scenarios, so it is quick on any distribution."""
    structure, dependence = structure_of(problem), problem.dependence
    refusals = {name: method.why_not(problem, method.options()) for name, method in METHODS.items()}
    try:
        method, reason = auto.choose(Conditioned.of(problem).problem, {})
        choice: dict[str, str | None] = {"algorithm": method.name, "reason": reason}
    except NotApplicableError as error:
        choice = {"algorithm": None, "reason": str(error)}
    return {
        "name": problem.name,
        "sense": problem.sense.value,
        "stages": problem.stages,
        "scenarios": problem.scenarios,
        "rows": problem.core.row_count,
        "columns": problem.core.column_count,
        "random_entries": len(problem.entries),
        "depends_on": [problem.core.column_names[at] for at in dependence.columns] if dependence else [],
        "stage_sizes": _stage_sizes(problem),
        "structure": asdict(structure),
        "structure_notes": _notes(problem, structure),
        "big_ms": big_m_report(problem),
        "gap_floor": NaturalUnits(problem).gap_floor,
        "warnings": list(problem.warnings),
        "algorithms": {name: {"applies": not reason, "reason": reason} for name, reason in refusals.items()},
        "auto": choice,
    }


def _stage_sizes(problem: Problem) -> list[dict[str, Any]]:
    binary, integer = binary_columns(problem), problem.core.integer
    stages_of = {
        "rows": problem.row_stage,
        "columns": problem.column_stage,
        "binary": problem.column_stage[binary],
        "integer": problem.column_stage[integer & ~binary],
        "continuous": problem.column_stage[~integer],
        "nonzeros": problem.row_stage[problem.cells()[0]],
        "random_entries": problem.entry_stage,
    }
    counts = {
        key: np.bincount(stages, minlength=problem.stages).tolist() for key, stages in stages_of.items()
    }
    return [
        {"name": name} | {key: values[stage] for key, values in counts.items()}
        for stage, name in enumerate(problem.stage_names)
    ]


def _notes(problem: Problem, structure: Structure) -> list[str]:
    notes = [] if structure.first_stage == "none" else [f"The first stage is {structure.first_stage}."]
    if structure.recourse != "none":
        notes.append(f"The recourse is {structure.recourse}.")
    if structure.linking_columns not in (structure.first_stage, "none"):
        notes.append(f"The first-stage columns that the recourse depends on are {structure.linking_columns}.")
    if problem.stages > 1:
        parts = (
            ("recourse matrix", structure.fixed_recourse_matrix),
            ("technology matrix", structure.fixed_technology_matrix),
            ("recourse costs", structure.fixed_recourse_costs),
        )
        for label, wanted in (("The same in every scenario", True), ("Random", False)):
            if names := [name for name, fixed in parts if fixed == wanted]:
                notes.append(f"{label}: {', '.join(names)}.")
    if problem.dependence:
        binaries = ", ".join(problem.core.column_names[column] for column in problem.dependence.columns)
        notes.append(
            f"The distribution depends on the choice of {binaries}. "
            "The scenarios are shown with their average probabilities over all choices."
        )
    if structure.chance_constraints:
        notes.append("Some rows need hold only with a given probability, or on average.")
    return notes
