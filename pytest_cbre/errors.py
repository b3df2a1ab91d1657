"""The error that users see."""


class CbreError(ValueError):
    """Bad input. The message names the file, the place and the cause, and needs no traceback."""


def unexpected(error: Exception) -> str:
    """One line for an error that is no fault of the input."""
    if isinstance(error, MemoryError):
        return "ran out of memory"
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    return f"internal error ({cause}); set PYTHONDEVMODE=1 to see where"
