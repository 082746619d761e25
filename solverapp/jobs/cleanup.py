"""Removing what never became an instance: drafts, and uploads that could not be read."""

from collections.abc import Iterable
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone

from solverapp.models import Draft, Instance, Job, JobState, Original


def sweep() -> None:
    now = timezone.now()
    unread = Instance.objects.filter(
        job__state__in=(JobState.FAILED, JobState.CANCELLED),
        job__ended_at__lt=now - timedelta(hours=settings.DRAFT_HOURS),
        archive="",
        # A run is part of the team's history, even one that never started.
        runs=None,
    )
    for draft in Draft.objects.filter(expires_at__lt=now):
        remove(draft)
    for instance in unread:
        remove(instance)


@transaction.atomic
def remove(subject: Draft | Instance) -> None:
    """An attempt at a job that is gone loses its lease, and stops."""
    jobs = [subject.job_id] if subject.job_id else []
    if isinstance(subject, Instance):
        assert not subject.archive
        jobs += subject.runs.values_list("job", flat=True)
    remove_originals(subject.originals.all())
    subject.delete()
    Job.objects.filter(pk__in=jobs).delete()


def remove_originals(originals: Iterable[Original]) -> None:
    """Call it in a transaction: the files go only once that is committed."""
    for original in originals:
        transaction.on_commit(partial(default_storage.delete, str(original.file)))
        original.delete()
