from django.core.exceptions import PermissionDenied

from solverapp.core.errors import InputError
from solverapp.models import Membership


class NotReadyError(InputError):
    """The request is sound, but its subject is not in a state to take it."""


def require_writer(member: Membership) -> None:
    if not member.may_write:
        raise PermissionDenied("A viewer cannot change anything in this team.")
