from collections.abc import Callable
from typing import Annotated

from django.http import FileResponse, StreamingHttpResponse
from ninja import Query, Router, Status
from pydantic import BaseModel, Field

from solverapp.actions import policies, policy_exports, policy_usage, runs
from solverapp.actions.downloads import for_excel
from solverapp.api import upkeep
from solverapp.api.access import MOST_KEYS, ApiRequest, TokenAuth, owned
from solverapp.api.inputs import (
    MOST_VALUES,
    Body,
    Bom,
    Text,
    Whole,
    at_most,
    one_of,
)
from solverapp.api.instances import InstanceOut, shown_instance
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import FILE, Data, Stored, job_fields, stored_fields
from solverapp.core.errors import InputError
from solverapp.core.formats.staging import MOST_STAGES
from solverapp.core.policy.sheets import find_rows
from solverapp.models import Policy, Run

router = Router(tags=["policies"])

Number = Annotated[float, Field(strict=True)]
Deadline = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)] | None
MOST_IN_A_BATCH = 1000


class Asked(Body):
    values: Annotated[dict[Text, Number], at_most(MOST_VALUES)] | None = None
    scenario: Text | None = None
    stage: Whole | None = None
    state: Annotated[dict[Text, Number], at_most(MOST_VALUES)] | None = None
    markov_state: Text | Annotated[list[Text], at_most(MOST_STAGES)] | None = None
    replan: Annotated[bool, Field(strict=True)] = False

    def keywords(self) -> Data:
        given = {"state": self.state, "markov_state": self.markov_state, "replan": self.replan}
        return {"values": self.values, "scenario": self.scenario, "stage": self.stage} | given


class LookupIn(Asked):
    deadline_ms: Deadline = None


class BatchIn(Body):
    lookups: Annotated[list[Asked], at_most(MOST_IN_A_BATCH)]
    deadline_ms: Deadline = None


class BatchOut(BaseModel):
    answers: list[Data]


class TableSearch(Paging):
    q: Annotated[Text, Field(description="Parts of the names of scenarios, or of decisions made.")] = ""
    sort: Annotated[Text, Field(description="probability, cost or total_cost; a minus sign reverses.")] = ""


class PolicyOut(Stored):
    run: int
    rows: int | None


class PlanOut(BaseModel):
    first_stage: dict[str, float]
    stages: int
    entries: dict[str, int]
    warnings: list[str]


class OutcomeOut(BaseModel):
    count: int
    p50_ms: float | None
    p99_ms: float | None


class UsageOut(BaseModel):
    lookups: int
    hit_rate: float | None
    outcomes: dict[str, OutcomeOut]
    unseen: int


class UnseenIn(Body):
    name: Text = ""
    share: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None


def for_lookups(count: int, find: Callable[..., policies.Built]) -> TokenAuth:
    """`find` takes the request and its path's arguments."""

    def most_keys(request: ApiRequest) -> int:
        assert request.resolver_match
        entries = len(policies.opened(find(request, **request.resolver_match.kwargs)).entry_names)
        return min(MOST_KEYS + count * entries, MOST_VALUES)

    return TokenAuth(None, most_keys, is_lookup=True)


def _built(request: ApiRequest, id: int) -> policies.Built:
    """The slower way says why there is none."""
    return policies.built_in_team(id, request.auth.team_id) or policies.built(owned(request, Policy, id))


@router.post("runs/{int:id}/policy", response={201: PolicyOut})
def create_policy(request: ApiRequest, id: int) -> Status[PolicyOut]:
    return Status(201, _shown(runs.start_policy(request.auth, owned(request, Run, id))))


@router.get("policies", response=Page[PolicyOut])
def list_policies(request: ApiRequest, paging: Query[Paging]) -> Data:
    found = Policy.objects.filter(team=request.auth.team_id).select_related("job", "created_by")
    return paging.of(found.order_by("-id"), _shown)


@router.get("policies/{int:id}", response=PolicyOut)
def get_policy(request: ApiRequest, id: int) -> PolicyOut:
    policy = owned(request, Policy, id)
    if policy.file:
        # Whoever waits here for it to be built asks for a lookup next.
        policies.open_soon(policies.built(policy))
    return _shown(policy)


@router.post("policies/{int:id}/cancel", response=PolicyOut)
def cancel_policy(request: ApiRequest, id: int) -> PolicyOut:
    runs.cancel(request.auth, owned(request, Policy, id).job)
    return _shown(owned(request, Policy, id))


@router.get("policies/{int:id}/plan", response=PlanOut)
def get_policy_plan(request: ApiRequest, id: int) -> PlanOut:
    table = policies.opened(_built(request, id))
    return PlanOut(
        first_stage=table.first_stage,
        stages=table.stages,
        entries=table.entry_stages,
        warnings=list(table.warnings),
    )


@router.get("policies/{int:id}/table", response=Page[Data])
def list_recourses(request: ApiRequest, id: int, search: Query[TableSearch]) -> Data:
    table = policies.opened(_built(request, id))
    found = find_rows(table, search.q, search.sort)
    return search.answer([row.to_dict() for row in table.rows_at(found[search.span].tolist())], len(found))


@router.get("policies/{int:id}/file", openapi_extra=FILE)
def download_policy(request: ApiRequest, id: int) -> FileResponse:
    return policy_exports.policy_file(owned(request, Policy, id))


@router.get("policies/{int:id}/download/{file}", openapi_extra=FILE)
def download_policy_table(
    request: ApiRequest, id: int, file: Annotated[str, one_of(policy_exports.TABLE_FILES)], bom: Bom = False
) -> StreamingHttpResponse:
    return for_excel(policy_exports.table_file(owned(request, Policy, id), file), bom)


@router.post("policies/{int:id}/lookup", auth=for_lookups(1, _built))
def look_up(request: ApiRequest, id: int, body: LookupIn) -> Data:
    policy = _built(request, id)
    if body.values is None and body.scenario is None:
        raise InputError("give either 'values' or 'scenario', or both")
    return policies.look_up(policy, body.keywords(), body.deadline_ms).to_dict()


@router.post("policies/{int:id}/lookups", response=BatchOut, auth=for_lookups(MOST_IN_A_BATCH, _built))
def look_up_many(request: ApiRequest, id: int, body: BatchIn) -> Data:
    lookups = [asked.keywords() for asked in body.lookups]
    answers = policies.look_up_many(_built(request, id), lookups, body.deadline_ms)
    return {"answers": [answer.to_dict() for answer in answers]}


@router.get("policies/{int:id}/usage", response=UsageOut)
def get_policy_usage(request: ApiRequest, id: int) -> Data:
    return policy_usage.usage(owned(request, Policy, id))


@router.post("policies/{int:id}/usage/reset", response=UsageOut)
def reset_policy_usage(request: ApiRequest, id: int) -> Data:
    policy_usage.reset(request.auth, policy := owned(request, Policy, id))
    return policy_usage.usage(policy)


@router.post("policies/{int:id}/instance", response={201: InstanceOut})
def save_unseen_scenarios(request: ApiRequest, id: int, body: UnseenIn) -> Status[InstanceOut]:
    instance = policy_exports.save_unseen(request.auth, owned(request, Policy, id), body.name, body.share)
    return Status(201, shown_instance(instance))


def _shown(policy: Policy) -> PolicyOut:
    return PolicyOut(run=policy.run_id, rows=policy.rows, **stored_fields(policy), **job_fields(policy.job))


upkeep.add_deleting(router, "policies", Policy)
