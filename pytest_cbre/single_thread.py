"""Importing numpy without its pool of threads."""

from __future__ import annotations

import os

_VARIABLE = "OPENBLAS_NUM_THREADS"


def import_numpy() -> None:
    """Our matrices are small, and on a busy CI machine threads that wait for each other stall."""
    ours = _VARIABLE not in os.environ
    os.environ.setdefault(_VARIABLE, "1")
    try:
        import numpy  # noqa: F401
    finally:
        if ours:
            del os.environ[_VARIABLE]
