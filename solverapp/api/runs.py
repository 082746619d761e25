from typing import Annotated

from django.http import FileResponse
from ninja import P, Query, QueryEx, Router, Status
from pydantic import Field

from solverapp.actions import exports, history, plans, runs
from solverapp.actions.downloads import for_excel
from solverapp.actions.starts import Start
from solverapp.api import upkeep
from solverapp.api.access import WITH_A_PLAN, ApiRequest, owned
from solverapp.api.inputs import (
    Body,
    BodyId,
    Bom,
    Id,
    LabelsIn,
    Options,
    Plan,
    Text,
    one_of,
)
from solverapp.api.paging import Page, Search
from solverapp.api.schemas import FILE, Data, LabelledOut, job_fields, labelled_fields
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.models import Experiment, Instance, Run
from solverapp.reports import comparison
from solverapp.reports.conflicts import conflicts_of

router = Router(tags=["runs"])

_MOST_ASKED_FOR = 100


class RunIn(LabelsIn):
    instance: BodyId
    algorithm: Annotated[str, one_of(ALGORITHMS)] = "auto"
    options: Annotated[Options | None, Field(description="The common settings and the algorithm's own.")] = (
        None
    )
    start: Annotated[Plan | None, Field(description="A plan to begin from, whole or in part.")] = None
    start_run: Annotated[BodyId | None, Field(description="A run whose plan to begin from.")] = None


class CloneIn(Body):
    options: Annotated[Options, Field(description="These override the run's.")] = {}


class RunSearch(Search):
    status: Text = ""
    algorithm: Text = ""
    instance: Id | None = None
    experiment: Id | None = None


class RunRow(LabelledOut):
    instance: int
    experiment: int | None
    algorithm: str
    options: Data
    status: str | None
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float | None


class RunOut(RunRow):
    progress: Data | None
    activity: Annotated[str | None, Field(description="What the solver is doing, or waits for.")]
    best_plan: Annotated[Data | None, Field(description="The best plan so far, until there is a result.")]
    result: Data | None
    instance_sha256: str | None
    environment: Data | None
    peak_memory: int | None
    command: str
    place: Annotated[int | None, Field(description="In the queue of all teams, counted from 1.")]
    attempts: int
    worker: str | None
    resumed_after: float | None
    continues: int | None
    can_continue: bool
    start: Data | None
    start_run: int | None


@router.get("runs", response=Page[RunRow])
def list_runs(request: ApiRequest, search: Query[RunSearch]) -> Data:
    for model, pk in ((Instance, search.instance), (Experiment, search.experiment)):
        if pk:
            owned(request, model, pk)
    return search.of(history.searched(history.runs_of(request.auth.team_id), **search.filters()), _row)


@router.post("runs", response={201: RunOut}, auth=WITH_A_PLAN)
def create_run(request: ApiRequest, body: RunIn) -> Status[RunOut]:
    instance = owned(request, Instance, body.instance)
    start = _start(request, instance, body)
    run = runs.start_run(request.auth, instance, body.algorithm, body.options or {}, start, **body.labels())
    return Status(201, _shown(run))


@router.get("runs/compare")
def compare_runs(request: ApiRequest, run: QueryEx[list[Id], P(max_length=_MOST_ASKED_FOR)]) -> Data:
    """`run` is repeated. Each row has one value for each run, in that order."""
    comparison.check_count(run)
    chosen = [owned(request, Run, pk) for pk in run]
    compared = comparison.compare(chosen)
    del compared["figure"]
    return {"runs": [_row(each) for each in chosen], **compared}


@router.get("runs/{int:id}", response=RunOut)
def get_run(request: ApiRequest, id: int) -> RunOut:
    return _shown(owned(request, Run, id))


@router.post("runs/{int:id}/cancel", response=RunOut)
def cancel_run(request: ApiRequest, id: int) -> RunOut:
    runs.cancel(request.auth, owned(request, Run, id).job)
    return _shown(owned(request, Run, id))


@router.post("runs/{int:id}/clone", response={201: RunOut})
def clone_run(request: ApiRequest, id: int, body: CloneIn | None = None) -> Status[RunOut]:
    return Status(
        201, _shown(runs.clone(request.auth, owned(request, Run, id), body.options if body else {}))
    )


@router.post("runs/{int:id}/continue", response={201: RunOut})
def continue_run(request: ApiRequest, id: int, body: CloneIn | None = None) -> Status[RunOut]:
    later = runs.continue_run(request.auth, owned(request, Run, id), body.options if body else {})
    return Status(201, _shown(later))


@router.get("runs/{int:id}/conflicts")
def get_conflicts(request: ApiRequest, id: int) -> Data:
    return {"conflicts": conflicts_of(owned(request, Run, id))}


@router.get("runs/{int:id}/download/{file}", openapi_extra=FILE)
def download_run(
    request: ApiRequest, id: int, file: Annotated[str, one_of(exports.RUN_FILES)], bom: Bom = False
) -> FileResponse:
    return for_excel(exports.run_file(owned(request, Run, id), file), bom)


def _start(request: ApiRequest, instance: Instance, body: RunIn) -> Start | None:
    if not {"start", "start_run"} & body.model_fields_set:
        return Start.inherited_by(instance)
    if body.start_run is None:
        return None if body.start is None else Start.given(plans.given_plan(instance, body.start))
    if body.start is not None:
        raise InputError("give start or start_run, not both")
    return Start.found_by(owned(request, Run, body.start_run))


def _row(run: Run) -> Data:
    copied = {
        key: getattr(run, key) for key in ("algorithm", "options", "objective", "bound", "gap", "seconds")
    }
    links = {"instance": run.instance_id, "experiment": run.experiment_id}
    return labelled_fields(run) | job_fields(run.job) | copied | links | {"status": run.status or None}


def _shown(run: Run) -> RunOut:
    return RunOut(
        progress=run.trace[-1] if run.trace else None,
        activity=run.job.doing,
        best_plan=run.job.best_plan,
        result=run.result,
        instance_sha256=run.instance.sha256 or None,
        environment=run.environment,
        peak_memory=run.job.peak_memory,
        command=exports.repeat_command(run),
        place=run.job.place,
        attempts=run.job.starts,
        worker=run.job.worker or None,
        resumed_after=run.job.resumed_after,
        continues=run.continues_id,
        can_continue=run.can_continue,
        start=run.start,
        start_run=run.start_run_id,
        **_row(run),
    )


upkeep.add_relabelling(router, "runs", Run, RunOut, _shown)
upkeep.add_deleting(router, "runs", Run)
