"""The errors that are the user's to fix. Any other exception is our own fault."""


class InputError(ValueError):
    """A file, array or option is not usable; the message names the cause."""

    def __init__(self, cause: str, *, file: str | None = None, line: int | None = None) -> None:
        self.cause = cause
        self.file = file
        self.line = line
        place = ", ".join(part for part in (file, f"line {line}" if line else None) if part)
        super().__init__(f"{place}: {cause}" if place else cause)


class NotApplicableError(InputError):
    """The input is sound, but the chosen method cannot take it."""
