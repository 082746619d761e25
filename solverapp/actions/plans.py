"""Taking a user's plan. Each line is slow to read, so its size is first held against the instance."""

import re
from itertools import islice
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from solverapp.actions import uploads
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
_PART = 1000
_FILLED_LINE = re.compile(r"\w[^\r\n]*")


def given_plan(instance: Instance, values: dict[str, Any]) -> dict[str, float]:
    _check_count(instance, len(values), "values")
    items, plan = iter(values.items()), dict[str, float]()
    # In parts, since the check words a complaint for every bad value.
    while part := dict(islice(items, _PART)):
        plan |= finite_values(part)
    return plan


def typed_plan(instance: Instance, text: str) -> dict[str, float]:
    require_problem(instance)
    _check_text(instance, text)
    return parse_plan(text)


def uploaded_plan(instance: Instance, content: UploadedFile) -> dict[str, float]:
    require_problem(instance)
    if (content.size or 0) > MOST_BYTES:
        raise InputError(f"a plan's file may have at most {bytes_text(MOST_BYTES)}")
    with uploads.received([content]) as (path,):
        source = Source.on_disk(path, Allowance(MOST_BYTES))
        if source.is_zip:
            size = sum(member.file_size for member in open_zip(source.data, source.name).infolist())
            _check_size(instance, size, _SPARE_WORKBOOK_BYTES)
        else:
            _check_text(instance, decode(source.data, source.name))
        return read_plan(path)


def _check_text(instance: Instance, text: str) -> None:
    is_json = text.lstrip().startswith("{")
    # A run's result holds much besides its plan, and the reader passes over that.
    if is_json and ('"first_stage"' in text or '"plan"' in text):
        return
    _check_size(instance, len(text), _SPARE_BYTES)
    if not is_json:
        _check_count(instance, sum(1 for _ in _FILLED_LINE.finditer(text)), "lines")


def _check_count(instance: Instance, count: int, what: str) -> None:
    if (columns := _columns(instance)) is not None and count > columns + _SPARE_LINES:
        raise InputError(f"the plan has {count:,} {what}, but the first stage has only {columns:,} columns")


def _check_size(instance: Instance, size: int, spare: int) -> None:
    columns = _columns(instance) or 0
    if size > (most := spare + _BYTES_FOR_A_COLUMN * columns):
        raise InputError(
            f"a plan for {columns:,} first-stage columns may take {bytes_text(most)}; "
            f"this one takes {bytes_text(size)}"
        )


def _columns(instance: Instance) -> int | None:
    """None while the instance is not read."""
    return instance.summary["stage_sizes"][0]["columns"] if instance.summary else None
