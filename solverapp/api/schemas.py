"""What the routes take and give. Fields may be added to an answer, never removed."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from solverapp.models import Job, JobState

Data = dict[str, Any]
Number = Annotated[float, Field(strict=True)]


class Body(BaseModel):
    # A misspelt field must not be dropped without a word.
    model_config = ConfigDict(extra="forbid")


class RunIn(Body):
    instance: int
    algorithm: str = "auto"
    options: Data | None = None


class LookupIn(Body):
    values: dict[str, Number] | None = None
    scenario: str | None = None
    deadline_ms: Annotated[Number, Field(ge=0, allow_inf_nan=False)] | None = None


class Stored(BaseModel):
    id: int
    state: JobState
    error: str | None
    created_at: datetime


class InstanceOut(Stored):
    name: str
    summary: Data | None


class RunOut(Stored):
    instance: int
    algorithm: str
    options: Data
    progress: Data | None
    result: Data | None


class PolicyOut(Stored):
    run: int
    rows: int | None


def job_fields(job: Job | None) -> Data:
    if job is None:
        return {"state": JobState.FINISHED, "error": None}
    return {"state": job.state, "error": job.error or None}
