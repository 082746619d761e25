"""Instances that are another one with changes."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import transaction

from solverapp.actions import instances, uploads
from solverapp.actions.errors import require_problem, require_writer
from solverapp.actions.labels import NAME_LENGTH
from solverapp.core.errors import InputError
from solverapp.core.formats.changes import Change, changed, parse_changes
from solverapp.models import Instance, JobKind, Membership
from solverapp.storage import new_files

# Each change makes a problem anew, so more of them are left to the worker.
MOST_AT_ONCE = 20


def create(member: Membership, parent: Instance, changes: str | Iterable[str], name: str = "") -> Instance:
    require_writer(member)
    parsed = parse_changes(changes)
    variant = unsaved(member, parent, parsed, name)
    with new_files() as files:
        if len(parsed) <= MOST_AT_ONCE and (problem := instances.problem_if_small(parent)):
            problem, variant.source["changed"] = changed(problem, map(str, parsed))
            instances.attach(variant, problem, files)
        else:
            preview(parent, parsed)
        with transaction.atomic():
            instances.save(variant, member, JobKind.VARY)
    return variant


def unsaved(member: Membership, parent: Instance, changes: Sequence[Change], name: str = "") -> Instance:
    require_problem(parent)
    if not changes:
        raise InputError("a variant needs a change, such as cost[ship_*]*=1.2")
    texts = list(map(str, changes))
    ending = f" with {texts[0][:80]}" + f" and {len(texts) - 1:,} more" * (len(texts) > 1)
    name = uploads.checked_name(name.strip() or parent.name[: NAME_LENGTH - len(ending)] + ending)
    variant = instances.unsaved(member, name, {"variant": {"changes": texts, "ancestors": parent.lineage}})
    variant.parent = parent
    return variant


def preview(parent: Instance, changes: Sequence[Change]) -> list[dict[str, Any]]:
    """What the first changes would do. Nothing, if the problem is too large to open in a request."""
    if not instances.is_browsable(parent):
        return []
    return changed(instances.browsed(parent), map(str, changes[:MOST_AT_ONCE]))[1]
