from datetime import datetime

from ninja import Router
from pydantic import BaseModel

from solverapp.actions import status
from solverapp.api.access import ApiRequest

router = Router(tags=["status"])


class WorkerOut(BaseModel):
    name: str
    slots: int
    cores: int
    running: int
    started_at: datetime


class StatusOut(BaseModel):
    workers: list[WorkerOut]
    broker: bool
    queued: int
    running: int
    team_queued: int
    team_running: int


@router.get("ping")
def ping(request: ApiRequest) -> dict[str, str]:
    """Checks the token, and does nothing else."""
    return {}


@router.get("status", response=StatusOut)
def get_status(request: ApiRequest) -> StatusOut:
    return StatusOut(**status.overview(request.auth.team_id))
