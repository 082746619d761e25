"""What is made from a policy: its files, and an instance with its unseen scenarios."""

import io
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from django.conf import settings
from django.http import FileResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header

from solverapp import core
from solverapp.actions import instances, policy_usage
from solverapp.actions.downloads import attachment
from solverapp.actions.errors import NotReadyError, require_writer
from solverapp.actions.labels import NAME_LENGTH
from solverapp.actions.policies import built, opened
from solverapp.core.formats.table.grid import MOST_SHEET_COLUMNS, MOST_SHEET_ROWS
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.model.options import unknown_name
from solverapp.core.policy.replanning import with_unseen
from solverapp.core.policy.sheets import Sheet
from solverapp.models import Instance, Membership, Policy, UnseenScenario
from solverapp.storage import open_stored

TABLE_FILES = ("table.csv", "table.xlsx")
# A workbook's cell takes this many times as long to write as a number of plain text.
_CELL_COST = 2


def policy_file(policy: Policy) -> FileResponse:
    built(policy)
    return attachment(open_stored(policy.file.name), f"run-{policy.run_id}.policy")


def why_no_workbook(table: core.Policy) -> str | None:
    sheet, limit = Sheet(table), settings.MAX_DOWNLOAD_NUMBERS // _CELL_COST
    if len(table) >= MOST_SHEET_ROWS or len(sheet.headings) > MOST_SHEET_COLUMNS:
        return (
            f"a sheet cannot hold {len(table):,} rows of {len(sheet.headings):,} columns; take the CSV file"
        )
    if sheet.filled_cells > limit:
        return f"it would hold {sheet.filled_cells:,} cells, and may have {limit:,}; take the CSV file"
    return None


def table_file(policy: Policy, name: str) -> StreamingHttpResponse:
    if name not in TABLE_FILES:
        raise unknown_name("file", name, TABLE_FILES)
    table, file_name = opened(built(policy)), f"policy-{policy.pk}-{name}"
    if name.endswith(".csv"):
        headers = {"Content-Disposition": content_disposition_header(True, file_name)}
        return StreamingHttpResponse(_csv(Sheet(table)), "application/octet-stream", headers=headers)
    if reason := why_no_workbook(table):
        raise core.NotApplicableError(reason)
    write_xlsx(chain.from_iterable(Sheet(table).batches(zero="")), stream := io.BytesIO())
    stream.seek(0)
    return attachment(stream, file_name)


def _csv(sheet: Sheet) -> Iterator[bytes]:
    for lines in sheet.batches():
        write_csv(lines, stream := io.BytesIO())
        yield stream.getvalue()


def unseen_share(usage: dict[str, Any]) -> float:
    """Of the answered lookups, those that the table did not hold."""
    counts = [usage["outcomes"][outcome]["count"] for outcome in ("table", "cache", "solved")]
    return 1 - counts[0] / max(sum(counts), 1)


def save_unseen(member: Membership, policy: Policy, name: str, share: float | None) -> Instance:
    """The table's scenarios with the unseen ones, which get this share of the probability."""
    require_writer(member)
    table, usage = opened(built(policy)).table, policy_usage.usage(policy)
    unseen = UnseenScenario.objects.filter(policy=policy).order_by("id").values_list("values", "count")
    if not unseen:
        raise NotReadyError(f"policy {policy.pk} has not been asked for an unseen scenario")
    values, counts = (np.array(each, dtype=float) for each in zip(*unseen, strict=True))
    problem = with_unseen(table.problem, values, counts, unseen_share(usage) if share is None else share)
    ending = " with unseen scenarios"
    name = name.strip() or policy.run.instance.name[: NAME_LENGTH - len(ending)] + ending
    with tempfile.TemporaryDirectory(prefix="smipweb-unseen-") as scratch:
        core.write(problem, path := Path(scratch) / f"policy-{policy.pk}-unseen.smipz", format="archive")
        return instances.from_files(member, [path], name, {})
