"""Make each call of a function a demand, keeping the function's kind."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import update_wrapper
from types import FunctionType
from typing import Any

from pytest_cbre.recording.demands import OpenDemand

KIND_FLAGS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


class _Steps:
    """Traces a generator while it runs, and not what its consumer does between steps."""

    def __init__(self, generator: Any, demand: OpenDemand) -> None:
        self._generator = generator
        self._demand = demand

    def __iter__(self) -> _Steps:
        return self

    def __next__(self) -> Any:
        return self.send(None)

    def send(self, value: Any) -> Any:
        return self._step(self._generator.send, value)

    def throw(self, kind: Any, error: Any = None, _: Any = None) -> Any:
        return self._step(self._generator.throw, kind if error is None else error)

    def close(self) -> Any:
        return self._step(self._generator.close)

    def _step(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self._demand.resume()
        try:
            return method(*arguments)
        finally:
            self._demand.pause()


def as_demand(function: FunctionType, new_demand: Callable[[], OpenDemand]) -> FunctionType:
    # The wrappers use no global: they get the function's own globals, which is where frameworks
    # look up the names in its annotations.
    steps = _Steps

    def call(*args: Any, **kwargs: Any) -> Any:
        with new_demand():
            return function(*args, **kwargs)

    async def coroutine(*args: Any, **kwargs: Any) -> Any:
        with new_demand():
            return await function(*args, **kwargs)

    def generator(*args: Any, **kwargs: Any) -> Any:
        demand = new_demand()
        demand.begin()
        try:
            return (yield from steps(function(*args, **kwargs), demand))
        finally:
            demand.finish()

    async def async_generator(*args: Any, **kwargs: Any) -> Any:
        inner = function(*args, **kwargs)
        demand = new_demand()
        demand.begin()
        try:
            step = inner.asend(None)
            while True:
                demand.resume()
                try:
                    item = await step
                except StopAsyncIteration:
                    return
                finally:
                    demand.pause()
                try:
                    step = inner.asend((yield item))
                except BaseException as error:
                    step = inner.athrow(error)
        finally:
            demand.finish()

    wrappers: list[Any] = [call, coroutine, generator, async_generator]
    kind = function.__code__.co_flags & KIND_FLAGS
    chosen = next(each for each in wrappers if each.__code__.co_flags & KIND_FLAGS == kind)
    wrapper = FunctionType(chosen.__code__, function.__globals__, closure=chosen.__closure__)
    update_wrapper(wrapper, function)
    return wrapper
