"""Which demands go into bundles, and how they come out again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

from pytest_cbre.evidence import records
from pytest_cbre.evidence.bundles import FEWEST_PATHS, MOST_PATHS, Bundle, unpacked
from pytest_cbre.evidence.records import Demand, draw_numbers
from pytest_cbre.tracing.trace import STEP, Trace


def bundle_kind(demand: Demand) -> tuple[str, bool, bool, int] | None:
    """Equal for those of one test's draws that may share a bundle; None if it is kept apart."""
    is_plain_pass = demand.outcome == records.PASSED and not demand.partial
    if not (is_plain_pass and demand.seed is not None and demand.trace.steps):
        return None
    steps, draws = (
        (demand.bundle.steps, demand.repeats) if demand.bundle else (demand.trace.steps, 1)
    )
    strands = 0
    for previous, _, _, count in STEP.iter_unpack(steps):
        if previous >= 0:
            break
        strands += count
    return demand.subdomain or "", demand.in_child, bool(demand.trace.times), strands // draws


def bundled(demands: Sequence[Demand]) -> list[Demand]:
    """One run's demands, with each set of many varied, passed draws as a bundle."""
    series: defaultdict[tuple[str, int], list[Demand]] = defaultdict(list)
    for demand in demands:
        if demand.seed is not None:
            series[demand.test, demand.seed].append(demand)
    packed = {key: _bundled(draws) for key, draws in series.items() if _is_worth_bundling(draws)}
    result: list[Demand] = []
    for demand in demands:
        if demand.seed is None or (key := (demand.test, demand.seed)) not in packed:
            result.append(demand)
        else:
            result += packed[key]
            packed[key] = []
    return result


def opened(demands: Iterable[Demand]) -> Iterator[Demand]:
    """The demands, with one for each path in place of a bundle."""
    for demand in demands:
        if demand.bundle is None:
            yield demand
            continue
        spans = pairwise(accumulate(unpacked(demand.bundle.repeats), initial=0))
        for trace, (start, end) in zip(demand.bundle.traces(), spans, strict=True):
            indices = demand.indices[8 * start : 8 * end]
            yield demand._replace(trace=trace, repeats=end - start, indices=indices, bundle=None)


def _is_worth_bundling(draws: Sequence[Demand]) -> bool:
    """Of a draw that ran twice only one result counts, and a bundle could not tell which."""
    if len(draws) < FEWEST_PATHS or any(demand.bundle for demand in draws):
        return False
    numbers = draw_numbers(*draws)
    return len(set(numbers)) == len(numbers)


def _bundled(draws: Sequence[Demand]) -> list[Demand]:
    by_kind: defaultdict[object, list[Demand]] = defaultdict(list)
    for demand in draws:
        rest = demand.likeness()._replace(trace=Trace())
        by_kind[(kind := bundle_kind(demand)) and (kind, rest)].append(demand)
    result = []
    for key, alike in by_kind.items():
        numbers: defaultdict[Trace, list[int]] = defaultdict(list)
        for demand in alike if key else ():
            numbers[demand.trace] += draw_numbers(demand)
        if len(numbers) < FEWEST_PATHS:
            result += alike
            continue
        paths = sorted((sorted(each), trace) for trace, each in numbers.items())
        for start in range(0, len(paths), MOST_PATHS):
            indices, traces = zip(*paths[start : start + MOST_PATHS], strict=True)
            bundle = Bundle.of(traces, [*map(len, indices)])
            whole = alike[0]._replace(trace=bundle.outline(traces[0].times), bundle=bundle)
            result.append(whole.with_draws(number for each in indices for number in each))
    return result
