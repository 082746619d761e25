"""Teams, their members, and invitations to them."""

import secrets
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from solverapp.actions.accounts import checked_field, digest
from solverapp.actions.errors import require_owner
from solverapp.core.errors import InputError
from solverapp.core.model.options import unknown_name
from solverapp.models import Invitation, Membership, Role, Team, User

LONGEST_INVITATION_DAYS = 30


@transaction.atomic
def create(user: User, name: str) -> Membership:
    return Membership.objects.create(user=user, team=_saved(Team(), name), role=Role.OWNER)


def rename(member: Membership, name: str) -> None:
    require_owner(member)
    member.team = _saved(Team.objects.get(pk=member.team_id), name)


def members_of(team_id: int) -> QuerySet[Membership]:
    return Membership.objects.filter(team=team_id).select_related("user").order_by("id")


@transaction.atomic
def set_role(member: Membership, other: Membership, role: str) -> None:
    require_owner(member)
    if _known(role) != Role.OWNER:
        _require_another_owner(other)
        # Or the links would let a former owner back in.
        other.invitations.all().delete()
        other.resets.all().delete()
    other.role = role
    other.save(update_fields=["role"])


@transaction.atomic
def remove(member: Membership, other: Membership) -> None:
    """Anyone may leave. The tokens and links go; the work stays with the team."""
    if member != other:
        require_owner(member)
    _require_another_owner(other)
    other.delete()


def invite(member: Membership, role: str, days: int) -> tuple[Invitation, str]:
    """The invitation, and the secret of its link."""
    require_owner(member)
    if not 1 <= days <= LONGEST_INVITATION_DAYS:
        raise InputError(f"an invitation lasts from 1 to {LONGEST_INVITATION_DAYS} days")
    secret, expiry = secrets.token_urlsafe(32), timezone.now() + timedelta(days=days)
    invitation = Invitation.objects.create(
        digest=digest(secret), team=member.team, role=_known(role), created_by=member, expires_at=expiry
    )
    return invitation, secret


def withdraw(member: Membership, invitation: Invitation) -> None:
    require_owner(member)
    invitation.delete()


def open_invitations(member: Membership) -> QuerySet[Invitation]:
    require_owner(member)
    return _unexpired().filter(team=member.team_id).order_by("-id")


def invitation_with(secret: str) -> Invitation | None:
    return _unexpired().filter(digest=digest(secret)).select_related("team").first()


@transaction.atomic
def accept(invitation: Invitation, user: User) -> Membership:
    """Use up the link, unless the user is in the team already."""
    if member := Membership.objects.filter(user=user, team=invitation.team).first():
        return member
    if not _unexpired().filter(pk=invitation.pk).delete()[0]:
        raise InputError("this link has been used or has expired")
    assert invitation.team
    return Membership.objects.create(user=user, team=invitation.team, role=invitation.role)


@transaction.atomic
def sign_up(invitation: Invitation, username: str, password: str) -> Membership:
    username = checked_field(User, "username", User.normalize_username(username), "user name")
    try:
        user = User.objects.create_user(username, password=password)
    except IntegrityError:
        raise InputError(f"the user name {username!r} is taken; if it is yours, sign in first") from None
    return accept(invitation, user)


def _unexpired() -> QuerySet[Invitation]:
    return Invitation.objects.filter(team__isnull=False, expires_at__gt=timezone.now())


def _saved(team: Team, name: str) -> Team:
    team.name = checked_field(Team, "name", name, "team name")
    try:
        with transaction.atomic():
            team.save()
    except IntegrityError:
        raise InputError(f"the team name {team.name!r} is taken") from None
    return team


def _known(role: str) -> str:
    if role not in Role.values:
        raise unknown_name("role", role, Role.values)
    return role


def _require_another_owner(leaving: Membership) -> None:
    # The lock keeps two owners from stepping down at the same moment.
    team = Team.objects.select_for_update().get(pk=leaving.team_id)
    if list(team.memberships.filter(role=Role.OWNER)) == [leaving]:
        raise InputError("a team needs an owner; make somebody else one first")
