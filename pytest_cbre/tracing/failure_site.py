"""Where in the product a failure was raised, read from its traceback."""

from __future__ import annotations

from typing import NamedTuple

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION
from pytest_cbre.tracing.trace import Trace

_LONGEST_CHAIN_OF_CAUSES = 20
_MOST_FUNCTIONS = 20


class FailureSite(NamedTuple):
    """The fields of the same names in a demand. A failed assertion in the test has neither."""

    raised_in: int = NO_COMPONENT
    stack: tuple[int, ...] = ()

    def within(self, trace: Trace) -> FailureSite:
        """Without what the trace lacks, such as the code of a shared fixture that failed."""
        if self.raised_in == NO_COMPONENT or self.raised_in not in trace.visits():
            return NO_SITE
        entered = set(trace.entered())
        return self._replace(stack=tuple(number for number in self.stack if number in entered))


NO_SITE = FailureSite()


def failure_site(error: BaseException | None, components: ComponentMap) -> FailureSite:
    """The traceback is followed to the error's first cause, which counts as innermost."""
    if error is None:
        return NO_SITE
    component, functions = NO_COMPONENT, []
    for _ in range(_LONGEST_CHAIN_OF_CAUSES):
        if error is None:
            break
        entry = error.__traceback__
        while entry is not None:
            frame = entry.tb_frame
            if (found := components.resolve(frame.f_code, frame.f_globals)) != NO_COMPONENT:
                component = found
                functions.append(components.resolve_function(frame.f_code))
            entry = entry.tb_next
        error = _cause_of(error)
    stack = [number for number in dict.fromkeys(reversed(functions)) if number != NO_FUNCTION]
    return FailureSite(component, tuple(stack[:_MOST_FUNCTIONS]))


def _cause_of(error: BaseException) -> BaseException | None:
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "BaseExceptionGroup" in kinds:
        return error.exceptions[0]  # type: ignore[attr-defined, no-any-return]
    if "MultipleDoctestFailures" in kinds:
        return error.failures[0]  # type: ignore[attr-defined, no-any-return]
    if type(error).__module__ == "doctest" and "UnexpectedException" in kinds:
        return error.exc_info[1]  # type: ignore[attr-defined, no-any-return]
    return error.__cause__
