"""Pointing an endpoint at a policy. A lookup reads one row, and so meets the old policy or the new."""

import re

from django.db import connection, transaction
from django.db.models import QuerySet
from django.http import Http404

from solverapp.actions import policies
from solverapp.actions.errors import NotReadyError, require_writer
from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.models import Endpoint, EndpointMove, Membership, Policy, Team
from solverapp.storage import StoredFileError

NAME_LENGTH = 100
_NAME = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._-]{{0,{NAME_LENGTH - 1}}}")
_POLICY_OF_ENDPOINT = (
    f"SELECT p.id, p.file FROM {Endpoint._meta.db_table} e JOIN {Policy._meta.db_table} p "
    "ON p.id = e.policy_id WHERE e.name = %s AND e.team_id = %s"
)


def endpoints_of(team_id: int) -> QuerySet[Endpoint]:
    return Endpoint.objects.filter(team=team_id).select_related("created_by").order_by("name")


def named(team_id: int, name: str) -> Endpoint:
    if not (found := _NAME.fullmatch(name) and endpoints_of(team_id).filter(name=name).first()):
        raise _missing(name)
    return found


def current(team_id: int, name: str) -> policies.Built:
    """In plain SQL, for the speed of lookups."""
    if _NAME.fullmatch(name):
        with connection.cursor() as cursor:
            cursor.execute(_POLICY_OF_ENDPOINT, (name, team_id))
            if row := cursor.fetchone():
                return policies.Built(*row)
    raise _missing(name)


def _missing(name: str) -> Http404:
    return Http404(f"there is no endpoint {quoted(name)}")


def point(member: Membership, name: str, policy: Policy) -> tuple[Endpoint, bool, list[str]]:
    """The endpoint, whether it is new, and warnings."""
    require_writer(member)
    if not _NAME.fullmatch(name):
        raise InputError(
            f"an endpoint's name has up to {NAME_LENGTH} letters, digits, dots, dashes and underscores, and "
            f"starts with a letter or a digit; got {quoted(name)}"
        )
    # First, so that a damaged file never goes into service, and this process's lookups need not wait.
    entries = policies.opened(policies.built(policy)).entry_names
    with transaction.atomic():
        Team.objects.select_for_update(no_key=True).get(pk=member.team_id)
        earlier = endpoints_of(member.team_id).filter(name=name).first()
        endpoint = earlier or Endpoint(team=member.team, created_by=member.user, name=name)
        before = earlier.policy if earlier else None
        if before != policy:
            endpoint.policy = policy
            endpoint.save()
            EndpointMove.objects.create(endpoint=endpoint, policy_id=policy.pk, created_by=member.user)
    return endpoint, not earlier, _warnings(before, entries) if before else []


def _warnings(before: Policy, entries: tuple[str, ...]) -> list[str]:
    try:
        old = policies.opened(policies.built(before)).entry_names
    except StoredFileError:
        return []
    if not (odd := sorted(set(old) ^ set(entries))):
        return []
    return [
        f"the two policies differ in their random entries ({some(odd)}), so lookups by values must change"
    ]


def previous(endpoint: Endpoint) -> Policy | None:
    """The latest other policy that it has pointed at, and that is still there."""
    ids = list(
        endpoint.moves.exclude(policy_id=endpoint.policy_id)
        .order_by("-id")
        .values_list("policy_id", flat=True)[:500]
    )
    found = Policy.objects.filter(team=endpoint.team_id).in_bulk(ids)
    return next((found[pk] for pk in ids if pk in found), None)


def go_back(member: Membership, endpoint: Endpoint) -> tuple[Endpoint, list[str]]:
    require_writer(member)
    if not (policy := previous(endpoint)):
        raise NotReadyError(f"the endpoint {endpoint} has no earlier policy to go back to")
    moved, _, warnings = point(member, endpoint.name, policy)
    return moved, warnings


def remove(member: Membership, endpoint: Endpoint) -> None:
    require_writer(member)
    endpoint.delete()
