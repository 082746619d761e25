"""A problem and a result as HTML."""

from typing import TYPE_CHECKING

from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Ints
from solverapp.core.model.chance import in_words
from solverapp.core.model.display import markup

if TYPE_CHECKING:
    from solverapp.core.model.problem import Problem
    from solverapp.core.model.result import Result

# Finding the families of more would keep the user waiting.
_MOST_COLUMNS = 200_000


def problem_page(problem: "Problem") -> str:
    core = problem.core
    facts = {
        "Sense": problem.sense.value,
        "Scenarios": "continuous" if problem.scenarios is None else count_text(problem.scenarios),
        "Random entries": f"{len(problem.entries):,}",
    }
    if problem.dependence:
        facts["Distribution depends on"] = ", ".join(
            core.column_names[at] for at in problem.dependence.columns
        )
    stages = (
        (
            name,
            len(columns := problem.columns_of(stage)),
            int(core.integer[columns].sum()),
            len(problem.rows_of(stage)),
            int((problem.entry_stage == stage).sum()),
        )
        for stage, name in enumerate(problem.stage_names)
    )
    return markup.page(
        f"Problem {problem.name}",
        markup.facts(facts),
        markup.table(("Stage", "Columns", "Integer", "Rows", "Random entries"), stages, problem.stages),
        _families(problem) if core.column_count <= _MOST_COLUMNS else "",
        markup.notes(problem.warnings),
    )


def _families(problem: "Problem") -> str:
    def stages(members: Ints) -> str:
        first, last = problem.column_stage[members].min() + 1, problem.column_stage[members].max() + 1
        return str(first) if first == last else f"{first} to {last}"

    families = problem.core.columns.families
    rows = ((each.name, len(each.members), each.width, stages(each.members)) for each in families)
    return markup.table(("Family", "Columns", "Indices", "Stage"), rows, len(families))


def result_page(result: "Result") -> str:
    facts: dict[str, markup.Cell] = {
        f"{'Mean-CVaR objective' if result.risk else 'Objective'} ({result.sense.value})": result.objective,
        "95% interval": markup.between(result.interval),
        "Bound": result.bound,
        "Gap": markup.percent(result.gap),
        "Algorithm": result.algorithm,
        "Seconds": round(result.trace[-1].seconds, 2) if result.trace else None,
    }
    soft = [(each["name"], asked, achieved) for each, asked, achieved in in_words(vars(result))]
    return markup.page(
        f"Result: {result.status.value.replace('_', ' ')}",
        markup.facts(facts),
        markup.decisions("First stage", result.first_stage) if result.first_stage else "",
        markup.table(("Constraint", "Asked", "Achieved"), soft, len(soft)),
        markup.notes([result.explanation, *result.warnings]),
    )
