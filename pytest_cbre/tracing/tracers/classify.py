"""Which code objects count as a component's functions. Every tracer asks here."""

from __future__ import annotations

from types import CodeType, TracebackType
from typing import Any

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.protocol import Resolver

UNKNOWN = -2  # the resolver failed, so the demand's trace cannot be trusted

_IS_FUNCTION = 0x01  # CO_OPTIMIZED, which module and class bodies lack
# These have a frame of their own on some Python versions only, and always run right inside the
# code that holds them. Looking through them gives the same trace on every version.
_INLINE = ("<listcomp>", "<setcomp>", "<dictcomp>", "<generic parameters of ")


def classify(resolve: Resolver, count: int, code: CodeType, namespace: dict[str, Any]) -> int:
    """The component of a function, below ``count``; otherwise NO_COMPONENT or UNKNOWN."""
    if not code.co_flags & _IS_FUNCTION or code.co_name.startswith(_INLINE):
        return NO_COMPONENT
    try:
        component = resolve(code, namespace)
        return component if NO_COMPONENT <= component < count else UNKNOWN
    except RecursionError:
        raise  # says nothing about this code: the tracer may ask again
    except Exception as error:
        if _raised_by_signal_handler(error.__traceback__):
            raise  # the program's own time-out, which only happened to strike here
        return UNKNOWN


def _raised_by_signal_handler(traceback: TracebackType | None) -> bool:
    while traceback is not None:
        frame = traceback.tb_frame
        # A handler is called with the frame that it interrupted.
        if frame.f_back and any(value is frame.f_back for value in frame.f_locals.values()):
            return True
        traceback = traceback.tb_next
    return False
