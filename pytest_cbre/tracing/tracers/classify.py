"""Which code objects count as a component's functions. Every tracer asks here."""

from __future__ import annotations

from types import CodeType, TracebackType
from typing import Any, NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION
from pytest_cbre.tracing.protocol import FunctionResolver, Resolver

UNKNOWN = -2  # the resolver failed, so the demand's trace cannot be trusted

_IS_FUNCTION = 0x01  # CO_OPTIMIZED, which module and class bodies lack
# These have a frame of their own on some Python versions only, and always run right inside the
# code that holds them. Looking through them gives the same trace on every version.
_INLINE = ("<listcomp>", "<setcomp>", "<dictcomp>", "<generic parameters of ")
# Python writes these to define a dataclass, or to work out annotations. None is the product's work.
_DEFINING = ("__create_fn__", "__annotate__")


class Numbering(NamedTuple):
    """How a tracer learns the numbers of a piece of code, and how many there are of each."""

    resolve: Resolver
    component_count: int
    resolve_function: FunctionResolver = lambda code: NO_FUNCTION
    function_count: int = 0


def classify(numbering: Numbering, code: CodeType, namespace: dict[str, Any]) -> tuple[int, int]:
    """The component, which may be NO_COMPONENT or UNKNOWN, and the function or NO_FUNCTION."""
    if not code.co_flags & _IS_FUNCTION or code.co_name.startswith(_INLINE):
        return NO_COMPONENT, NO_FUNCTION
    try:
        component = numbering.resolve(code, namespace)
        if component == NO_COMPONENT or code.co_name in _DEFINING or _is_compiled(code):
            return NO_COMPONENT, NO_FUNCTION
        function = numbering.resolve_function(code)
        if (
            NO_COMPONENT <= component < numbering.component_count
            and NO_FUNCTION <= function < numbering.function_count
        ):
            return component, function
    except RecursionError:
        raise  # says nothing about this code: the tracer may ask again
    except Exception as error:
        if _raised_by_signal_handler(error.__traceback__):
            raise  # the program's own time-out, which only happened to strike here
    return UNKNOWN, NO_FUNCTION


def _is_compiled(code: CodeType) -> bool:
    """Cython makes up code with no instructions for profilers, on some Python versions only."""
    return not any(code.co_code[:2])


def _raised_by_signal_handler(traceback: TracebackType | None) -> bool:
    while traceback is not None:
        frame = traceback.tb_frame
        # A handler is called with the frame that it interrupted.
        if frame.f_back and any(value is frame.f_back for value in frame.f_locals.values()):
            return True
        traceback = traceback.tb_next
    return False
