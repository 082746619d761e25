"""The files and the form of an upload."""

import secrets
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from smipweb.client.connection import Body, Data
from solverapp.core.errors import InputError
from solverapp.core.formats.packaging import PathLike, find_package
from solverapp.core.formats.roles import ROLE_OF_SUFFIX, SMPS_ROLES
from solverapp.core.formats.sources import DEFAULT_MAX_UNPACKED_BYTES, Allowance, is_litter, split_name
from solverapp.core.model.options import unknown_name

_CHUNK = 2**20


def files_to_send(paths: Sequence[PathLike], scratch: Path) -> list[Path]:
    """As for `read`, one SMPS file or their stem stands for all three. A folder goes as a zip file."""
    if not paths:
        raise InputError("no file was given")
    if len(paths) == 1 and (smps := _smps_files(Path(paths[0]))):
        return smps
    files = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError("there is no such file or folder", file=path.name or str(path))
        files.append(_zipped(path, scratch) if path.is_dir() else path)
    return files


def _smps_files(path: Path) -> list[Path]:
    with suppress(InputError):
        found = find_package([path], Allowance(DEFAULT_MAX_UNPACKED_BYTES)).files
        files = [source.path for role in SMPS_ROLES if (source := found.get(role)) and source.path]
        if len(files) == len(SMPS_ROLES):
            return files
    return []


def _zipped(folder: Path, scratch: Path) -> Path:
    """Only files with the endings of models and their data leave the machine."""
    endings = {*ROLE_OF_SUFFIX, ".json"}
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not is_litter(path.name)]
    if not (files := [path for path in files if split_name(path.name)[1] in endings]):
        raise InputError("the folder holds no file with the ending of a model or a table", file=folder.name)
    target = scratch / f"{folder.resolve().name}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in files:
            archive.write(path, path.name)
    return target


def check_options(options: Iterable[str], description: Data) -> None:
    """A server passes over a field that it does not know, and would read another problem than was meant."""
    form = description["paths"]["/api/v1/instances"]["post"]["requestBody"]["content"]["multipart/form-data"]
    known = [name for name in form["schema"]["properties"] if name != "files"]
    for name in options:
        if name not in known:
            raise unknown_name("option of this server's upload", name, known)


def form_fields(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A list repeats its field, and a mapping repeats it as KEY=VALUE. An inner list is joined by blanks."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from ((name, f"{key}={_text(item)}") for key, item in value.items())
        elif isinstance(value, Iterable) and not isinstance(value, str):
            yield from ((name, _text(item)) for item in value)
        elif value is not None:
            yield name, _text(value)


def _text(value: object) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def multipart(fields: Iterable[tuple[str, str]], files: Sequence[Path]) -> Body:
    """The files are read as they are sent."""
    boundary = secrets.token_hex(16)
    start = f"--{boundary}\r\nContent-Disposition: form-data; name="
    parts: list[bytes | Path] = [f'{start}"{name}"\r\n\r\n{text}\r\n'.encode() for name, text in fields]
    for path in files:
        if not path.name.isprintable():
            raise InputError(f"a file's name must be one line of text; got {path.name!r}")
        name = path.name.replace("\\", "\\\\").replace('"', '\\"')
        parts += [f'{start}"files"; filename="{name}"\r\n\r\n'.encode(), path, b"\r\n"]
    parts.append(f"--{boundary}--\r\n".encode())
    length = sum(_size(part) if isinstance(part, Path) else len(part) for part in parts)
    return Body(f"multipart/form-data; boundary={boundary}", length, _chunks(parts))


def _size(path: Path) -> int:
    try:
        with path.open("rb"):
            return path.stat().st_size
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", file=path.name) from None


def _chunks(parts: Sequence[bytes | Path]) -> Iterator[bytes]:
    for part in parts:
        if isinstance(part, bytes):
            yield part
            continue
        with part.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield chunk
