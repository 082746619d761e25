"""A job's stored checkpoint. Each is a new file, so a late attempt cannot overwrite its successor's."""

from pathlib import Path

from django.core.files.storage import default_storage

from solverapp.jobs import queue
from solverapp.models import Job
from solverapp.storage import NewFiles, copy_to

FOLDER, SUFFIX = "checkpoints", ".checkpoint"


def replace(job: Job, path: Path) -> None:
    queue.renew(job)  # first, so that no files pile up while the database is away
    files = NewFiles()
    try:
        name = files.add(FOLDER, path, SUFFIX)
        # The file outlasts an error of the database, since the write may have gone through.
        queue.renew(job, checkpoint=name)
    except (OSError, queue.LeaseLostError):
        files.discard()
        raise
    discard_file(job)
    job.checkpoint = name


def discard_file(job: Job) -> None:
    if job.checkpoint.name:
        default_storage.delete(job.checkpoint.name)


def fetch(job: Job, scratch: Path) -> str | None:
    """A local path to the checkpoint. If the stored file has gone, nothing is at that path."""
    if not job.checkpoint.name:
        return None
    path = scratch / f"resume{SUFFIX}"
    if default_storage.exists(job.checkpoint.name):
        copy_to(default_storage.open(job.checkpoint.name), path)
    return str(path)
