"""Writes files whole or not at all."""

import io
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from solverapp.core.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose content takes the place of `path` once the block has ended without an error."""
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            yield stream
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"the file cannot be written: {error.strerror}", file=path.name or str(path)
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_lines(stream: IO[bytes], lines: Iterable[str]) -> None:
    text = io.TextIOWrapper(stream, encoding="utf-8", errors="replace", newline="\n")
    try:
        text.writelines(f"{line}\n" for line in lines)
    finally:
        text.detach()
