"""A run's plan by family, and its report."""

import io
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction

from solverapp.actions import instances
from solverapp.actions.errors import NotReadyError, require_plan
from solverapp.actions.runs import FRUITLESS, lock
from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.outline import guessed_layout, with_values
from solverapp.core.reporting.document import document
from solverapp.core.reporting.workbook import cell_count, write_workbook
from solverapp.jobs import cleanup, queue
from solverapp.models import Instance, JobKind, Membership, Report, Run
from solverapp.storage import read_stored_file, require_stored

Data = dict[str, Any]

FILES = ("report.xlsx", "report.html", "report.json")
# A workbook's cell takes this many times as long to write as a number of plain text.
_CELL_COST = 2


def plan_layout(instance: Instance, plans: list[dict[str, float]]) -> list[Data]:
    known = instances.outline_of(instance)
    return known["plan"] if known else guessed_layout(plans)


def plan_of(run: Run) -> list[Data]:
    require_plan(run)
    plan = run.result["first_stage"]
    return with_values(plan_layout(run.instance, [plan]), plan)


def report_of(run: Run) -> Report | None:
    return Report.objects.filter(run=run).select_related("job", "created_by").first()


@transaction.atomic
def start(member: Membership, run: Run, *, again: bool = False) -> Report:
    """A run has one report, which a viewer may ask for too. Only a writer has a failed one made `again`."""
    require_plan(run)
    lock(run)
    if found := report_of(run):
        if not (again and member.may_write and (found.job.state in FRUITLESS or _is_lost(found))):
            return found
        cleanup.remove_with_files(Report.objects.filter(pk=found.pk))
    job = queue.submit(JobKind.REPORT, member)
    return Report.objects.create(team=job.team, created_by=member.user, job=job, run=run)


def _is_lost(report: Report) -> bool:
    try:
        return bool(report.file) and not opened(report)
    except InputError:
        return True


def opened(report: Report | None) -> Data:
    """It is shared, and must not be changed."""
    if not (report and report.file.name):
        state = f"its state is {report.job.state}" if report else "it has not been asked for"
        raise NotReadyError(f"the run has no report yet: {state}")
    require_stored(report.file.name)
    return _read(report.file.name)


@lru_cache(maxsize=4)
def _read(name: str) -> Data:
    """Stored names are never reused, and the files never change."""

    def parse(path: Path) -> Data:
        try:
            return dict(json.loads(path.read_bytes()))
        except ValueError as error:
            raise InputError(str(error)) from None

    return read_stored_file(name, parse)


def whole(run: Run) -> Data:
    """With the instance's name, and the run's latest analysis."""
    analysis = run.analyses.exclude(result=None).order_by("id").last()
    return opened(report_of(run)) | {"name": run.instance.name, "analysis": analysis and analysis.result}


def file_content(run: Run, name: str) -> bytes:
    report = whole(run)
    if name.endswith(".json"):
        return json.dumps(report).encode()
    if name.endswith(".html"):
        return document(report).encode(errors="replace")
    if (cells := cell_count(report)) > (limit := settings.MAX_DOWNLOAD_NUMBERS // _CELL_COST):
        raise NotApplicableError(
            f"the workbook would hold {cells:,} cells, and may have {limit:,}; "
            "take the archive and the plan, and run: smipweb report ARCHIVE --plan PLAN --out report.xlsx"
        )
    write_workbook(report, stream := io.BytesIO())
    return stream.getvalue()
