from datetime import datetime
from typing import Annotated

from ninja import Router
from pydantic import BaseModel, Field

from solverapp.actions import status
from solverapp.api.access import ApiRequest, TokenAuth
from solverapp.models import JobKind, JobState

router = Router(tags=["status"])


class WorkerOut(BaseModel):
    name: str
    slots: int
    cores: int
    running: int
    started_at: datetime
    is_compiling: Annotated[
        bool, Field(description="Until it has the kernels, it solves small problems only.")
    ]


class JobOut(BaseModel):
    kind: JobKind
    id: Annotated[int | None, Field(description="Of its run, instance, analysis, evaluation or policy.")]
    state: JobState
    place: Annotated[int | None, Field(description="In the queue of all teams, counted from 1.")]


class StatusOut(BaseModel):
    workers: list[WorkerOut]
    broker: bool
    queued: int
    running: int
    team_queued: int
    team_running: int
    team_jobs: Annotated[list[JobOut], Field(description="Those running, then the next 50.")]


@router.get("ping", auth=TokenAuth(is_lookup=True))
def ping(request: ApiRequest) -> dict[str, str]:
    """Checks the token, and does nothing else."""
    return {}


@router.get("status", response=StatusOut)
def get_status(request: ApiRequest) -> StatusOut:
    jobs = status.next_jobs(team := request.auth.team_id)
    ids = status.subject_ids([job for job, _ in jobs])
    shown = [
        JobOut(kind=JobKind(job.kind), id=ids.get(job.pk), state=JobState(job.state), place=place)
        for job, place in jobs
    ]
    return StatusOut(team_jobs=shown, **status.overview(team))
