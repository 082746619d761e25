"""Receiving files, and deciding whether a request can afford to read them."""

import os
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile

from solverapp.actions.digits import has_long_digits
from solverapp.actions.labels import NAME_LENGTH
from solverapp.core.errors import InputError
from solverapp.core.formats.packaging import find_package
from solverapp.core.formats.roles import Role
from solverapp.core.formats.sources import Allowance, Source, is_litter, open_zip, read_member
from solverapp.models import Original
from solverapp.storage import NewFiles, copy_to

# The first stage may be given by naming every column.
LONGEST_PATTERNS = 2_000_000

_INLINE_GRAPH_BYTES = 30_000
_INLINE_LIST_BYTES = 2_000_000


@contextmanager
def received(uploads: Sequence[UploadedFile]) -> Iterator[list[Path]]:
    """The files under their own names, in a folder that lasts as long as the block."""
    # Django has already cut each name down to its last part.
    names = [content.name or "" for content in uploads]
    if not names:
        raise InputError("no files were sent in the field 'files'")
    check_file_names(names)
    with tempfile.TemporaryDirectory(prefix="smipweb-upload-") as scratch:
        yield [copy_to(content, Path(scratch) / name) for content, name in zip(uploads, names, strict=True)]


def check_file_names(names: Sequence[str]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if not name or not name.isprintable() or len(os.fsencode(name)) > NAME_LENGTH:
            raise InputError(f"a file's name is one line of at most {NAME_LENGTH} bytes; got {name[:40]!r}")
        if folded.count(name.casefold()) > 1:
            raise InputError(f"two files are named {name!r}")


def checked_name(name: str, paths: Sequence[Path] = ()) -> str:
    """The name of an instance; the first file gives one if there is none."""
    name = (
        name.strip() or "".join(path.name.lstrip(".").partition(".")[0] for path in paths[:1]) or "instance"
    )
    if len(name) > NAME_LENGTH or not name.isprintable():
        raise InputError(f"an instance's name is one line of at most {NAME_LENGTH} characters")
    return name


def read_options(**given: Any) -> dict[str, Any]:
    """The keywords of `read`, without the fields that were left empty."""
    return {key: value for key, value in given.items() if (any(value) if isinstance(value, list) else value)}


def is_quick(paths: Sequence[Path]) -> bool:
    """Whether the files are small, unpacked too, and plain. Refuses those seen to unpack past the limit."""
    if sum(path.stat().st_size for path in paths) > settings.INLINE_READ_BYTES:
        return False
    allowance = Allowance(settings.INLINE_READ_BYTES)
    try:
        package = find_package(paths, allowance)
        # A policy graph unrolls to about the square of its file's size.
        graph = package.files.get(Role.POLICY_GRAPH)
        if graph and len(graph.data) > _INLINE_GRAPH_BYTES:
            return False
        for source in (*package.files.values(), *package.scenarios):
            if source.is_zip:
                members = open_zip(source.data, source.name).infolist()
                allowance.spend(sum(member.file_size for member in members), source.name)
                if has_long_number(source):
                    return False
    except InputError as error:
        # Any other fault is met again by the reading.
        Allowance(settings.MAX_UNPACKED_BYTES).spend(allowance.limit - allowance.left, error.file or "")
    return allowance.left >= 0


def member_names(paths: Sequence[Path]) -> list[str]:
    """Of the files, or of what a lone zip file lists, unless that list is long. Nothing is unpacked."""
    if len(paths) > 1 or not zipfile.is_zipfile(paths[0]):
        return [path.name for path in paths]
    with paths[0].open("rb") as stream:
        stream.seek(max(paths[0].stat().st_size - 2**17, 0))
        before, _, record = stream.read().rpartition(b"PK\x05\x06")
    # The closing record has the list's size, unless a Zip64 record before it takes over.
    if int.from_bytes(record[8:12], "little") > _INLINE_LIST_BYTES or before[-20:-16] == b"PK\x06\x07":
        return []
    try:
        with zipfile.ZipFile(paths[0]) as archive:
            return [name for name in archive.namelist() if not is_litter(name)]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):  # the reading will report the damage
        return []


def has_long_number(packed: Source) -> bool:
    """The parsers of archives and workbooks make integers; those of plain text make only floats."""
    archive = open_zip(packed.data, packed.name)
    return any(has_long_digits(read_member(archive, each, packed.name)) for each in archive.infolist())


def stored(paths: Sequence[Path], files: NewFiles) -> list[Original]:
    """Rows that still lack their owner."""
    return [
        Original(name=path.name, size=path.stat().st_size, file=files.add("originals", path))
        for path in paths
    ]
