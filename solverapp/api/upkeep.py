"""The routes that several kinds of things share: relabelling, and deleting."""

from collections.abc import Callable
from typing import Any

from ninja import Router, Status
from pydantic import BaseModel

from solverapp.actions import deletion, labels
from solverapp.api.access import ApiRequest, owned
from solverapp.api.inputs import (
    LabelsIn,
)
from solverapp.models import Labelled, TeamOwned


class DependentsOut(BaseModel):
    deleted_too: list[str]
    affected_experiments: list[int]


def add_relabelling(
    router: Router, path: str, model: type[Labelled], schema: type, show: Callable[[Any], Any]
) -> None:
    @router.patch(f"{path}/{{int:id}}", response=schema, operation_id=f"relabel_{model._meta.model_name}")
    def relabel(request: ApiRequest, id: int, body: LabelsIn) -> Any:
        labels.relabel(request.auth, subject := owned(request, model, id), **body.labels())
        return show(subject)


def add_deleting(router: Router, path: str, model: type[TeamOwned]) -> None:
    name = model._meta.model_name

    @router.get(f"{path}/{{int:id}}/dependents", response=DependentsOut, operation_id=f"{name}_dependents")
    def list_dependents(request: ApiRequest, id: int) -> DependentsOut:
        subject = owned(request, model, id)
        affected = [each.pk for each in deletion.affected_experiments(subject)]
        return DependentsOut(deleted_too=deletion.dependents(subject), affected_experiments=affected)

    @router.delete(f"{path}/{{int:id}}", response={204: None}, operation_id=f"delete_{name}")
    def delete(request: ApiRequest, id: int, cascade: bool = False) -> Status[None]:
        """Refused if anything depends on it, unless `cascade` is true."""
        deletion.delete(request.auth, owned(request, model, id), cascade=cascade)
        return Status(204, None)
