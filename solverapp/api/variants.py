from typing import Annotated

from ninja import Query, Router, Status
from pydantic import Field

from solverapp.actions import history, instances, variants
from solverapp.api.access import ApiRequest, owned
from solverapp.api.inputs import Body, Text, at_most, one_of
from solverapp.api.instances import InstanceOut, shown_instance
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import Data
from solverapp.core.formats.browsing import KINDS, Found
from solverapp.core.formats.changes import MOST_CHANGES
from solverapp.models import Instance

router = Router(tags=["instances"])


class VariantOfIn(Body):
    changes: Annotated[
        Annotated[list[Text], at_most(MOST_CHANGES)] | Text, Field(description="Such as cost[ship_*]*=1.2.")
    ]
    name: Text = ""


class EntrySearch(Paging):
    q: Annotated[Text, Field(description="A pattern such as cost[ship_*], or parts of names.")] = ""
    kind: Annotated[str, one_of(("", *KINDS))] = ""


@router.post("instances/{int:id}/variants", response={201: InstanceOut})
def create_variant(request: ApiRequest, id: int, body: VariantOfIn) -> Status[InstanceOut]:
    """A run on the new instance starts from its parent's plan, unless it is given `start`."""
    parent = owned(request, Instance, id)
    return Status(201, shown_instance(variants.create(request.auth, parent, body.changes, body.name)))


@router.get("instances/{int:id}/variants", response=Page[InstanceOut])
def list_variants(request: ApiRequest, id: int, paging: Query[Paging]) -> Data:
    found = history.instances_of(request.auth.team_id).filter(parent=owned(request, Instance, id))
    return paging.of(found, shown_instance)


@router.get("instances/{int:id}/families")
def get_families(request: ApiRequest, id: int) -> Data:
    """Of the `columns` and the `rows`; both are null while the instance is not read."""
    known = instances.outline_of(owned(request, Instance, id)) or {}
    return {key: known.get(key) for key in ("columns", "rows")}


@router.get("instances/{int:id}/entries", response=Page[Data])
def list_entries(request: ApiRequest, id: int, search: Query[EntrySearch]) -> Data:
    """The model's costs, right-hand sides, bounds and coefficients."""
    found = Found(instances.browsed(owned(request, Instance, id)), search.q, search.kind)
    return search.answer(found[search.span], len(found))
