from typing import Annotated

from ninja import File, Form, FormEx, P, Query, Router, Status
from ninja.files import UploadedFile
from pydantic import Field, TypeAdapter

from solverapp.actions import evaluations, plans, runs
from solverapp.actions.labels import LONGEST_TEXT
from solverapp.api import upkeep
from solverapp.api.access import WITH_A_PLAN, WITH_FILES, ApiRequest, owned
from solverapp.api.inputs import (
    MOST_OPTIONS,
    Body,
    Id,
    Options,
    Plan,
    Text,
    Whole,
    at_most,
)
from solverapp.api.instances import InstanceOut, shown_instance
from solverapp.api.json_body import parse_text
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import Data, Worked, worked_fields
from solverapp.core.errors import InputError
from solverapp.core.formats.staging import MOST_STAGES
from solverapp.models import Evaluation, Instance

router = Router(tags=["analysis"])

_Options = Annotated[Options, Field(description="fresh, compare, replications and the common settings.")]


class EvaluationIn(Body):
    plan: Annotated[Plan, Field(description="The first stage, as {column: value}.")]
    rest_zero: bool = False
    name: Text = ""
    options: _Options = {}


class ReductionIn(Body):
    keep: Whole | None = None
    branches: (
        Annotated[list[Whole], at_most(MOST_STAGES, description="On a tree, in place of keep.")] | None
    ) = None
    evaluate: bool = True
    name: Text = ""
    options: _Options = {}


class EvaluationSearch(Paging):
    instance: Id | None = None


class EvaluationOut(Worked):
    instance: int
    name: str
    reduced: int | None


@router.post("instances/{int:id}/evaluations", response={201: EvaluationOut}, auth=WITH_A_PLAN)
def create_evaluation(request: ApiRequest, id: int, body: EvaluationIn) -> Status[EvaluationOut]:
    instance = owned(request, Instance, id)
    started = evaluations.start_evaluation(
        request.auth,
        instance,
        plans.given_plan(instance, body.plan),
        body.options,
        name=body.name,
        rest_zero=body.rest_zero,
    )
    return Status(201, _evaluation(started))


@router.post("instances/{int:id}/evaluations/upload", response={201: EvaluationOut}, auth=WITH_FILES)
def upload_evaluation(
    request: ApiRequest,
    id: int,
    file: File[UploadedFile],
    name: FormEx[str, P(max_length=LONGEST_TEXT)] = "",
    rest_zero: Form[bool] = False,
    options: FormEx[str, P(max_length=LONGEST_TEXT)] = "{}",
) -> Status[EvaluationOut]:
    """The plan comes as a CSV, XLSX or JSON file, and `options` as the text of a JSON object."""
    instance = owned(request, Instance, id)
    started = evaluations.start_evaluation(
        request.auth,
        instance,
        plans.uploaded_plan(instance, file),
        options_in(options),
        name=name,
        rest_zero=rest_zero,
    )
    return Status(201, _evaluation(started))


@router.get("evaluations", response=Page[EvaluationOut])
def list_evaluations(request: ApiRequest, search: Query[EvaluationSearch]) -> Data:
    found = evaluations.evaluations_of(request.auth.team_id)
    if search.instance:
        found = found.filter(instance=owned(request, Instance, search.instance))
    return search.of(found, _evaluation)


@router.get("evaluations/{int:id}", response=EvaluationOut)
def get_evaluation(request: ApiRequest, id: int) -> EvaluationOut:
    return _evaluation(owned(request, Evaluation, id))


@router.post("evaluations/{int:id}/cancel", response=EvaluationOut)
def cancel_evaluation(request: ApiRequest, id: int) -> EvaluationOut:
    runs.cancel(request.auth, owned(request, Evaluation, id).job)
    return _evaluation(owned(request, Evaluation, id))


@router.post("instances/{int:id}/reduce", response={201: InstanceOut})
def reduce_instance(request: ApiRequest, id: int, body: ReductionIn) -> Status[InstanceOut]:
    """Makes a new instance on at most `keep` scenarios, and prices its plan on this one."""
    reduced = evaluations.start_reduction(
        request.auth,
        owned(request, Instance, id),
        body.keep,
        body.options,
        name=body.name,
        evaluate=body.evaluate,
        branches=body.branches,
    )
    return Status(201, shown_instance(reduced))


def options_in(text: str) -> Data:
    try:
        return TypeAdapter(Options).validate_python(parse_text(text, MOST_OPTIONS))
    except (ValueError, RecursionError):
        raise InputError("options must be the text of a JSON object with plain values") from None


def _evaluation(evaluation: Evaluation) -> EvaluationOut:
    links: Data = {"instance": evaluation.instance_id, "reduced": evaluation.reduced_id}
    return EvaluationOut(name=evaluation.name, **links, **worked_fields(evaluation))


upkeep.add_deleting(router, "evaluations", Evaluation)
