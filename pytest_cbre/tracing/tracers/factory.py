"""Chooses and makes a tracer. Each is imported only when it is asked for."""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING

from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.tracers.classify import Numbering, classify

if TYPE_CHECKING:
    from pytest_cbre.components.component_map import ComponentMap
    from pytest_cbre.tracing.protocol import Tracer

TRACER_NAMES = ("auto", "python", "native", "monitoring")


def numbering_of(components: ComponentMap) -> Numbering:
    return Numbering(
        components.resolve,
        len(components.names),
        components.resolve_function,
        components.function_count,
    )


def create_tracer(
    name: str,
    numbering: Numbering,
    *,
    timing: bool = False,
    by_context: bool = False,
) -> Tracer:
    """A tracer that is not yet started. ``auto`` is the fastest that can run here."""
    if name not in TRACER_NAMES:
        raise CbreError(f"There is no tracer {name!r}. Choose from {', '.join(TRACER_NAMES)}.")
    if name == "auto":
        chosen = next(one for one in ("monitoring", "native", "python") if not _obstacle(one))
    elif obstacle := _obstacle(name):
        raise CbreError(f"The {name} tracer cannot run: {obstacle}")
    else:
        chosen = name

    numbers_of = partial(classify, numbering)
    counts = numbering.component_count, numbering.function_count
    if chosen == "python":
        from pytest_cbre.tracing.tracers.profile_tracer import ProfileTracer
        from pytest_cbre.tracing.tracers.python_counter import PythonCounter

        counter = PythonCounter(numbers_of, *counts)
        tracer = ProfileTracer(chosen, counter, timing=timing, by_context=by_context)
        if name == "auto":
            tracer.notes.append(f"The slower Python tracer ran: {_why_no_extension()}")
        return tracer

    from pytest_cbre.tracing.trace import SEQUENCE_LIMIT, Trace
    from pytest_cbre.tracing.tracers import _native

    native = _native.Counter(numbers_of, *counts, Trace, SEQUENCE_LIMIT)
    if sys.version_info >= (3, 12):
        if chosen == "monitoring":
            from pytest_cbre.tracing.tracers.monitoring_tracer import MonitoringTracer

            return MonitoringTracer(native, timing=timing, by_context=by_context)

    from pytest_cbre.tracing.tracers.profile_tracer import ProfileTracer

    return ProfileTracer(chosen, native, timing=timing, by_context=by_context)


def _obstacle(name: str) -> str | None:
    """Why a tracer cannot run here."""
    if name == "python":
        return None
    if name == "monitoring":
        if sys.version_info >= (3, 12):
            from pytest_cbre.tracing.tracers.monitoring_tracer import NO_FREE_ID, free_tool_id

            if free_tool_id() is None:
                return NO_FREE_ID
        else:
            return "it needs Python 3.12 or later."
    try:
        import pytest_cbre.tracing.tracers._native  # noqa: F401
    except ImportError:
        return _why_no_extension()
    return None


def _why_no_extension() -> str:
    if sys.implementation.name != "cpython":
        return "the tracers in C need CPython."
    if "free-threading" in sys.version:
        return "the tracers in C need a build of Python with the GIL, and this is free-threaded."
    return (
        "pytest-cbre was installed without its C extension. "
        "Install it again on a machine with a C compiler and Python's headers."
    )
