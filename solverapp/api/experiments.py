from dataclasses import asdict
from typing import Annotated

from django.http import FileResponse, Http404
from ninja import Query, Router, Status
from pydantic import BaseModel, Field

from solverapp.actions import designs, experiments, exports, history
from solverapp.actions.downloads import for_excel
from solverapp.api import upkeep
from solverapp.api.access import ANY_ROLE, ApiRequest, owned
from solverapp.api.inputs import (
    MOST_OPTIONS,
    Body,
    BodyId,
    Bom,
    Id,
    LabelsIn,
    Options,
    Scalar,
    Text,
    Whole,
    at_most,
    one_of,
)
from solverapp.api.json_body import most_items
from solverapp.api.paging import Page, Paging, Search
from solverapp.api.schemas import FILE, Data, LabelledOut, labelled_fields
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.families.registry import FAMILIES
from solverapp.core.reporting.what_if import MOST_SWEPT
from solverapp.models import Experiment
from solverapp.reports import overview
from solverapp.reports.conflicts import conflicts_among
from solverapp.reports.outcomes import outcomes_of
from solverapp.reports.table import summary_rows

router = Router(tags=["experiments"])


class GridIn(Body):
    family: Annotated[str, one_of(FAMILIES)]
    parameters: Annotated[
        dict[Text, Annotated[list[Scalar], at_most(most_items())]],
        at_most(MOST_OPTIONS, description="The values of each parameter."),
    ] = {}
    replications: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    seed: Annotated[Whole, Field(ge=0, le=2**31 - 1)] = 0


class SweepIn(Body):
    instance: BodyId
    change: Annotated[Text, Field(description="A change without its value, such as cost[ship_*]*=")]
    values: Annotated[list[Annotated[float, Field(strict=True)]], at_most(MOST_SWEPT)] = []


class VariantIn(Body):
    algorithm: Annotated[str, one_of(ALGORITHMS)]
    options: Options = {}
    label: Text = ""


class ExperimentIn(LabelsIn):
    instances: Annotated[list[BodyId], at_most(most_items())] = []
    generator: GridIn | None = None
    sweep: SweepIn | None = None
    algorithms: Annotated[list[VariantIn], at_most(designs.MOST_VARIANTS, min_length=1)]
    options: Annotated[
        Options, Field(description="For every run, unless its algorithm's options say otherwise.")
    ] = {}


class PreviewOut(BaseModel):
    runs: int
    instances: int
    variants: list[str]
    warnings: list[str]


class ExperimentOut(LabelledOut):
    design: Data
    runs: int
    progress: dict[str, int]


@router.get("experiments", response=Page[ExperimentOut])
def list_experiments(request: ApiRequest, search: Query[Search]) -> Data:
    found = history.searched(history.experiments_of(request.auth.team_id), **search.filters())
    progress = overview.progress_of_all(shown := list(found[search.span]))
    return search.answer([_shown(each, progress[each.pk]) for each in shown], found.count())


@router.post("experiments", response={201: ExperimentOut})
def create_experiment(request: ApiRequest, body: ExperimentIn) -> Status[ExperimentOut]:
    return Status(201, _shown(experiments.launch(request.auth, _design(request, body), **body.labels())))


@router.post("experiments/preview", response=PreviewOut, auth=ANY_ROLE)
def preview_experiment(request: ApiRequest, body: ExperimentIn) -> PreviewOut:
    """Check an experiment and count its runs, without starting it."""
    design = _design(request, body)
    labels = [variant["label"] for variant in design.variants]
    return PreviewOut(
        runs=design.run_count, instances=len(design.instances), variants=labels, warnings=design.warnings()
    )


@router.get("experiments/{int:id}", response=ExperimentOut)
def get_experiment(request: ApiRequest, id: int) -> ExperimentOut:
    return _shown(owned(request, Experiment, id))


@router.post("experiments/{int:id}/cancel", response=ExperimentOut)
def cancel_experiment(request: ApiRequest, id: int) -> ExperimentOut:
    experiments.cancel(request.auth, experiment := owned(request, Experiment, id))
    return _shown(experiment)


@router.post("experiments/{int:id}/retry", response=ExperimentOut)
def retry_experiment(request: ApiRequest, id: int) -> ExperimentOut:
    """Replace the failed and cancelled runs by new ones."""
    experiments.retry(request.auth, experiment := owned(request, Experiment, id))
    return _shown(experiment)


@router.get("experiments/{int:id}/table", response=Page[Data])
def get_table(request: ApiRequest, id: int, paging: Query[Paging]) -> Data:
    experiment = owned(request, Experiment, id)
    return paging.of(summary_rows(experiment, outcomes_of(experiment.runs.all())))


@router.get("experiments/{int:id}/conflicts", response=Page[Data])
def list_conflicts(request: ApiRequest, id: int, paging: Query[Paging]) -> Data:
    return paging.of(conflicts_among(outcomes_of(owned(request, Experiment, id).runs.all())))


@router.get("experiments/{int:id}/sweep")
def get_sweep(request: ApiRequest, id: int) -> Data:
    """The `points` and `flips` so far, and their `figure`. All are null unless the experiment is a sweep."""
    experiment = owned(request, Experiment, id)
    found = overview.current_overview(experiment, overview.progress_of(experiment)).get("sweep")
    return found or dict.fromkeys(("change", "points", "flips", "figure"))


@router.get("experiments/{int:id}/charts")
def get_charts(request: ApiRequest, id: int, instance: Query[Id | None] = None) -> Data:
    """Plotly figures, or null where there are no points. `convergence` needs an `instance`."""
    experiment = owned(request, Experiment, id)
    if instance and not experiment.runs.filter(instance=instance).exists():
        raise Http404(f"the experiment has no run on instance {instance}")
    figures = overview.current_overview(experiment, overview.progress_of(experiment))["figures"]
    return figures | {"convergence": overview.convergence_on(experiment, instance) if instance else None}


@router.get("experiments/{int:id}/download/{file}", openapi_extra=FILE)
def download_experiment(
    request: ApiRequest, id: int, file: Annotated[str, one_of(exports.EXPERIMENT_FILES)], bom: Bom = False
) -> FileResponse:
    return for_excel(exports.experiment_file(owned(request, Experiment, id), file), bom)


def _design(request: ApiRequest, body: ExperimentIn) -> designs.Design:
    grid = designs.Grid(**body.generator.model_dump()) if body.generator else None
    sweep = designs.Sweep(**body.sweep.model_dump()) if body.sweep else None
    algorithms = [each.model_dump() for each in body.algorithms]
    return designs.design(request.auth, body.instances, grid, algorithms, body.options, sweep)


def _shown(experiment: Experiment, progress: overview.Progress | None = None) -> ExperimentOut:
    progress = progress or overview.progress_of(experiment)
    return ExperimentOut(
        state=progress.state,
        error="every run failed" if progress.state == "failed" else None,
        design=experiment.design,
        runs=progress.total,
        progress=asdict(progress),
        **labelled_fields(experiment),
    )


upkeep.add_relabelling(router, "experiments", Experiment, ExperimentOut, _shown)
upkeep.add_deleting(router, "experiments", Experiment)
