from typing import Annotated

from ninja import Query, Router, Status
from pydantic import Field

from solverapp.actions import runs
from solverapp.api.access import ApiRequest, owned
from solverapp.api.inputs import (
    Body,
    Id,
    Options,
    Text,
)
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import Data, Worked, worked_fields
from solverapp.models import Analysis, Run

router = Router(tags=["analysis"])


class AnalysisIn(Body):
    reference: Text = "mean"
    options: Annotated[
        Options,
        Field(description="frontier, sample_sizes, replications, and settings that override the run's."),
    ] = {}


class AnalysisSearch(Paging):
    run: Id | None = None


class AnalysisOut(Worked):
    run: int


@router.post("runs/{int:id}/analysis", response={201: AnalysisOut})
def create_analysis(request: ApiRequest, id: int, body: AnalysisIn | None = None) -> Status[AnalysisOut]:
    body, run = body or AnalysisIn(), owned(request, Run, id)
    return Status(201, _analysis(runs.start_analysis(request.auth, run, body.reference, body.options)))


@router.get("analyses", response=Page[AnalysisOut])
def list_analyses(request: ApiRequest, search: Query[AnalysisSearch]) -> Data:
    found = (
        Analysis.objects.filter(team=request.auth.team_id).select_related("job", "created_by").order_by("-id")
    )
    return search.of(found.filter(run=owned(request, Run, search.run)) if search.run else found, _analysis)


@router.get("analyses/{int:id}", response=AnalysisOut)
def get_analysis(request: ApiRequest, id: int) -> AnalysisOut:
    return _analysis(owned(request, Analysis, id))


@router.post("analyses/{int:id}/cancel", response=AnalysisOut)
def cancel_analysis(request: ApiRequest, id: int) -> AnalysisOut:
    runs.cancel(request.auth, owned(request, Analysis, id).job)
    return _analysis(owned(request, Analysis, id))


def _analysis(analysis: Analysis) -> AnalysisOut:
    return AnalysisOut(run=analysis.run_id, **worked_fields(analysis))
