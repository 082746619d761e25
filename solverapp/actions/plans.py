"""Taking a user's plan. Each line is slow to read, so its size is first held against the instance."""

import json
import re
from contextlib import suppress
from itertools import accumulate, islice, pairwise
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from solverapp.actions import uploads
from solverapp.actions.digits import MOST_DIGITS
from solverapp.actions.errors import require_problem
from solverapp.core.errors import InputError
from solverapp.core.formats.plan_file import MOST_BYTES, parse_plan, read_plan
from solverapp.core.formats.plans import finite_values
from solverapp.core.formats.sources import Allowance, Source, open_zip
from solverapp.core.formats.text import decode
from solverapp.core.machine import bytes_text
from solverapp.models import Instance

# Room for headings and remarks, and for slips that the reader can name better than a count does.
_SPARE_LINES, _SPARE_BYTES, _SPARE_WORKBOOK_BYTES = 500, 200_000, 4_000_000
_BYTES_FOR_A_COLUMN = 300
# A name such as x[1,2] counts for several.
_CELLS_FOR_A_LINE = 16
_PART, _MOST_NAMESAKES = 1000, 100
_FILLED_LINE = re.compile(r"\w[^\r\n]*")
_FILLED_CELL = re.compile(r"[,;\t|][^,;\t|\n]")
_JSON_START = re.compile(r"\s*\{")
_PLAN_MEMBERS = [re.compile(rf'"{key}"\s*:\s*(?=\{{)') for key in ("first_stage", "plan")]


def given_plan(instance: Instance, values: dict[str, Any]) -> dict[str, float]:
    _check_count(instance, len(values), "values")
    items, plan = iter(values.items()), dict[str, float]()
    # In parts, since the check words a complaint for every bad value.
    while part := dict(islice(items, _PART)):
        plan |= finite_values(part)
    return plan


def typed_plan(instance: Instance, text: str) -> dict[str, float]:
    require_problem(instance)
    return parse_plan(_affordable(instance, text))


def uploaded_plan(instance: Instance, content: UploadedFile) -> dict[str, float]:
    require_problem(instance)
    if (content.size or 0) > MOST_BYTES:
        raise InputError(f"a plan's file may have at most {bytes_text(MOST_BYTES)}")
    with uploads.received([content]) as (path,):
        source = Source.on_disk(path, Allowance(MOST_BYTES))
        if source.is_zip:
            size = sum(member.file_size for member in open_zip(source.data, source.name).infolist())
            _check_size(instance, size, _SPARE_WORKBOOK_BYTES)
            if uploads.has_long_number(source):
                raise InputError(f"a number may have at most {MOST_DIGITS} digits", file=source.name)
            return read_plan(path)
        text = decode(source.data, source.name)
    try:
        return parse_plan(_affordable(instance, text))
    except InputError as error:
        raise InputError(error.cause, file=source.name, line=error.line) from None


def columns_of(instance: Instance) -> int | None:
    """Of the first stage. None while the instance is not read."""
    return instance.summary["stage_sizes"][0]["columns"] if instance.summary else None


def _affordable(instance: Instance, text: str) -> str:
    """The text, or the part of it that holds the plan."""
    if is_json := _JSON_START.match(text):
        text = _without_the_rest(text, _most_bytes(instance, _SPARE_BYTES))
    _check_size(instance, len(text), _SPARE_BYTES)
    if not is_json:
        _check_count(instance, sum(1 for _ in _FILLED_LINE.finditer(text)), "lines")
        _check_count(instance, sum(1 for _ in _FILLED_CELL.finditer(text)), "cells", _CELLS_FOR_A_LINE)
    return text


def _without_the_rest(text: str, most: int) -> str:
    """A run's result may be far larger than its plan, and is then not parsed."""
    if len(text) <= most:
        return text
    for member in _PLAN_MEMBERS:
        if starts := [match.end() for match in islice(member.finditer(text), _MOST_NAMESAKES)]:
            steps = (text.count("{", *span) - text.count("}", *span) for span in pairwise([0, *starts]))
            _, outermost = min(zip(accumulate(steps), starts, strict=True))
            part = text[outermost : outermost + most]
            with suppress(ValueError, RecursionError):
                return part[: json.JSONDecoder(parse_int=float).raw_decode(part)[1]]
            break
    return text


def _check_count(instance: Instance, count: int, what: str, each: int = 1) -> None:
    if (columns := columns_of(instance)) is not None and count > each * (columns + _SPARE_LINES):
        raise InputError(f"the plan has {count:,} {what}, but the first stage has only {columns:,} columns")


def _check_size(instance: Instance, size: int, spare: int) -> None:
    columns = columns_of(instance) or 0
    if size > (most := _most_bytes(instance, spare)):
        raise InputError(
            f"a plan for {columns:,} first-stage columns may take {bytes_text(most)}; "
            f"this one takes {bytes_text(size)}"
        )


def _most_bytes(instance: Instance, spare: int) -> int:
    return spare + _BYTES_FOR_A_COLUMN * (columns_of(instance) or 0)
