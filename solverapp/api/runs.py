from ninja import Router, Status

from solverapp.actions import runs
from solverapp.api.access import ApiRequest, owned
from solverapp.api.schemas import RunIn, RunOut, job_fields
from solverapp.models import Instance, Run

router = Router()


@router.post("runs", response={201: RunOut})
def create_run(request: ApiRequest, body: RunIn) -> Status[RunOut]:
    instance = owned(request, Instance, body.instance)
    return Status(201, _shown(runs.start_run(request.auth, instance, body.algorithm, body.options or {})))


@router.get("runs/{int:id}", response=RunOut)
def get_run(request: ApiRequest, id: int) -> RunOut:
    return _shown(owned(request, Run, id))


@router.post("runs/{int:id}/cancel", response=RunOut)
def cancel_run(request: ApiRequest, id: int) -> RunOut:
    runs.cancel(request.auth, owned(request, Run, id).job)
    return _shown(owned(request, Run, id))


def _shown(run: Run) -> RunOut:
    trace = run.result["trace"] if run.result else run.job.trace
    return RunOut(
        id=run.pk,
        created_at=run.created_at,
        instance=run.instance_id,
        algorithm=run.algorithm,
        options=run.options,
        progress=trace[-1] if trace else None,
        result=run.result,
        **job_fields(run.job),
    )
