"""Reads a JSON file into checked classes, with errors that name the place."""

import json
from collections import Counter
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from solverapp.core.errors import InputError
from solverapp.core.formats.sources import Source
from solverapp.core.formats.text import decode, quoted

Shape = TypeVar("Shape", bound=BaseModel)


def read_json(source: Source, shape: type[Shape], what: str) -> Shape:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"the key {quoted(key)} is used twice in one object", file=source.name)
        return found

    try:
        # Floats, since an integer of a million digits takes long to make.
        data = json.loads(decode(source.data, source.name), parse_int=float, object_pairs_hook=unique)
        return shape.model_validate(data)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON, or it is cut short: {error.msg}"
        raise InputError(cause, file=source.name, line=error.lineno) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", file=source.name) from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = quoted(".".join(map(str, fault["loc"])) or "the top")
        raise InputError(
            f"this is not {what}; at {place}: {fault['msg'].lower()}", file=source.name
        ) from None
