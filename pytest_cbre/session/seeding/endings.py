"""Whether a test failed by one of its checks, or in a way that any test would."""

from __future__ import annotations

import re
import sys

import pytest

from pytest_cbre.faults.watching.boundary import OTHER, PRODUCT, Origins


def is_failed_check(error: BaseException, origins: Origins) -> bool:
    """``assert``, ``pytest.fail``, ``pytest.raises``, a doctest's output, or a mock's assertion.

    An assertion in the product, or in a library that the product calls, is no check of the test's.
    """
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if inner := _inner_errors(error, kinds):
        return all(is_failed_check(one, origins) for one in inner)
    if "DocTestFailure" in kinds:
        return True
    if isinstance(error, pytest.fail.Exception):
        return re.match(r"Timeout \(?>", str(error)) is None  # pytest-timeout's alarm
    if not isinstance(error, AssertionError):
        return False
    innermost, entry = OTHER, error.__traceback__
    while entry is not None:
        origin = origins.of(entry.tb_frame)
        innermost = innermost if origin == OTHER else origin
        entry = entry.tb_next
    return innermost != PRODUCT


def _inner_errors(error: BaseException, kinds: set[str]) -> list[BaseException]:
    if "BaseExceptionGroup" in kinds:
        return list(error.exceptions)  # type: ignore[attr-defined]
    if "MultipleDoctestFailures" in kinds:
        return list(error.failures)  # type: ignore[attr-defined]
    doctest = sys.modules.get("doctest")
    if doctest and isinstance(error, doctest.UnexpectedException):
        return [error.exc_info[1]]
    return []
