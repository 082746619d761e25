from ninja import Router, Status

from solverapp.actions import policies, runs
from solverapp.api.access import ApiRequest, owned
from solverapp.api.schemas import Data, LookupIn, PolicyOut, job_fields
from solverapp.core.errors import InputError
from solverapp.models import Policy, Run

router = Router()


@router.post("runs/{int:id}/policy", response={201: PolicyOut})
def create_policy(request: ApiRequest, id: int) -> Status[PolicyOut]:
    return Status(201, _shown(runs.start_policy(request.auth, owned(request, Run, id))))


@router.get("policies/{int:id}", response=PolicyOut)
def get_policy(request: ApiRequest, id: int) -> PolicyOut:
    return _shown(owned(request, Policy, id))


@router.post("policies/{int:id}/lookup")
def look_up(request: ApiRequest, id: int, body: LookupIn) -> Data:
    policy = policies.opened(owned(request, Policy, id))
    if (body.values is None) == (body.scenario is None):
        raise InputError("give either 'values' or 'scenario'")
    return policy.lookup(body.values, scenario=body.scenario, deadline_ms=body.deadline_ms).to_dict()


def _shown(policy: Policy) -> PolicyOut:
    return PolicyOut(
        id=policy.pk,
        created_at=policy.created_at,
        run=policy.run_id,
        rows=policy.rows,
        **job_fields(policy.job),
    )
