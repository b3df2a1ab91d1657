"""Make each call of a function a demand, keeping the function's kind and its parameters.

A wrapper that took ``*args, **kwargs`` would accept calls that the function refuses, and a
coroutine would then refuse them only once it is awaited. Servers do make such trial calls. So each
wrapper is compiled with its function's own parameters.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext
from functools import partial, update_wrapper
from types import CodeType, FunctionType
from typing import Any

from pytest_cbre.recording.demands import WRAPPER_FILE, OpenDemand
from pytest_cbre.recording.web import FindChannel, RecordedAsgi, RecordedWsgi

KIND_FLAGS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR

# Every name has a prefix, to stay clear of the function's parameters.
_FACTORY = """
def make(_cbre_function, _cbre_demand, _cbre_steps):{wrapper}
    return wrapper
"""
_WRAPPERS = {
    0: """
    def wrapper({parameters}):
        with _cbre_demand():
            return _cbre_function({arguments})""",
    inspect.CO_COROUTINE: """
    async def wrapper({parameters}):
        with _cbre_demand():
            return await _cbre_function({arguments})""",
    inspect.CO_GENERATOR: """
    def wrapper({parameters}):
        with _cbre_steps(_cbre_function({arguments}), _cbre_demand()) as _cbre_inner:
            return (yield from _cbre_inner)""",
    inspect.CO_ASYNC_GENERATOR: """
    async def wrapper({parameters}):
        with _cbre_steps(_cbre_function({arguments}), _cbre_demand()) as _cbre_inner:
            _cbre_step = _cbre_inner.generator.asend(None)
            while True:
                try:
                    _cbre_item = await _cbre_inner.awaited(_cbre_step)
                except StopAsyncIteration:
                    return
                try:
                    _cbre_step = _cbre_inner.generator.asend((yield _cbre_item))
                except BaseException as _cbre_error:
                    _cbre_step = _cbre_inner.generator.athrow(_cbre_error)""",
}


class _Steps(Generator[Any, Any, Any]):
    """Traces a generator while it runs, and not what its consumer does between steps."""

    def __init__(self, generator: Any, demand: OpenDemand) -> None:
        self.generator = generator
        self._demand = demand

    def __enter__(self) -> _Steps:
        self._demand._begin()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._demand.__exit__(kind, error, None)

    def send(self, value: Any) -> Any:
        return self._step(self.generator.send, value)

    def throw(self, kind: Any, error: Any = None, _: Any = None) -> Any:
        return self._step(self.generator.throw, kind if error is None else error)

    def close(self) -> Any:
        return self._step(self.generator.close)

    async def awaited(self, step: Any) -> Any:
        self._demand._resume()
        try:
            return await step
        finally:
            self._demand._pause()

    def _step(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self._demand._resume()
        try:
            return method(*arguments)
        finally:
            self._demand._pause()


def as_demand(function: FunctionType, channel: FindChannel, name: str) -> FunctionType:
    code = function.__code__
    parameters, arguments = _parameters_and_arguments(code)
    text = _WRAPPERS[code.co_flags & KIND_FLAGS].format(parameters=parameters, arguments=arguments)
    made: dict[str, Any] = {}
    # With the function's own globals, where frameworks look up the names in its annotations.
    exec(compile(_FACTORY.format(wrapper=text), WRAPPER_FILE, "exec"), function.__globals__, made)
    if application := _as_application(function, channel, name):  # which makes its own demands
        wrapper: FunctionType = made["make"](
            application, nullcontext, lambda body, _: closing(body)
        )
    else:
        wrapper = made["make"](function, lambda: OpenDemand(channel(), name), _Steps)
    wrapper.__code__ = wrapper.__code__.replace(co_name=code.co_name)
    if sys.version_info >= (3, 11):
        wrapper.__code__ = wrapper.__code__.replace(co_qualname=code.co_qualname)
    wrapper.__defaults__, wrapper.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
    update_wrapper(wrapper, function)
    return wrapper


def _as_application(
    function: FunctionType, channel: FindChannel, name: str
) -> Callable[..., Any] | None:
    """An ASGI or WSGI application, known by the customary names of its last parameters."""
    code = function.__code__
    names, kind = code.co_varnames[: code.co_argcount], code.co_flags & KIND_FLAGS
    recorded: type[RecordedAsgi | RecordedWsgi]
    if code.co_flags & inspect.CO_VARARGS:
        return None
    if names[-3:] == ("scope", "receive", "send") and kind == inspect.CO_COROUTINE:
        recorded, count = RecordedAsgi, 3
    elif names[-2:] == ("environ", "start_response") and kind in (0, inspect.CO_GENERATOR):
        recorded, count = RecordedWsgi, 2
    else:
        return None

    def application(*arguments: Any, **keywords: Any) -> Any:
        bound = partial(function, *arguments[:-count], **keywords)
        return recorded(bound, channel, name)(*arguments[-count:])

    return application


def _parameters_and_arguments(code: CodeType) -> tuple[str, str]:
    """The source of a function's parameters, and of a call that passes all of them on."""
    names = iter(code.co_varnames)
    positional = [next(names) for _ in range(code.co_argcount)]
    keywords = [next(names) for _ in range(code.co_kwonlyargcount)]
    rest = [f"*{next(names)}"] if code.co_flags & inspect.CO_VARARGS else []
    options = [f"**{next(names)}"] if code.co_flags & inspect.CO_VARKEYWORDS else []
    parameters = [*positional, *(rest or ["*"] * bool(keywords)), *keywords, *options]
    if code.co_posonlyargcount:
        parameters.insert(code.co_posonlyargcount, "/")
    arguments = [*positional, *rest, *(f"{name}={name}" for name in keywords), *options]
    return ", ".join(parameters), ", ".join(arguments)
