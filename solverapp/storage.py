"""Stored files. All go through Django's storage API, while the solver needs local paths."""

import hashlib
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage

from solverapp.core.errors import InputError

Content = TypeVar("Content")


class StoredFileError(InputError):
    """The database names a file that the store cannot give."""

    def __init__(self, name: str | None, fault: str = "is missing from the server's file store") -> None:
        super().__init__(
            f"the stored file {name} {fault}; whoever runs the server can put it back from a backup"
        )


class NewFiles:
    """Files written for one change to the database."""

    def __init__(self) -> None:
        self._names: list[str] = []

    def add(self, folder: str, path: Path, suffix: str = "") -> str:
        name = f"{folder}/{uuid.uuid4().hex}{suffix}"
        self._names.append(name)  # first, since a full disk leaves part of a file
        with path.open("rb") as content:
            return default_storage.save(name, File(content))

    def discard(self) -> None:
        for name in self._names:
            default_storage.delete(name)


@contextmanager
def new_files() -> Iterator[NewFiles]:
    """Files that are kept only if the block succeeds."""
    files = NewFiles()
    try:
        yield files
    except BaseException:
        files.discard()
        raise


def copy_to(content: File, path: Path) -> Path:
    with content.open("rb"), path.open("wb") as copy:
        shutil.copyfileobj(content, copy)
    return path


def require_stored(name: str | None) -> None:
    if not (name and default_storage.exists(name)):
        raise StoredFileError(name)


def open_stored(name: str | None) -> File:
    require_stored(name)
    return default_storage.open(str(name))


def read_stored_file(name: str | None, read: Callable[[Path], Content]) -> Content:
    with tempfile.TemporaryDirectory() as scratch:
        path = local_path(name, Path(scratch))
        try:
            return read(path)
        except InputError as error:
            raise StoredFileError(name, f"cannot be read ({error.cause})") from error


def local_path(name: str | None, scratch: Path) -> Path:
    """A path from which a stored file can be read while `scratch` exists."""
    assert name
    require_stored(name)
    if isinstance(default_storage, FileSystemStorage):
        return Path(default_storage.path(name))
    return copy_to(default_storage.open(name), scratch / Path(name).name)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
