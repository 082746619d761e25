from typing import Annotated

from django.http import FileResponse
from ninja import Query, Router, Status
from pydantic import Field

from solverapp.actions import policies, runs
from solverapp.api import upkeep
from solverapp.api.access import ApiRequest, owned
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import FILE, Body, Data, Stored, job_fields, stored_fields
from solverapp.core.errors import InputError
from solverapp.models import Policy, Run

router = Router(tags=["policies"])

Number = Annotated[float, Field(strict=True)]


class LookupIn(Body):
    values: dict[str, Number] | None = None
    scenario: str | None = None
    deadline_ms: Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)] | None = None


class PolicyOut(Stored):
    run: int
    rows: int | None


@router.post("runs/{int:id}/policy", response={201: PolicyOut})
def create_policy(request: ApiRequest, id: int) -> Status[PolicyOut]:
    return Status(201, _shown(runs.start_policy(request.auth, owned(request, Run, id))))


@router.get("policies", response=Page[PolicyOut])
def list_policies(request: ApiRequest, paging: Query[Paging]) -> Data:
    found = Policy.objects.filter(team=request.auth.team_id).select_related("job", "created_by")
    return paging.of(found.order_by("-id"), _shown)


@router.get("policies/{int:id}", response=PolicyOut)
def get_policy(request: ApiRequest, id: int) -> PolicyOut:
    return _shown(owned(request, Policy, id))


@router.post("policies/{int:id}/cancel", response=PolicyOut)
def cancel_policy(request: ApiRequest, id: int) -> PolicyOut:
    runs.cancel(request.auth, owned(request, Policy, id).job)
    return _shown(owned(request, Policy, id))


@router.get("policies/{int:id}/table", response=Page[Data])
def list_recourses(request: ApiRequest, id: int, paging: Query[Paging]) -> Data:
    table = policies.opened(owned(request, Policy, id))
    span = range(len(table))[paging.span]
    return paging.answer(
        [row.to_dict() for row in table.rows(span.start, span.stop)] if span else [], len(table)
    )


@router.get("policies/{int:id}/file", openapi_extra=FILE)
def download_policy(request: ApiRequest, id: int) -> FileResponse:
    return policies.download(owned(request, Policy, id))


@router.post("policies/{int:id}/lookup")
def look_up(request: ApiRequest, id: int, body: LookupIn) -> Data:
    policy = policies.opened(owned(request, Policy, id))
    if (body.values is None) == (body.scenario is None):
        raise InputError("give either 'values' or 'scenario'")
    return policy.lookup(body.values, scenario=body.scenario, deadline_ms=body.deadline_ms).to_dict()


def _shown(policy: Policy) -> PolicyOut:
    return PolicyOut(run=policy.run_id, rows=policy.rows, **stored_fields(policy), **job_fields(policy.job))


upkeep.add_deleting(router, "policies", Policy)
