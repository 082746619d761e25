"""Python takes quadratic time over a long integer, and the settings lift its guard for scenario counts."""

MOST_DIGITS = 400
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def has_long_digits(text: bytes) -> bool:
    """Zero bytes are left out, for UTF-16."""
    return b"0" * (MOST_DIGITS + 1) in text.translate(_DIGITS_TO_ZERO, b"\0")
