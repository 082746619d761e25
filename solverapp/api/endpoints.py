from datetime import datetime

from ninja import Query, Router, Status
from pydantic import BaseModel

from solverapp.actions import endpoints, policies
from solverapp.api.access import ApiRequest, owned
from solverapp.api.inputs import Body, BodyId
from solverapp.api.paging import Page, Paging
from solverapp.api.policies import MOST_IN_A_BATCH, BatchIn, BatchOut, LookupIn, for_lookups
from solverapp.api.schemas import Data, stored_fields
from solverapp.models import Endpoint, EndpointMove, Policy

router = Router(tags=["policies"])


class EndpointIn(Body):
    policy: BodyId


class EndpointOut(BaseModel):
    id: int
    name: str
    policy: int
    created_at: datetime
    created_by: str | None
    warnings: list[str] = []


class MoveOut(BaseModel):
    policy: int
    created_at: datetime
    created_by: str | None


def _current(request: ApiRequest, name: str) -> policies.Built:
    return endpoints.current(request.auth.team_id, name)


@router.get("endpoints", response=Page[EndpointOut])
def list_endpoints(request: ApiRequest, paging: Query[Paging]) -> Data:
    return paging.of(endpoints.endpoints_of(request.auth.team_id), _shown)


@router.put("endpoints/{name}", response={200: EndpointOut, 201: EndpointOut})
def point_endpoint(request: ApiRequest, name: str, body: EndpointIn) -> Status[Data]:
    """Makes the endpoint if it is new. Lookups go on meanwhile."""
    endpoint, is_new, warnings = endpoints.point(request.auth, name, owned(request, Policy, body.policy))
    return Status(201 if is_new else 200, _shown(endpoint) | {"warnings": warnings})


@router.get("endpoints/{name}", response=EndpointOut)
def get_endpoint(request: ApiRequest, name: str) -> Data:
    return _shown(endpoints.named(request.auth.team_id, name))


@router.delete("endpoints/{name}", response={204: None})
def delete_endpoint(request: ApiRequest, name: str) -> Status[None]:
    endpoints.remove(request.auth, endpoints.named(request.auth.team_id, name))
    return Status(204, None)


@router.post("endpoints/{name}/back", response=EndpointOut)
def point_endpoint_back(request: ApiRequest, name: str) -> Data:
    """At the policy that it had before this one."""
    endpoint, warnings = endpoints.go_back(request.auth, endpoints.named(request.auth.team_id, name))
    return _shown(endpoint) | {"warnings": warnings}


@router.get("endpoints/{name}/history", response=Page[MoveOut])
def list_endpoint_moves(request: ApiRequest, name: str, paging: Query[Paging]) -> Data:
    moves = endpoints.named(request.auth.team_id, name).moves
    return paging.of(moves.select_related("created_by").order_by("-id"), _move)


@router.post("endpoints/{name}/lookup", auth=for_lookups(1, _current))
def look_up_at_endpoint(request: ApiRequest, name: str, body: LookupIn) -> Data:
    """As a policy's lookup. The answer also names the `policy` that gave it."""
    policy = _current(request, name)
    return policies.look_up(policy, body.keywords(), body.deadline_ms).to_dict() | {"policy": policy.pk}


@router.post("endpoints/{name}/lookups", response=BatchOut, auth=for_lookups(MOST_IN_A_BATCH, _current))
def look_up_many_at_endpoint(request: ApiRequest, name: str, body: BatchIn) -> Data:
    """One policy answers the whole batch."""
    policy = _current(request, name)
    answers = policies.look_up_many(policy, [asked.keywords() for asked in body.lookups], body.deadline_ms)
    return {"answers": [answer.to_dict() | {"policy": policy.pk} for answer in answers]}


def _shown(endpoint: Endpoint) -> Data:
    return stored_fields(endpoint) | {"name": endpoint.name, "policy": endpoint.policy_id}


def _move(move: EndpointMove) -> Data:
    by = move.created_by and move.created_by.username
    return {"policy": move.policy_id, "created_at": move.created_at, "created_by": by}
