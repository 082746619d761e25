"""Taking a problem in. A request does this itself for a small one, and the worker for a large one."""

import sys
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from solverapp import core
from solverapp.core.formats import guided
from solverapp.core.formats.period_index import Period
from solverapp.core.formats.table.feeds import entry_patterns
from solverapp.core.formats.table.headings import Purpose
from solverapp.core.inspection import inspect
from solverapp.core.model.outline import outline
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.profile.overview import profile
from solverapp.core.transforms.sampling import draws

Data = dict[str, Any]

_MOST_NAMES = 12
_MOST_PATTERNS = 60
_MOST_COLUMNS = 200
_FIRST_SCENARIOS = 3


def archived(problem: Problem, out: str) -> Data:
    core.write(problem, out, format="archive")
    with zipfile.ZipFile(out) as archive:
        size = sum(member.file_size for member in archive.infolist())
    described = {"summary": inspect(problem), "profile": profile(problem), "outline": outline(problem)}
    return {"path": out, "unpacked_size": size} | described


def read_stored(archive: str | Path) -> Problem:
    """The limit on unpacking is for uploads: what `archived` wrote must open at any size."""
    return core.read(archive, max_unpacked_bytes=sys.maxsize)


def previewed(paths: Sequence[str | Path], options: Data) -> Data:
    """`paths` are a model and perhaps a table, or an archive of scenarios' models.

    `ready` is set if they make a problem.
    """
    choices = {key: value for key, value in options.items() if key != "maximize"}
    found = guided.preview(*paths, **choices)
    problem = found.problem
    model = (
        problem.core
        if problem
        else guided.read_model(paths[0], max_unpacked_bytes=options["max_unpacked_bytes"])
    )
    staging: Data = {key: options.get(key) for key in ("first_stage", "stages", "period")}
    # The stages' complaint comes first. Patterns that are yet to be chosen are no error.
    errors = list(found.errors)
    stage_error = None if found.stages else errors.pop(0)
    first_values = _first_values(problem) if problem else {}
    # The unmatched columns come first, so that a long table does not hide them.
    columns = sorted(found.columns, key=lambda column: column.error is None)
    return {
        "model": {"columns": model.column_count, "rows": model.row_count, "sense": model.sense.value},
        "patterns": sorted(found.patterns.items(), key=lambda item: item[1] == 1)[:_MOST_PATTERNS],
        "pattern_count": len(found.patterns),
        "periods": [_period(period) for period in found.periods],
        "stages": [{"columns": _some(stage.columns), "rows": _some(stage.rows)} for stage in found.stages],
        "stage_error": stage_error if any(staging.values()) else None,
        "layout": found.layout,
        "quantities": list(dict.fromkeys(each.quantity for each in columns if _may_feed(each)))[
            :_MOST_COLUMNS
        ],
        "entry_patterns": list(entry_patterns(model).items()),
        "scenario_files": found.scenario_files,
        "opposite": found.opposite,
        "columns": [
            asdict(each) | {"values": first_values.get(each.meaning)} for each in columns[:_MOST_COLUMNS]
        ],
        "column_count": len(columns),
        # Those of the columns are shown beside them.
        "table_errors": [] if columns and columns[0].error else errors,
        "sheets": _sheet_names(paths[1]) if len(paths) > 1 else [],
        "warnings": list(problem.warnings) if problem else [],
        "soft_row_error": found.soft_row_error,
        "ready": problem is not None and not found.soft_row_error,
        # Independent laws may have more outcomes than a JSON number holds.
        "scenarios": problem.scenarios
        if problem and isinstance(problem.distribution, ScenarioTree)
        else None,
        "template": guided.template_table(model, **staging).decode()
        if found.stages and not found.scenario_files
        else None,
    }


def _period(period: Period) -> Data:
    families = [name for name, _ in period.families]
    return {"spelling": period.spelling, "labels": _some(period.labels), "families": _some(families)}


def _may_feed(column: guided.ColumnPreview) -> bool:
    return column.meaning not in ("scenario", "probability", Purpose.CHOICE)


def _some(names: Sequence[str]) -> Data:
    return {"count": len(names), "first": list(names[:_MOST_NAMES])}


def _first_values(problem: Problem) -> dict[str | None, list[str]]:
    """As they were understood, which shows a wrong decimal mark or encoding at a glance."""
    has_laws = not isinstance(problem.distribution, ScenarioTree)
    tree = (draws(problem, _FIRST_SCENARIOS) if has_laws else problem).distribution.listed(problem.stages)
    values, probabilities = tree.batch(0, _FIRST_SCENARIOS)
    numbers = zip(("probability", *problem.entry_names), (probabilities, *values.T), strict=True)
    texts: dict[str | None, list[str]] = {name: [f"{x:.10g}" for x in column] for name, column in numbers}
    return texts | {"scenario": [tree.name(at) for at in range(len(values))]}


def _sheet_names(table: str | Path) -> list[str]:
    if not zipfile.is_zipfile(table):
        return []
    from openpyxl.reader.workbook import WorkbookParser  # slow to import

    try:
        with zipfile.ZipFile(table) as archive:
            # Only the list of sheets is opened, and only if it has a sane size.
            if archive.getinfo(part := "xl/workbook.xml").file_size > 10**7:
                return []
            parser = WorkbookParser(archive, part, keep_links=False)
            parser.parse()
            return [sheet.name for sheet in parser.sheets]
    except Exception:  # the preview has reported the damage
        return []
