"""Adding instances from files, and opening the stored ones."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from solverapp import core
from solverapp.actions import uploads
from solverapp.actions.errors import NotReadyError, require_problem, require_writer
from solverapp.core.errors import NotApplicableError
from solverapp.core.inspection import inspect
from solverapp.core.model.outline import outline
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.big_m_report import big_m_report
from solverapp.jobs import cleanup, queue
from solverapp.jobs.kinds import archive_fields, within_limits
from solverapp.jobs.solver.intake import archived, read_stored
from solverapp.models import Instance, JobKind, JobState, Membership
from solverapp.storage import NewFiles, StoredFileError, new_files, read_stored_file, require_stored

_BROWSED_BYTES_PER_NUMBER = 32


def upload(
    member: Membership, contents: Sequence[UploadedFile], name: str, options: dict[str, Any]
) -> Instance:
    require_writer(member)
    with uploads.received(contents) as paths:
        return from_files(member, paths, name, options)


def from_files(member: Membership, paths: Sequence[Path], name: str, options: dict[str, Any]) -> Instance:
    """Small files are read now; the worker reads large ones. `options` are keywords of `read`."""
    instance = unsaved(member, uploads.checked_name(name, paths), {"read": options})
    with new_files() as files:
        if uploads.is_quick(paths):
            attach(instance, core.read(*paths, **within_limits(options)), files)
        originals = uploads.stored(paths, files)
        with transaction.atomic():
            save(instance, member, JobKind.READ)
            instance.originals.add(*originals, bulk=False)
    return instance


def unsaved(member: Membership, name: str, source: dict[str, Any]) -> Instance:
    return Instance(team=member.team, created_by=member.user, name=name, source=source)


def attach(instance: Instance, problem: Problem, files: NewFiles) -> None:
    with tempfile.TemporaryDirectory(prefix="smipweb-archive-") as scratch:
        for field, value in archive_fields(archived(problem, f"{scratch}/problem.smipz"), files).items():
            setattr(instance, field, value)


@transaction.atomic
def save(instance: Instance, member: Membership, kind: JobKind) -> None:
    """An instance that has no problem attached gets a job of this kind."""
    if not instance.archive:
        instance.job = queue.submit(kind, member)
    instance.save()


def discard(member: Membership, instance: Instance) -> None:
    require_writer(member)
    if instance.archive or instance.state not in (JobState.FAILED, JobState.CANCELLED):
        raise NotReadyError("only an instance that could not be read or generated can be discarded")
    cleanup.remove(instance)


def opened(instance: Instance) -> Problem:
    return read_stored_file(instance.archive.name, read_stored)


def is_browsable(instance: Instance) -> bool:
    return (instance.unpacked_size or 0) <= _BROWSED_BYTES_PER_NUMBER * settings.MAX_DOWNLOAD_NUMBERS


def browsed(instance: Instance) -> Problem:
    """Kept open, as a search comes with each key that is pressed."""
    require_problem(instance)
    if not is_browsable(instance):
        raise NotApplicableError(
            "the model is too large to browse here; take its archive, and run: "
            "smipweb inspect ARCHIVE --find TEXT"
        )
    require_stored(instance.archive.name)
    return _kept_open(instance.archive.name)


@lru_cache(maxsize=2)
def _kept_open(name: str) -> Problem:
    """Stored names are never reused, and the files never change."""
    return read_stored_file(name, read_stored)


def outline_of(instance: Instance) -> dict[str, Any] | None:
    """None if the instance has none yet, and its problem cannot be opened now."""
    if instance.outline is None and instance.archive and is_browsable(instance):
        with suppress(StoredFileError):
            instance.outline = outline(opened(instance))
            Instance.objects.filter(pk=instance.pk).update(outline=instance.outline)
    return instance.outline


def problem_if_small(instance: Instance) -> Problem | None:
    """The problem, if opening it keeps nobody waiting."""
    is_small = instance.unpacked_size is not None and instance.unpacked_size <= settings.INLINE_READ_BYTES
    if is_small:
        return opened(instance)
    if instance.archive:
        require_stored(instance.archive.name)
    return None


def current_summary(instance: Instance) -> dict[str, Any] | None:
    """Afresh where that is quick, as which algorithms apply changes with the release and the free memory."""
    problem = problem_if_small(instance)
    return with_big_ms(instance).summary if problem is None else inspect(problem)


def with_big_ms(instance: Instance) -> Instance:
    """Add the report to a summary that lacks it, unless the problem is too large to download."""
    if not instance.summary or "big_ms" in instance.summary:
        return instance
    if (instance.unpacked_size or 0) // 8 <= settings.MAX_DOWNLOAD_NUMBERS:
        with suppress(StoredFileError):
            instance.summary = instance.summary | {"big_ms": big_m_report(opened(instance))}
            Instance.objects.filter(pk=instance.pk).update(summary=instance.summary)
    return instance
