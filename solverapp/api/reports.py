from typing import Annotated

from django.http import Http404
from ninja import Router, Status
from pydantic import BaseModel, Field

from solverapp.actions import reports, runs
from solverapp.api.access import ANY_ROLE, ApiRequest, owned
from solverapp.api.schemas import Data, Stored, job_fields, stored_fields
from solverapp.models import Report, Run

router = Router(tags=["runs"])


class ReportOut(Stored):
    run: int
    result: Annotated[Data | None, Field(description="What `smipweb report --json` prints.")]


class FamiliesOut(BaseModel):
    families: list[Data]


@router.get("runs/{int:id}/plan", response=FamiliesOut)
def get_plan(request: ApiRequest, id: int) -> Data:
    """The first stage by family, with each member's indices."""
    return {"families": reports.plan_of(owned(request, Run, id))}


@router.post("runs/{int:id}/report", response={201: ReportOut}, auth=ANY_ROLE)
def create_report(request: ApiRequest, id: int) -> Status[ReportOut]:
    run = owned(request, Run, id)
    return Status(201, _shown(run, reports.start(request.auth, run, again=True)))


@router.get("runs/{int:id}/report", response=ReportOut)
def get_report(request: ApiRequest, id: int) -> ReportOut:
    return _shown(run := owned(request, Run, id), _asked_for(run))


@router.post("runs/{int:id}/report/cancel", response=ReportOut)
def cancel_report(request: ApiRequest, id: int) -> ReportOut:
    runs.cancel(request.auth, _asked_for(run := owned(request, Run, id)).job)
    return _shown(run, _asked_for(run))


def _asked_for(run: Run) -> Report:
    if not (report := reports.report_of(run)):
        raise Http404(f"run {run.pk} has no report; POST here to have one made")
    return report


def _shown(run: Run, report: Report) -> ReportOut:
    result = reports.whole(run) if report.file else None
    return ReportOut(run=run.pk, result=result, **stored_fields(report), **job_fields(report.job))
