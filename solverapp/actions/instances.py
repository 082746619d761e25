"""Adding instances, by upload or from an example."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from solverapp import core
from solverapp.actions.errors import require_writer
from solverapp.core.errors import InputError
from solverapp.core.inspection import inspect
from solverapp.core.model.problem import Problem
from solverapp.jobs import queue
from solverapp.jobs.kinds import archive_fields
from solverapp.models import Instance, JobKind, Membership, Original
from solverapp.storage import NewFiles, copy_to, local_path, new_files

NAME_LENGTH = 200


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    keywords: dict[str, Any]


EXAMPLES = {
    "farmer": Example(
        "The farmer's problem",
        "Divide 500 acres among three crops before the harvest is known. Three scenarios.",
        {"family": "farmer"},
    ),
    "sslp": Example(
        "Server location",
        "Choose among 10 server sites before knowing which of 30 clients turn up. 100 scenarios.",
        {"family": "sslp", "seed": 0, "servers": 10, "clients": 30, "scenarios": 100},
    ),
}


def upload(
    member: Membership, uploads: Sequence[UploadedFile], name: str = "", maximize: bool = False
) -> Instance:
    """Store the files as an instance. Small ones are read now; the worker reads large ones."""
    require_writer(member)
    names = _file_names(uploads)
    instance = _new_instance(member, name.strip() or names[0].lstrip(".").partition(".")[0] or "instance")
    instance.source = {"read": {"maximize": maximize}}
    with tempfile.TemporaryDirectory(prefix="smipweb-upload-") as scratch, new_files() as files:
        (folder := Path(scratch) / "originals").mkdir()
        paths = [copy_to(content, folder / name) for content, name in zip(uploads, names, strict=True)]
        if sum(path.stat().st_size for path in paths) <= settings.INLINE_READ_BYTES:
            _attach(instance, core.read(*paths, maximize=maximize), files)
        originals = [
            Original(
                instance=instance, name=path.name, size=path.stat().st_size, file=files.add("originals", path)
            )
            for path in paths
        ]
        with transaction.atomic():
            if not instance.archive:
                instance.job = queue.submit(JobKind.READ, member)
            instance.save()
            Original.objects.bulk_create(originals)
    return instance


def add_example(member: Membership, example: Example) -> Instance:
    require_writer(member)
    instance = _new_instance(member, example.title)
    instance.source = {"generate": example.keywords}
    with new_files() as files:
        _attach(instance, core.generate(**example.keywords), files)
        instance.save()
    return instance


def problem_if_small(instance: Instance) -> Problem | None:
    """The problem, if it can be opened within a request."""
    if not instance.archive or instance.archive.size > settings.INLINE_READ_BYTES:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        return core.read(local_path(instance.archive.name, Path(scratch)))


def current_summary(instance: Instance) -> dict[str, Any] | None:
    """Afresh where that is quick, as which algorithms apply changes with the release and the free memory."""
    problem = problem_if_small(instance)
    return instance.summary if problem is None else inspect(problem)


def _new_instance(member: Membership, name: str) -> Instance:
    if len(name) > NAME_LENGTH or not name.isprintable():
        raise InputError(f"an instance's name is one line of at most {NAME_LENGTH} characters")
    return Instance(team=member.team, created_by=member.user, name=name)


def _file_names(uploads: Sequence[UploadedFile]) -> list[str]:
    # Django has already cut each name down to its last part.
    names = [content.name or "" for content in uploads]
    if not names:
        raise InputError("no files were sent in the field 'files'")
    folded = [name.casefold() for name in names]
    for name in names:
        if not name or len(os.fsencode(name)) > NAME_LENGTH:
            raise InputError(f"a file's name may have at most {NAME_LENGTH} bytes; got {name[:40]!r}...")
        if folded.count(name.casefold()) > 1:
            raise InputError(f"two files are named {name!r}")
    return names


def _attach(instance: Instance, problem: Problem, files: NewFiles) -> None:
    with tempfile.TemporaryDirectory(prefix="smipweb-archive-") as scratch:
        core.write(problem, archive := Path(scratch) / "problem.smipz", format="archive")
        for field, value in archive_fields(archive, inspect(problem), files).items():
            setattr(instance, field, value)
