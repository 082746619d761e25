"""Files as named bytes: from disk, from compressed files and from archives. Nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted
from solverapp.core.machine import bytes_text, memory_shortfall

DEFAULT_MAX_UNPACKED_BYTES = 2**31
MAX_MEMBERS = 10_000
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 2**24
# What the standard library raises for a damaged, encrypted or exotic file.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError, IndexError, KeyError)
_DAMAGE_BY_FORMAT = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@contextmanager
def unpacking(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE + _DAMAGE_BY_FORMAT as error:
        cause = f"the file cannot be unpacked; is it damaged or cut short? ({str(error)[:120]})"
        raise InputError(cause, file=file) from None


class Allowance:
    """The bytes that one reading may still unpack."""

    def __init__(self, limit: int = DEFAULT_MAX_UNPACKED_BYTES) -> None:
        self.limit = self.left = limit

    def spend(self, size: int, file: str) -> None:
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"the files unpack to more than the limit of {bytes_text(self.limit)}", file=file
            )

    def inflate(self, data: bytes, file: str) -> bytes:
        """The data without its compression, if it has any."""
        for magic, opener in _DECOMPRESSORS.items():
            if re.match(magic, data):
                with unpacking(file), opener(io.BytesIO(data)) as stream:
                    return self._drain(stream, file)
        return data

    def _drain(self, stream: IO[bytes], file: str) -> bytes:
        # The size is unknown until the end, so a large stream is measured before any of it is kept.
        first = stream.read(_CHUNK)
        self.spend(size := len(first), file)
        while chunk := stream.read(_CHUNK):
            self.spend(len(chunk), file)
            size += len(chunk)
        if size == len(first):
            return first
        check_fits(size, file)
        stream.seek(0)
        return stream.read(size)


def check_fits(size: int, file: str) -> None:
    """Refuses a file that cannot be in memory as bytes, as text and as numbers."""
    if shortfall := memory_shortfall("reading the file", 4 * size):
        raise InputError(shortfall, file=file)


def split_name(name: str) -> tuple[str, str]:
    """The stem, and the ending in lower case, past any ending of a compression."""
    path = PurePosixPath(name)
    if path.suffix.lower() in COMPRESSED_SUFFIXES:
        path = PurePosixPath(path.stem)
    return path.stem, path.suffix.lower()


@dataclass(frozen=True, eq=False)
class Source:
    """A file whose bytes are loaded, and decompressed, on first use."""

    name: str
    load: Callable[[], bytes]
    allowance: Allowance
    path: Path | None = None
    # Where the file lies: its folder's name, or its folders within an archive.
    folder: str = ""

    @classmethod
    def on_disk(cls, path: Path, allowance: Allowance) -> "Source":
        def load() -> bytes:
            try:
                check_fits(path.stat().st_size, path.name)
                return path.read_bytes()
            except OSError as error:
                raise InputError(f"the file cannot be read: {error.strerror}", file=path.name) from None

        return cls(path.name, load, allowance, path, path.absolute().parent.name)

    @cached_property
    def data(self) -> bytes:
        return self.allowance.inflate(self.load(), self.name)

    @contextmanager
    def briefly(self) -> Iterator["Source"]:
        """Forgets the bytes afterwards, for one of very many files."""
        try:
            yield self
        finally:
            vars(self).pop("data", None)

    @property
    def stem(self) -> str:
        return split_name(self.name)[0]

    @property
    def suffix(self) -> str:
        return split_name(self.name)[1]

    @property
    def is_zip(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @property
    def is_tar(self) -> bool:
        return self.data[257:262] == b"ustar" and b"\x00" in self.data[:257]


def is_litter(name: str) -> bool:
    """Whether the file is one that an operating system or an office program leaves behind."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def open_zip(data: bytes, file: str) -> zipfile.ZipFile:
    with unpacking(file):
        return zipfile.ZipFile(io.BytesIO(data))


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: str) -> bytes:
    check_fits(member.file_size, file)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The library unpacks the other methods without a limit, whatever size the archive states.
        raise InputError("only zip archives with the usual compression (deflate) are supported", file=file)
    with unpacking(file), archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def members(source: Source) -> list[Source]:
    """The files in a zip or tar archive."""
    found = []
    with unpacking(source.name):
        for count, (name, size, load) in enumerate(
            _zip_members(source) if source.is_zip else _tar_members(source)
        ):
            name = name.replace("\\", "/")
            if count >= MAX_MEMBERS:
                raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files", file=source.name)
            if ".." in name.split("/") or re.match("/|[A-Za-z]:", name):
                raise InputError(
                    f"the member {quoted(name)} lies outside the archive's folder", file=source.name
                )
            source.allowance.spend(size, source.name)
            if load is not None and not is_litter(name):
                folder, _, own_name = name.rpartition("/")
                found.append(Source(own_name, load, source.allowance, folder=folder))
    return found


_Member = tuple[str, int, Callable[[], bytes] | None]


def _zip_members(source: Source) -> Iterator[_Member]:
    archive = open_zip(source.data, source.name)
    for member in archive.infolist():
        if (member.external_attr >> 28) == 0o12:
            raise _link_refusal(member.filename, source)
        load = None if member.is_dir() else partial(read_member, archive, member, source.name)
        yield member.filename, member.file_size, load


def _tar_members(source: Source) -> Iterator[_Member]:
    def cut_out(member: tarfile.TarInfo) -> bytes:
        return source.data[member.offset_data : member.offset_data + member.size]

    with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive:
        for member in archive:
            if not (member.isfile() or member.isdir()) or member.issparse():
                raise _link_refusal(member.name, source)
            # A tar archive packs nothing itself, and any compression around it has been paid for.
            yield member.name, 0, partial(cut_out, member) if member.isfile() else None


def _link_refusal(name: str, source: Source) -> InputError:
    cause = f"the member {quoted(name)} is a link or a special file, which may lead outside the archive"
    return InputError(cause, file=source.name)
