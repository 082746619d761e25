from django.http import FileResponse
from ninja import File, Form, Router, Status
from ninja.files import UploadedFile

from solverapp.actions import downloads, instances, uploads
from solverapp.api.access import ApiRequest, owned
from solverapp.api.schemas import InstanceOut, job_fields
from solverapp.models import Instance

router = Router()


@router.post("instances", response={201: InstanceOut})
def create_instance(
    request: ApiRequest,
    files: File[list[UploadedFile]],
    name: Form[str] = "",
    maximize: Form[bool] = False,
    first_stage: Form[list[str]] = [],  # noqa: B006 (ninja copies it)
    decimal: Form[str] = "",
    encoding: Form[str] = "",
    sheet: Form[str] = "",
) -> Status[InstanceOut]:
    options = uploads.read_options(
        maximize=maximize, first_stage=first_stage, decimal=decimal, encoding=encoding, sheet=sheet
    )
    return Status(201, _shown(instances.upload(request.auth, files, name, options)))


@router.get("instances/{int:id}/download/{format}")
def download_instance(request: ApiRequest, id: int, format: str) -> FileResponse:
    return downloads.converted(owned(request, Instance, id), format)


@router.get("instances/{int:id}", response=InstanceOut)
def get_instance(request: ApiRequest, id: int) -> InstanceOut:
    return _shown(owned(request, Instance, id))


def _shown(instance: Instance) -> InstanceOut:
    return InstanceOut(
        id=instance.pk,
        created_at=instance.created_at,
        name=instance.name,
        summary=instance.summary,
        **job_fields(instance.job),
    )
