"""The types of what routes take. Each has a bound, and a list or map stops at its first fault.

The bounds are generous: where an action has a tighter one, its message says more.
"""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from solverapp.actions.history import LARGEST_ID
from solverapp.actions.labels import LONGEST_TEXT, NOTES_LENGTH
from solverapp.core.model.options import unknown_name

MOST_VALUES = 1_000_000
MOST_OPTIONS = 200
_MOST_TAG_TEXTS = 200

Id = Annotated[int, Field(ge=1, le=LARGEST_ID)]
# For bodies, where `true` must not pass for 1.
Whole = Annotated[int, Field(strict=True, ge=-LARGEST_ID, le=LARGEST_ID)]
BodyId = Annotated[Id, Field(strict=True)]
Text = Annotated[str, Field(max_length=LONGEST_TEXT)]
Bom = Annotated[bool, Field(description="Start a CSV file with the byte-order mark that Excel needs.")]


def at_most(count: int, **more: Any) -> Any:
    """For a list or a map."""
    return Field(max_length=count, fail_fast=True, **more)


def one_of(names: Iterable[str]) -> Any:
    """Documents the choices. The action checks them, and suggests the nearest."""
    return Field(max_length=LONGEST_TEXT, json_schema_extra={"enum": list(names)})


def _scalar(value: object) -> object:
    if isinstance(value, list | dict):
        raise ValueError("must be a number, text, true, false or null")
    if isinstance(value, str) and len(value) > LONGEST_TEXT:
        raise ValueError(f"may have at most {LONGEST_TEXT:,} characters")
    return value


Scalar = Annotated[
    Any,
    AfterValidator(_scalar),
    WithJsonSchema({"type": ["number", "string", "boolean", "null"], "maxLength": LONGEST_TEXT}),
]
Options = Annotated[dict[Text, Scalar], at_most(MOST_OPTIONS)]
# `given_plan` checks the values, once it knows that there are not too many.
Plan = Annotated[dict[Text, Annotated[Any, WithJsonSchema({"type": "number"})]], at_most(MOST_VALUES)]


class Body(BaseModel):
    # A misspelt field must not be dropped without a word.
    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _no_flood_of_fields(cls, given: Any) -> Any:
        """Pydantic would make an error for each."""
        if isinstance(given, dict) and len(given) > MOST_OPTIONS:
            stranger = next(name for name in given if name not in cls.model_fields)
            raise unknown_name("field", stranger, cls.model_fields)
        return given


class LabelsIn(Body):
    name: Text | None = None
    tags: Annotated[list[Text], at_most(_MOST_TAG_TEXTS)] | None = None
    notes: Annotated[str, Field(max_length=NOTES_LENGTH)] | None = None

    def labels(self) -> dict[str, Any]:
        return {"name": self.name, "tags": self.tags, "notes": self.notes}
