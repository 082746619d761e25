"""Accounts, teams and tokens."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX, make_password
from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from solverapp.actions.labels import one_line
from solverapp.core.errors import InputError
from solverapp.models import ApiToken, Invitation, Membership, Role, Team, User

_FIRST_LINK_LIFE = timedelta(days=7)


@transaction.atomic
def enrol(username: str, team_name: str) -> Membership:
    """The user's place in the team. Whatever is missing is created; a new user has no password."""
    username = checked_field(User, "username", User.normalize_username(username), "user name")
    team_name = checked_field(Team, "name", team_name, "team name")
    user, _ = User.objects.get_or_create(username=username, defaults={"password": make_password(None)})
    team, is_new = Team.objects.get_or_create(name=team_name)
    role = Role.OWNER if is_new else Role.MEMBER
    return Membership.objects.get_or_create(user=user, team=team, defaults={"role": role})[0]


def issue_token(member: Membership, name: str = "", *, lookups_only: bool = False) -> str:
    token = f"smip_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(
        membership=member,
        digest=digest(token),
        prefix=token[:11],
        name=one_line(name, "a token's name"),
        lookups_only=lookups_only,
    )
    return token


def token_holder(token: str) -> Membership | None:
    """With the token's `lookups_only` as an attribute."""
    found = Membership.objects.filter(tokens__digest=digest(token), user__is_active=True)
    return found.annotate(lookups_only=F("tokens__lookups_only")).first()


def anyone_can_sign_in() -> bool:
    return User.objects.exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX).exists()


@transaction.atomic
def first_account_secret() -> str | None:
    """The secret of a new one-time link, which replaces earlier ones; None once somebody can sign in."""
    Invitation.objects.filter(team=None).delete()
    if anyone_can_sign_in():
        return None
    secret = secrets.token_urlsafe(32)
    expiry = timezone.now() + _FIRST_LINK_LIFE
    Invitation.objects.create(digest=digest(secret), role=Role.OWNER, expires_at=expiry)
    return secret


def first_account_invitation(secret: str) -> QuerySet[Invitation]:
    if anyone_can_sign_in():
        return Invitation.objects.none()
    return Invitation.objects.filter(digest=digest(secret), team=None, expires_at__gt=timezone.now())


@transaction.atomic
def create_first_account(secret: str, username: str, password: str, team_name: str) -> Membership:
    """Use up the link. A user or team that the `token` command made is taken over."""
    if not first_account_invitation(secret).delete()[0]:
        raise InputError("this link has been used or has expired")
    member = enrol(username, team_name)
    member.role = Role.OWNER
    member.save()
    member.user.set_password(password)
    member.user.save()
    return member


def digest(secret: str) -> str:
    # The secrets are long and random, so a fast hash is safe.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def checked_field(model: type[models.Model], field_name: str, text: str, what: str) -> str:
    field = model._meta.get_field(field_name)
    assert isinstance(field, models.Field)
    if not text.isprintable():
        raise InputError(f"the {what} {text!r} holds a character that cannot be shown")
    try:
        return field.clean(text.strip(), None)
    except ValidationError as error:
        raise InputError(f"the {what} {text!r} is not usable. {' '.join(error.messages)}") from error
