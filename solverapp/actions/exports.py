"""A run's and an experiment's results as files, and the command that repeats a run."""

import io
import json
import shlex
from collections.abc import Sequence
from typing import Any

from django.http import FileResponse

from solverapp.actions import reports
from solverapp.actions.downloads import FORMATS, attachment, file_stem
from solverapp.actions.errors import NotReadyError
from solverapp.core.formats.table.grid import MOST_SHEET_ROWS
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.model.options import Settings, describe, unknown_name
from solverapp.models import Experiment, Run
from solverapp.reports.latex import latex_table
from solverapp.reports.nodes import TABLE_HEADINGS, node_rows
from solverapp.reports.outcomes import outcomes_of
from solverapp.reports.table import COLUMNS, summary_rows

_SHEETS = ("trace.csv", "plan.csv", "plan.xlsx", "nodes.csv", "nodes.xlsx")
RUN_FILES = ("result.json", "start.json", "log.txt", *_SHEETS, *reports.FILES)
EXPERIMENT_FILES = ("table.csv", "table.xlsx", "table.tex", "runs.csv", "runs.xlsx")
_TRACE_COLUMNS = ("seconds", "iteration", "lower", "upper")
_RUN_COLUMNS = (
    "id",
    "instance",
    "scenarios",
    "state",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "iterations",
)


def run_file(run: Run, name: str) -> FileResponse:
    if name not in RUN_FILES:
        raise unknown_name("file", name, RUN_FILES)
    if name == "log.txt":
        content = (run.job.log + run.job.error).encode()
    elif name in reports.FILES:
        content = reports.file_content(run, name)
    elif name == "trace.csv":
        content = _sheet(
            name, [_TRACE_COLUMNS, *([point[key] for key in _TRACE_COLUMNS] for point in run.trace)]
        )
    elif name == "result.json" and run.result:
        content = json.dumps(run.result, indent=1).encode()
    elif name == "start.json":
        if not run.start:
            raise NotReadyError(f"run {run.pk} was given no start")
        content = json.dumps(run.start, indent=1).encode()
    elif name.startswith("nodes") and run.result and (nodes := run.result.get("node_decisions")):
        content = _sheet(name, [TABLE_HEADINGS, *node_rows(nodes)])
    elif name.startswith("nodes") and run.has_plan:
        raise NotReadyError(f"run {run.pk} has no decisions by node; runs of three stages or more have them")
    elif name.startswith("plan") and run.has_plan:
        content = _sheet(name, [("column", "value"), *run.result["first_stage"].items()])
    else:
        raise NotReadyError(
            f"run {run.pk} has no {name.partition('.')[0]}: it is {run.status or run.job.state}"
        )
    return attachment(io.BytesIO(content), f"run-{run.pk}-{name}")


def experiment_file(experiment: Experiment, name: str) -> FileResponse:
    if name not in EXPERIMENT_FILES:
        raise unknown_name("file", name, EXPERIMENT_FILES)
    outcomes = outcomes_of(experiment.runs.all())
    rows = summary_rows(experiment, outcomes)
    if name == "table.tex":
        content = latex_table(rows).encode()
    elif name.startswith("table"):
        content = _sheet(name, [COLUMNS, *([row[key] for key in COLUMNS] for row in rows)])
    else:
        lines = (
            [
                experiment.groups[each.group],
                experiment.variants[each.variant]["label"],
                *(getattr(each, key) for key in _RUN_COLUMNS),
            ]
            for each in outcomes
        )
        content = _sheet(name, [("group", "variant", *_RUN_COLUMNS), *lines])
    return attachment(io.BytesIO(content), f"{file_stem(str(experiment))}-{name}")


def repeat_command(run: Run) -> str:
    """For a shell in the folder that holds the instance's downloaded archive, and the run's start."""
    archive = file_stem(run.instance.name) + FORMATS["archive"].ending
    words = ["smipweb", "solve", archive, "--algorithm", run.algorithm]
    common = describe(Settings)
    for name, value in ({"seed": common["seed"].default} | run.options).items():
        text = value if isinstance(value, str) else str(value).lower()
        if name not in common:
            words += ["--set", f"{name}={text}"]
        elif value is not None:
            words.append(f"--{name.replace('_', '-')}={text}")
    if run.start:
        words += ["--start", f"run-{run.pk}-start.json"]
    return shlex.join(words)


def _sheet(name: str, rows: list[Sequence[Any]]) -> bytes:
    if name.endswith(".xlsx") and len(rows) > MOST_SHEET_ROWS:
        raise NotReadyError(f"{len(rows):,} rows are more than a spreadsheet holds; take the CSV file")
    write = write_xlsx if name.endswith(".xlsx") else write_csv
    write((["" if cell is None else cell for cell in row] for row in rows), stream := io.BytesIO())
    return stream.getvalue()
