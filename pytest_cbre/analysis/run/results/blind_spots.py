"""Warnings that the figures miss a part of the product, or a large part of the suite."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from pytest_cbre.analysis.run.results.functions import FunctionResults
from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.evidence import records
from pytest_cbre.text import listing

# Most suites skip a few tests, or have some that only check a constant.
_LARGE_SHARE = 0.2
_FEWEST_TESTS = 10

_WHAT_THEY_DID = {
    records.EMPTY: "passed without entering a component",
    records.SKIPPED: "were skipped",
    records.EXCLUDED: "are marked no_cbre",
    records.XFAILED: "are ignored xfails",
}


def blind_spots(selection: Selection, functions: FunctionResults | None) -> Iterator[str]:
    if compiled := selection.latest.compiled:
        yield (
            f"Compiled code cannot be traced: {listing(compiled, 3)}. A test that runs nothing "
            "else is not counted, and Python code that it stands in for seems never to run."
        )
    yield from _generated_code(selection, functions)
    yield from _uncounted_tests(selection)


def _generated_code(selection: Selection, functions: FunctionResults | None) -> Iterator[str]:
    """Entering a function that calls ``exec`` is only a sign, so it must be a common one."""
    everything = sum(demand.repeats for demand, _ in selection.live)
    makers = {one.name for one in selection.latest.functions or () if records.EXECS in one.traits}
    busy = [
        function.name
        for function in (functions.functions if functions else ())
        if function.name in makers and function.demands >= max(everything / 2, 1)
    ]
    if busy:
        yield (
            f"Most tests enter {listing(busy, 2)}, where exec runs generated code. That code is in "
            "no count of functions, and is never a suspect."
        )


def _uncounted_tests(selection: Selection) -> Iterator[str]:
    """Deselected tests are no surprise: the user has just asked for that."""
    counted = {demand.test for demand, _ in selection.live}
    outcomes = {d.test: d.outcome for d, _ in selection.left_out if d.test not in counted}
    everything = len(counted) + len(outcomes)
    if not counted or len(outcomes) < max(_LARGE_SHARE * everything, _FEWEST_TESTS):
        return
    ((commonest, count),) = Counter(outcomes.values()).most_common(1)
    files = Counter(test.partition("::")[0] for test in outcomes if outcomes[test] == commonest)
    where = listing((f"{file} ({number:,})" for file, number in files.most_common()), 2)
    which = "They" if count == len(outcomes) else f"{count:,} of them"
    warning = (
        f"{len(outcomes) / everything:.0%} of the tests are not counted, so the figures miss what "
        f"they test. {which} {_WHAT_THEY_DID[commonest]}, in {where}."
    )
    if commonest == records.EMPTY and selection.latest.compiled:
        warning += " They probably run the compiled code."
    elif commonest == records.EMPTY:
        warning += " If they run Python code of yours, name it with --cbre-source."
    yield warning
