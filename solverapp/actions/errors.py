from django.core.exceptions import PermissionDenied

from solverapp.core.errors import InputError
from solverapp.models import Instance, Membership, Run


class NotReadyError(InputError):
    """The request is sound, but its subject is not in a state to take it."""


class HasDependentsError(InputError):
    """Deleting this would take more with it than was agreed to."""


class ThrottledError(InputError):
    """Too many wrong passwords."""


class TooLargeError(InputError):
    """The request is refused by its size alone."""


def require_writer(member: Membership) -> None:
    if not member.may_write:
        raise PermissionDenied("A viewer cannot change anything in this team.")


def require_owner(member: Membership) -> None:
    if not member.is_owner:
        raise PermissionDenied("Only an owner of the team can do that.")


def require_problem(instance: Instance) -> None:
    if not instance.archive:
        raise NotReadyError(f"instance {instance.pk} holds no problem: its state is {instance.state}")


def require_plan(run: Run) -> None:
    if not run.has_plan:
        raise NotReadyError(f"run {run.pk} has no plan: it is {run.status or run.job.state}")
