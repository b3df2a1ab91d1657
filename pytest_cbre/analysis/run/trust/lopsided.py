"""One test that decides the bound by itself, for better or for worse."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from pytest_cbre.analysis.run.pools.headline import Headline, choose_headline
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence.records import SKIPPED, function_of
from pytest_cbre.text import counted

_MANY_ON_A_PATH = 100
_MANY_WITH_NO_OTHER_TEST = 1000
_MANY_CALLS = 1000
_FEW_TESTS = 50
_MUCH_SKIPPED = 0.1


def lopsided_warnings(
    selection: Selection, headline: Headline, usage: DemandTable | None
) -> Iterator[str]:
    if headline.statistical:
        yield from _short_statistical_test(headline)
        yield from _much_skipped(selection)
    elif headline.bounds.pool.demands:
        yield from _copies(selection, headline, usage)
        yield from _loop(headline)


def _copies(selection: Selection, headline: Headline, usage: DemandTable | None) -> Iterator[str]:
    """Cases that take one path may be distinct inputs, or one call thousands of times."""
    pool = headline.bounds.pool
    passed = [demand for demand, _ in pool.tested.entries if not demand.failed]
    functions = [function_of(demand.test) for demand in passed]
    for function, count in Counter(functions).most_common(1):
        traces = [d.trace for d, name in zip(passed, functions, strict=True) if name == function]
        paths = len({(trace.steps, trace.functions) for trace in traces})
        alone = count == len(passed)
        least = _MANY_WITH_NO_OTHER_TEST if alone else _MANY_ON_A_PATH
        if 2 * count <= pool.demands or count < least * paths:
            return
        others = [entry for entry in selection.live if function_of(entry.demand.test) != function]
        without = "no passing test is left"
        if not alone:
            rest = choose_headline(
                replace(selection, live=others), pool.settings, pool.names, usage, pool.seeded
            )
            without = f"the bound is {_rounded_down(1 - rest.bounds.pfd)}"
        yield (
            f"{function} supplies {count:,} of the {pool.demands:,} tests, on "
            f"{'one path' if paths == 1 else counted(paths, 'path')}. Unless its cases differ as "
            f"real use does, they flatter the bound; without it, {without}."
        )


def _loop(headline: Headline) -> Iterator[str]:
    """A test is one demand, however many checks it makes."""
    tested = headline.bounds.pool.tested
    if len(tested.entries) > _FEW_TESTS:
        return
    for steps in tested.steps():
        calls: Counter[int] = Counter()
        outermost = steps.caller == NO_COMPONENT
        for row, count in zip(steps.rows[outermost], steps.counts[outermost], strict=True):
            calls[int(row)] += int(count)
        for row, count in calls.most_common(1):
            if count >= _MANY_CALLS:
                yield (
                    f"{tested.entries[row].demand.test} calls the code {count:,} times, but one "
                    "test counts once, however long it loops. To count each check, give it its "
                    "own case with parametrize, or draw its input in a cbre_statistical test."
                )


def _short_statistical_test(headline: Headline) -> Iterator[str]:
    """Each statistical test is a claim of its own, and the weakest is the headline."""
    results = sorted(
        (pool for pool in headline.results() if pool.statistical), key=lambda p: p.lower
    )
    if len(results) < 2 or results[0].failed:
        return
    weakest, other = results[:2]
    if 1 - weakest.lower > 1.5 * (1 - other.lower):
        yield (
            f"The bound is limited by {weakest.name}, with {counted(weakest.demands, 'draw')}: "
            "statistical tests are not pooled, and the weakest decides. Give it more draws, or "
            "mark it no_cbre to leave it out; without it, the bound is "
            f"{_rounded_down(other.lower)}."
        )


def _much_skipped(selection: Selection) -> Iterator[str]:
    """Skipped draws are replaced, so a test that skips what goes wrong would look perfect."""
    skipped: Counter[str] = Counter()
    for demand, _ in selection.left_out:
        skipped[demand.test] += demand.repeats * (demand.outcome == SKIPPED)
    counting: Counter[str] = Counter()
    for demand, _ in selection.live if skipped else ():
        counting[demand.test] += demand.repeats
    for test, count in sorted(counting.items()):
        if (share := skipped[test] / (count + skipped[test])) > _MUCH_SKIPPED:
            yield f"{test} skipped {share:.0%} of its draws, and the bound says nothing of those."


def _rounded_down(reliability: float) -> str:
    """With two digits after its leading nines, and at least four in all."""
    places = max(4, 2 + int(-math.log10(max(1 - reliability, 1e-12))))
    return f"{math.floor(reliability * 10**places) / 10**places:.{places}f}"
