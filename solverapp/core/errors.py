"""The errors of the solver. An InputError is the user's to fix; the rest are not."""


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


class CheckpointError(InputError):
    """The checkpoint is of no use for this solve, which can still start afresh."""


class Cancelled(Exception):
    """The caller's `cancel` event was set before the work had anything to return."""


class NumericalError(RuntimeError):
    """Floating-point arithmetic gave no answer that passes our checks."""
