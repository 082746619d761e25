from ninja import Router
from pydantic import BaseModel

from solverapp.actions import policies
from solverapp.api.access import ApiRequest, owned
from solverapp.models import Policy

router = Router(tags=["policies"])


class StageOut(BaseModel):
    stage: int
    entries: list[str]
    state: list[str]
    markov_states: list[str]


class StagesOut(BaseModel):
    has_cuts: bool
    stages: list[StageOut]


@router.get("policies/{int:id}/stages", response=StagesOut)
def get_policy_stages(request: ApiRequest, id: int) -> StagesOut:
    """What a lookup of each stage by its state takes. Only a tree has any."""
    policy = policies.opened(policies.built(owned(request, Policy, id)))
    numbers = range(2, policy.stages + 1) if policy.stages > 2 else ()
    stages = [StageOut(stage=stage, **policy.needs(stage)) for stage in numbers]
    return StagesOut(has_cuts=policy.has_cuts, stages=stages)
