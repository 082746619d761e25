"""Reading a JSON body. It is measured first, as a few megabytes of text can become gigabytes of objects."""

import json
from typing import Any

import numpy as np
from django.conf import settings
from django.http import HttpRequest
from ninja.parser import Parser

from solverapp.actions.digits import MOST_DIGITS, has_long_digits
from solverapp.actions.errors import TooLargeError

MOST_CONTAINERS = 10_000
# Nothing this short can be costly.
_SHORT = 4096
_BLOCK = 2**18


class BoundedParser(Parser):
    def parse_body(self, request: HttpRequest) -> Any:
        body = request.body
        if len(body) > _SHORT:
            if not (encoding := json.detect_encoding(body)).startswith("utf-8"):
                body = body.decode(encoding).encode()
            _check_size(body, request.most_keys())  # type: ignore[attr-defined]  # TokenAuth sets it
        return json.loads(body)


def parse_text(text: str, most_keys: int) -> Any:
    _check_size(text.encode(errors="replace"), most_keys)
    return json.loads(text)


def most_items() -> int:
    """A design may list an instance or a parameter's value for each of its runs."""
    return 10_000 + settings.MAX_EXPERIMENT_RUNS


def _check_size(body: bytes, most_keys: int) -> None:
    shape = _outside_strings(body)
    _require(shape.count(b"[") + shape.count(b"{"), MOST_CONTAINERS, "lists and objects")
    _require(keys := shape.count(b":"), most_keys, "keys")
    _require(shape.count(b",") - keys, most_items(), "items in lists")
    # Each of true, false and null has one of the two letters.
    words = shape.count(b'"') - keys + shape.count(b"u") + shape.count(b"s")
    _require(words, most_items(), "values that are not numbers")
    if has_long_digits(shape):
        raise TooLargeError(f"a number may have at most {MOST_DIGITS} digits")


def _require(count: int, most: int, what: str) -> None:
    if count > most:
        raise TooLargeError(f"this route takes JSON with at most {most:,} {what}; got {count:,}")


def _outside_strings(body: bytes) -> bytes:
    """The text with each string cut down to its closing quote."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    codes, kept, starts_inside = np.frombuffer(body, np.uint8), [], False
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK]
        inside = np.logical_xor.accumulate(block == ord('"')) ^ starts_inside
        kept.append(block[~inside].tobytes())
        starts_inside = bool(inside[-1])
    return b"".join(kept)
