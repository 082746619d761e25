"""What several routes take and give. Fields may be added to an answer, never removed."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field

from solverapp.models import Analysis, Evaluation, Job, JobState, Labelled, Simulation, TeamOwned

Data = dict[str, Any]

_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
FILE: Data = {"responses": {200: {"description": "The file", "content": _BYTES}}}


class Stored(BaseModel):
    id: int
    state: JobState
    error: str | None
    created_at: datetime
    created_by: str | None


class LabelledOut(Stored):
    name: str
    tags: list[str]
    notes: str


class Worked(Stored):
    options: Data
    progress: Annotated[str | None, Field(description="What the worker is doing.")]
    result: Data | None


def job_fields(job: Job | None) -> Data:
    if job is None:
        return {"state": JobState.FINISHED, "error": None}
    return {"state": job.state, "error": job.error or None}


def stored_fields(thing: TeamOwned) -> Data:
    return {
        "id": thing.pk,
        "created_at": thing.created_at,
        "created_by": thing.created_by and thing.created_by.username,
    }


def labelled_fields(thing: Labelled) -> Data:
    return stored_fields(thing) | {"name": thing.name, "tags": thing.tags, "notes": thing.notes}


def worked_fields(thing: Analysis | Evaluation | Simulation) -> Data:
    progress = thing.job.last_message if thing.job.is_active else None
    own = {"options": thing.options, "result": thing.result, "progress": progress or None}
    return stored_fields(thing) | job_fields(thing.job) | own
