from ninja import File, Form, Router, Status
from ninja.files import UploadedFile

from solverapp.actions import instances
from solverapp.api.access import ApiRequest, owned
from solverapp.api.schemas import InstanceOut, job_fields
from solverapp.models import Instance

router = Router()


@router.post("instances", response={201: InstanceOut})
def create_instance(
    request: ApiRequest, files: File[list[UploadedFile]], name: Form[str] = "", maximize: Form[bool] = False
) -> Status[InstanceOut]:
    return Status(201, _shown(instances.upload(request.auth, files, name, maximize)))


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
