from typing import Annotated

from django.conf import settings
from django.http import FileResponse
from django.shortcuts import get_object_or_404
from ninja import FileEx, Form, FormEx, P, Query, Router, Status
from ninja.files import UploadedFile
from pydantic import BaseModel, Field

from solverapp.actions import downloads, generators, history, instances, runs, uploads
from solverapp.actions.labels import LONGEST_TEXT
from solverapp.api import upkeep
from solverapp.api.access import WITH_FILES, ApiRequest, owned
from solverapp.api.inputs import (
    Body,
    Bom,
    Options,
    Text,
    Whole,
    one_of,
)
from solverapp.api.paging import Page, Paging, Search
from solverapp.api.schemas import FILE, Data, LabelledOut, job_fields, labelled_fields
from solverapp.core.families.registry import FAMILIES
from solverapp.core.formats.staging import MOST_STAGES
from solverapp.core.transforms.markov_fit import MOST_STATES
from solverapp.models import Instance

router = Router(tags=["instances"])

_Patterns = Annotated[str, Field(max_length=uploads.LONGEST_PATTERNS)]
_Repeated = FormEx[list[_Patterns], P(max_length=MOST_STAGES)]


class GenerateIn(Body):
    family: Annotated[str, one_of(FAMILIES)]
    parameters: Options = {}
    seed: Whole = 0
    name: Text = ""


class InstanceOut(LabelledOut):
    experiment: int | None
    sha256: str | None
    summary: Data | None
    reduction: Data | None
    parent: Annotated[int | None, Field(description="The instance of which it is a variant.")]
    changes: list[Data]


class FileOut(BaseModel):
    id: int
    name: str
    size: int


@router.get("instances", response=Page[InstanceOut])
def list_instances(request: ApiRequest, search: Query[Search]) -> Data:
    return search.of(
        history.searched(history.instances_of(request.auth.team_id), **search.filters()), shown_instance
    )


@router.post("instances/generate", response={201: InstanceOut})
def generate_instance(request: ApiRequest, body: GenerateIn) -> Status[InstanceOut]:
    family = generators.family_named(body.family)
    return Status(
        201, shown_instance(generators.generate(request.auth, family, body.parameters, body.seed, body.name))
    )


@router.post("instances", response={201: InstanceOut}, auth=WITH_FILES)
def create_instance(
    request: ApiRequest,
    files: FileEx[list[UploadedFile], P(max_length=settings.DATA_UPLOAD_MAX_NUMBER_FILES)],
    name: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    maximize: Form[bool] = False,
    first_stage: FormEx[list[_Patterns], P(max_length=settings.DATA_UPLOAD_MAX_NUMBER_FIELDS)] = [],  # noqa: B006 (ninja copies it)
    decimal: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    encoding: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    sheet: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    stages: _Repeated = [],  # noqa: B006
    period: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    map: _Repeated = [],  # noqa: B006
    scale: _Repeated = [],  # noqa: B006
    empty: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    flip: _Repeated = [],  # noqa: B006
    markov: FormEx[int | None, P(ge=1, le=MOST_STATES)] = None,
    expected: _Repeated = [],  # noqa: B006
    chance: _Repeated = [],  # noqa: B006
    node_chance: _Repeated = [],  # noqa: B006
) -> Status[InstanceOut]:
    options = uploads.read_options(
        maximize=maximize, first_stage=first_stage, decimal=decimal, encoding=encoding, sheet=sheet
    ) | uploads.read_options(stages=stages, period=period, map=map, scale=scale, empty=empty, flip=flip)
    options |= uploads.read_options(markov=markov, expected=expected, chance=chance, node_chance=node_chance)
    return Status(201, shown_instance(instances.upload(request.auth, files, name, options)))


@router.get("instances/{int:id}/download/{format}", openapi_extra=FILE)
def download_instance(
    request: ApiRequest, id: int, format: Annotated[str, one_of(downloads.FORMATS)], bom: Bom = False
) -> FileResponse:
    return downloads.for_excel(downloads.converted(owned(request, Instance, id), format), bom)


@router.get("instances/{int:id}", response=InstanceOut)
def get_instance(request: ApiRequest, id: int) -> InstanceOut:
    return shown_instance(instances.with_big_ms(owned(request, Instance, id)))


@router.post("instances/{int:id}/cancel", response=InstanceOut)
def cancel_instance(request: ApiRequest, id: int) -> InstanceOut:
    """Stop reading or generating it."""
    if job := owned(request, Instance, id).job:
        runs.cancel(request.auth, job)
    return shown_instance(owned(request, Instance, id))


@router.get("instances/{int:id}/profile")
def get_profile(request: ApiRequest, id: int) -> Data:
    """The data behind the instance page's pictures. Its keys may change between releases."""
    return owned(request, Instance, id).profile or {}


@router.get("instances/{int:id}/files", response=Page[FileOut])
def list_uploaded_files(request: ApiRequest, id: int, paging: Query[Paging]) -> Data:
    return paging.of(owned(request, Instance, id).originals.all(), vars)


@router.get("instances/{int:id}/files/{int:file_id}", openapi_extra=FILE)
def download_uploaded_file(request: ApiRequest, id: int, file_id: int) -> FileResponse:
    found = get_object_or_404(owned(request, Instance, id).originals, pk=file_id)
    return downloads.original(found)


def shown_instance(instance: Instance) -> InstanceOut:
    fields = labelled_fields(instance) | job_fields(instance.job)
    return InstanceOut(
        experiment=instance.experiment_id,
        sha256=instance.sha256 or None,
        summary=instance.summary,
        parent=instance.parent_id,
        changes=instance.changes,
        reduction=_reduction(instance),
        **fields,
    )


def _reduction(instance: Instance) -> Data | None:
    if not (asked := instance.source.get("reduce")):
        return None
    evaluation = instance.evaluations_on_full.values_list("id", flat=True).first()
    distances = instance.source.get("distances", {"distance": None, "relative_distance": None})
    shape = {"keep": asked["keep"]} | ({"branches": asked["branches"]} if asked.get("branches") else {})
    return {"instance": asked["instance"], **shape, "evaluation": evaluation} | distances


upkeep.add_relabelling(router, "instances", Instance, InstanceOut, shown_instance)
upkeep.add_deleting(router, "instances", Instance)
