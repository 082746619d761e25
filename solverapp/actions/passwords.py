"""Checking passwords at a limited rate, changing them, and resetting them without mail."""

import secrets
from datetime import timedelta

from django.conf import settings
from django.contrib.auth import authenticate
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.http import HttpRequest
from django.utils import timezone

from solverapp.actions.accounts import digest
from solverapp.actions.errors import ThrottledError, require_owner
from solverapp.actions.labels import UNSTORABLE
from solverapp.core.errors import InputError
from solverapp.models import Membership, PasswordAttempt, PasswordReset, User

RESET_HOURS = 24
_WINDOW_MINUTES = 15
# The first limit is the tight one, so that a stranger elsewhere cannot lock a user out as easily.
_MOST_FOR_BOTH, _MOST_FOR_NAME, _MOST_FOR_ADDRESS = 5, 25, 100


def address_of(request: HttpRequest) -> str:
    """Each trusted proxy appends its client to X-Forwarded-For; what stands before that, anyone can write."""
    forwarded = request.headers.get("X-Forwarded-For", "").replace(",", " ").split()
    chain = [*forwarded, request.META.get("REMOTE_ADDR", "")]
    return chain[max(len(chain) - 1 - settings.TRUSTED_PROXIES, 0)]


def verified(username: str, password: str, address: str) -> User | None:
    """The user with this password. Past the limit, even the right one raises ThrottledError."""
    attempts = PasswordAttempt.objects
    attempts.filter(created_at__lt=timezone.now() - timedelta(minutes=_WINDOW_MINUTES)).delete()
    # Stored before the check, so that guesses sent at once count each other.
    attempt = attempts.create(name=digest(username), address=address[:64])
    for_name, for_address = attempts.filter(name=attempt.name), attempts.filter(address=attempt.address)
    for_both = for_name & for_address
    if (
        for_both.count() > _MOST_FOR_BOTH
        or for_name.count() > _MOST_FOR_NAME
        or for_address.count() > _MOST_FOR_ADDRESS
    ):
        attempt.delete()
        raise ThrottledError(f"there were too many wrong passwords; try again in {_WINDOW_MINUTES} minutes")
    user = None if UNSTORABLE.search(password) else authenticate(username=username, password=password)
    if not isinstance(user, User):
        return None
    for_both.delete()
    return user


def change(user: User, current: str, new: str, address: str) -> None:
    if not verified(user.username, current, address):
        raise InputError("the current password is wrong")
    _set(user, new)


def reset_by_owner(member: Membership, other: Membership) -> str:
    require_owner(member)
    if member == other or not _is_only_in(other.user, member.team_id):
        raise PermissionDenied(
            "An owner can reset the password of a colleague who is in no other team. "
            "For anyone else, run on the server: smipweb django resetlink USER"
        )
    return reset_secret(other.user, member)


def reset_secret(user: User, issuer: Membership | None = None) -> str:
    """The secret of a new link, which replaces the user's earlier one."""
    secret, expiry = secrets.token_urlsafe(32), timezone.now() + timedelta(hours=RESET_HOURS)
    fields = {"digest": digest(secret), "created_by": issuer, "expires_at": expiry}
    PasswordReset.objects.update_or_create(user=user, defaults=fields)
    return secret


def reset_with(secret: str) -> PasswordReset | None:
    reset = PasswordReset.objects.filter(
        digest=digest(secret), expires_at__gt=timezone.now(), user__is_active=True
    ).first()
    # The link must not open a team that the user has joined since.
    if reset and reset.created_by and not _is_only_in(reset.user, reset.created_by.team_id):
        return None
    return reset


@transaction.atomic
def use_reset(reset: PasswordReset, password: str) -> None:
    if not PasswordReset.objects.filter(digest=reset.digest).delete()[0]:
        raise InputError("this link has been used")
    _set(reset.user, password)


def _is_only_in(user: User, team_id: int) -> bool:
    return list(user.memberships.values_list("team", flat=True)) == [team_id]


def _set(user: User, password: str) -> None:
    if UNSTORABLE.search(password):
        raise InputError("the password holds a character that cannot be stored")
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise InputError(" ".join(error.messages)) from error
    user.set_password(password)
    user.save(update_fields=["password"])
    PasswordReset.objects.filter(user=user).delete()
    PasswordAttempt.objects.filter(name=digest(user.username)).delete()
