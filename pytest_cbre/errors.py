"""The error that users see."""


class CbreError(ValueError):
    """Bad input. The message names the file, the place and the cause, and needs no traceback."""
