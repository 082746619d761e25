"""The algorithms and families that this release has, with their options."""

from typing import Any

from ninja import Query, Router
from pydantic import BaseModel

from solverapp.api.access import ApiRequest
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import Data
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.families.registry import FAMILIES
from solverapp.core.model.options import Settings, describe

router = Router(tags=["catalogue"])

_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}


class EntryOut(BaseModel):
    name: str
    summary: str
    # The JSON Schema of each option, by name.
    options: dict[str, Data]


@router.get("algorithms", response=Page[EntryOut])
def list_algorithms(request: ApiRequest, paging: Query[Paging]) -> Data:
    return paging.of([_entry(each, Settings, each.options) for each in ALGORITHMS.values()])


@router.get("families", response=Page[EntryOut])
def list_families(request: ApiRequest, paging: Query[Paging]) -> Data:
    return paging.of([_entry(each, each.parameters) for each in FAMILIES.values()])


def _entry(described: Any, *option_classes: type) -> EntryOut:
    options = {}
    for name, spec in (item for each in option_classes for item in describe(each).items()):
        kind = _JSON_TYPES[spec.type]
        limits = {"minimum": spec.minimum, "maximum": spec.maximum, "enum": spec.choices or None}
        options[name] = {
            "type": [kind, "null"] if spec.optional else kind,
            "default": spec.default,
            "description": spec.help,
        }
        options[name] |= {key: limit for key, limit in limits.items() if limit is not None}
    return EntryOut(name=described.name, summary=described.summary, options=options)
