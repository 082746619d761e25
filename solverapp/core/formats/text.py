"""Bytes to text, and text to numbers, for every reader and writer."""

import codecs
import math
import re
from collections.abc import Iterable

from solverapp.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_BYTES_AS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_FORTRAN_EXPONENT = str.maketrans("Dd−", "ee-")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def decode(data: bytes, file: str, encoding: str | None = None) -> str:
    """The text, with plain line ends. Bytes that are not UTF-8 are Western European unless told."""
    encoding = marked_encoding(data) or encoding
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except LookupError:
        raise InputError(f"encoding {encoding!r} is unknown; try utf-8, cp1252 or cp1250") from None
    except ValueError:
        raise InputError(f"the file is not valid {encoding} text, or is cut short", file=file) from None
    # DOS marks the end of a file with Ctrl-Z, and some programs pad it with zero bytes.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a\r\n")
    if "\x00" in text or _CONTROL.search(text, 0, 4096):
        raise InputError("the file holds binary data, not text", file=file)
    if not text or text.isspace():
        raise InputError("the file is empty", file=file)
    # Text pasted from a page or a document is often indented with no-break spaces.
    text = text.replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_mostly_utf8(data: bytes) -> bool:
    """Whether bytes that are not UTF-8 are the exception, as after an edit in another program."""
    text = data.decode(errors="surrogateescape")
    return 2 * len(_STRAY_BYTE.findall(text)) < len(text) - len(text.encode("ascii", "ignore"))


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        codec = "utf-8" if is_mostly_utf8(data) else "ascii"
        return data.decode(codec, errors="surrogateescape").translate(_STRAY_BYTES_AS_WESTERN)


def number_or_none(token: str) -> float | None:
    try:
        value = float(token)
    except ValueError:
        try:
            value = float(token.translate(_FORTRAN_EXPONENT))
        except ValueError:
            return None
    return None if math.isnan(value) or "_" in token else value


def parse_number(token: str) -> float:
    if (value := number_or_none(token)) is None:
        raise InputError(f"{quoted(token)} is not a number")
    return value


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number; infinity is 1e+30, as solvers expect."""
    if math.isinf(value):
        value = math.copysign(1e30, value)
    return repr(float(value) + 0.0).removesuffix(".0")


def quoted(text: str) -> str:
    """A piece of a user's file, short and printable, for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def some(names: Iterable[str], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = ", ".join(name[:120] for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")
