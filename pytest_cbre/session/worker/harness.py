"""Tells the calls that pytest makes to run a test from those that the test makes.

pytest itself calls the product when that is a plugin, or pluggy, or when a hook in ``conftest.py``
uses it. Those calls are the same for a test whose body is ``pass``, so they are no evidence.

The tracer asks about each call that has no traced caller, and the answer is read from the stack.
Going down from the call to where the test's phase began, a call is the harness's if every frame on
the way is pytest's, pluggy's or a hook's. One frame of anything else, be it the test, a fixture,
``unittest`` or an event loop, makes it the test's. Asking costs time, so it is done only in the
phases in which the harness can reach the product.
"""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable
from types import CodeType, FrameType

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION

_HOOKS_OF_PHASE = {
    "setup": ("pytest_runtest_setup", "pytest_fixture_setup"),
    "call": ("pytest_runtest_call", "pytest_pyfunc_call"),
    "teardown": ("pytest_runtest_teardown", "pytest_fixture_post_finalizer"),
}


class Harness:
    """The code that runs the tests: pytest, pluggy, and the hooks of plugins."""

    def __init__(self, config: pytest.Config, components: ComponentMap) -> None:
        self._components = components
        # Both are found through public objects, since their modules are private.
        own = [pytest.fixture.__code__, type(config.hook.pytest_runtest_call).__call__.__code__]
        self._folders = tuple(os.path.join(os.path.dirname(code.co_filename), "") for code in own)
        is_product = any(map(self._in_product, own))
        self._hooks: set[CodeType] = set()
        self._phases: set[str] = set()
        for phase, names in _HOOKS_OF_PHASE.items():
            for name in names:
                for hook in getattr(config.hook, name).get_hookimpls():
                    code = _code_of(hook.function)
                    if code and (self._in_product(code) or _is_conftest(code)):
                        self._hooks.add(code)
                        self._phases.add(phase)
        if is_product:
            self._phases.update(_HOOKS_OF_PHASE)
        self._files = {code.co_filename for code in self._hooks}
        self._fixtures: set[CodeType | None] = set()
        self._start: set[FrameType] = set()
        self.frames: set[FrameType] = set()  # of this phase, known to be the harness's
        self.functions: set[int] = set()  # of the product, that it has called

    def begin(self, phase: str) -> bool:
        """Whether the harness may call the product in the phase that begins here."""
        if phase not in self._phases:
            return False
        frame: FrameType | None = sys._getframe(1)
        while frame is not None:
            self._start.add(frame)
            frame = frame.f_back
        self.frames |= self._start
        return True

    def end(self) -> None:
        self._start.clear()
        self.frames.clear()

    def note_fixture(self, function: Callable[..., object]) -> None:
        """It serves the test, even if it stands beside a hook."""
        if self._phases:
            self._fixtures.add(_code_of(function))

    def screen(self, called: FrameType) -> None:
        """Add the frame to ``frames`` if the call is the harness's. This runs inside the tracer."""
        by_harness = called.f_code.co_filename.startswith(self._folders)
        frame: FrameType | None = called
        while frame not in self._start:
            if frame is None or frame.f_code in self._fixtures:
                return
            code = frame.f_code
            if code.co_filename in self._files:
                by_harness |= code in self._hooks
            elif not (
                frame is called
                or frame in self.frames
                or code.co_filename.startswith(self._folders)
            ):
                return
            frame = frame.f_back
        if by_harness:
            self.frames.add(called)
            if (function := self._components.resolve_function(called.f_code)) != NO_FUNCTION:
                self.functions.add(function)

    def _in_product(self, code: CodeType) -> bool:
        return self._components.resolve(code, {}) != NO_COMPONENT


def _code_of(function: Callable[..., object]) -> CodeType | None:
    return getattr(inspect.unwrap(function), "__code__", None)


def _is_conftest(code: CodeType) -> bool:
    return os.path.basename(code.co_filename) == "conftest.py"
