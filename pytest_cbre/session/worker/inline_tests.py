"""Tests that stand among the product's code, in a file whose name does not give them away."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from types import CodeType, FunctionType

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_FUNCTION


def leave_out_tests(items: Iterable[pytest.Item], components: ComponentMap) -> list[int]:
    """Otherwise each would enter a component by itself, and empty tests would raise a bound.

    Gives the numbers that they have as functions.
    """
    codes: list[CodeType] = []
    seen: set[object] = set()
    for item in items:
        if isinstance(item, pytest.Function) and components.placement_of(str(item.path)).module:
            members = [item.function]
            if item.cls is not None and item.cls not in seen:
                members += vars(item.cls).values()
            seen.add(item.cls)
            for member in members:
                if isinstance(member, FunctionType | staticmethod | classmethod):
                    function = inspect.unwrap(member)  # type: ignore[arg-type]
                    if isinstance(function, FunctionType) and function not in seen:
                        seen.add(function)
                        codes.append(function.__code__)
    if codes:
        components.leave_out(codes)
    return sorted({components.resolve_function(code) for code in codes} - {NO_FUNCTION})
