"""A policy's table and a recourse, as HTML and as data frames."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.display import markup
from solverapp.core.model.display.frames import DataFrame, families_among, family_frame, family_named
from solverapp.core.policy.table import RecourseTable

if TYPE_CHECKING:
    from solverapp.core.policy.answers import Recourse
    from solverapp.core.policy.policy import Policy

_BYTES_FOR_A_VALUE = 100


def recourse_page(answer: "Recourse") -> str:
    facts: dict[str, markup.Cell] = {
        "Scenario": answer.scenario,
        "Probability": answer.probability,
        "Stage": answer.stage,
        "Cost": answer.cost,
        "Total cost": answer.total_cost,
        "Gap": None if answer.optimal else markup.percent(answer.gap),
        "Source": answer.source,
    }
    return markup.page(
        f"Recourse: {answer.status}",
        markup.facts(facts),
        "" if answer.cost is None else markup.decisions("Decisions", answer.decisions),
        markup.table(("Missed row", "By"), answer.missed_rows.items(), len(answer.missed_rows)),
        markup.notes([answer.explanation]),
    )


def policy_page(policy: "Policy") -> str:
    rows = (
        (row.scenario, row.stage or policy.stages, row.status, row.probability, row.total_cost)
        for row in policy.rows(0, markup.MOST_ROWS)
    )
    return markup.page(
        f"Policy for {policy.table.problem.name}",
        markup.decisions("First stage", policy.first_stage),
        markup.table(("Scenario", "Stage", "Recourse", "Probability", "Total cost"), rows, len(policy)),
        markup.notes(policy.warnings),
    )


def table_frame(table: RecourseTable, family: str, names: Sequence[str] | None) -> DataFrame:
    """Each row of the table has the members that its stage decides; NaN if it has no recourse."""
    problem, rows = table.problem, table.rows
    columns = problem.core.columns
    found = family_named(family, families_among(columns, problem.column_stage > 0))
    stages = problem.column_stage[found.members]
    count = int(np.bincount(rows.stage, minlength=problem.stages)[stages].sum())
    if shortfall := memory_shortfall("the data frame", _BYTES_FOR_A_VALUE * count):
        raise InputError(shortfall)
    place = {name: at for at, name in enumerate(table.column_names)}
    decisions = table.decisions[:, [place[columns.names[at]] for at in found.members]]
    row, member = np.nonzero(rows.stage[:, None] == stages)
    values = np.where(np.isfinite(table.cost[row]), decisions[row, member], np.nan)
    scenarios = np.array([table.tree.name(at) for at in rows.scenario.tolist()], dtype=object)
    outer = {"scenario": scenarios[row]} | ({"stage": rows.stage[row] + 1} if problem.stages > 2 else {})
    return family_frame(found, values, names, outer=outer, members=member)
