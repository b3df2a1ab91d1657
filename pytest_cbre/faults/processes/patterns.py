"""Regular expressions that one try has compiled, so that the later ones find them ready.

A fork starts with none of the product's caches filled, and must: a fault may lie in the code that
fills one. But compiling its patterns anew can take ten times as long as the test, and the cache of
``re`` holds nothing that a fault could change.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress

Pattern = tuple[str | bytes, int]  # with its flags


def cached_patterns() -> set[Pattern]:
    """None on a Python that keeps them otherwise, which is only slower."""
    with suppress(AttributeError, TypeError, ValueError):
        keys = list(re._cache)  # type: ignore[attr-defined]
        return {(text, int(flags)) for kind, text, flags in keys if kind is str or kind is bytes}
    return set()


def compile_all(patterns: Iterable[Pattern]) -> None:
    """But for those that give a warning, which a test may wait for."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for text, flags in patterns:
            with suppress(Warning, re.error, RecursionError):
                re.compile(text, flags)
