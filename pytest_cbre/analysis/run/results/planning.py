"""How many more tests are needed, where they should go, and what they would give."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from pytest_cbre.analysis.run.assessment import Cbsst, Place, Plan, Profile, SubdomainResult
from pytest_cbre.analysis.run.pools.bounds import Bounds
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.table import NO_SUBDOMAIN
from pytest_cbre.analysis.run.results.components import own_bound
from pytest_cbre.models.bounds.sampling import Sample
from pytest_cbre.models.numerics.sparse import Bools

_POINTS_ON_THE_CURVE = 40


def cbsst_result(bounds: Bounds, *, curve: bool) -> Cbsst:
    sample, target, chosen = bounds.sample, bounds.pool.settings.target_pfd, bounds.chosen
    limit = sample.limit
    place = Place(limit.subdomain, limit.component) if limit else None
    points = []
    if curve:
        most = 2 * max(sample.required(chosen, target), sample.demands)
        sizes = np.geomspace(max(sample.demands, 1), most, _POINTS_ON_THE_CURVE).tolist()
        # May's bound takes long to find for a large k.
        sizes = sizes[:: 1 if chosen.k <= 10 else 4]
        points = [(sample.more_for(size), _lower_at(bounds, size)) for size in sizes]
    return Cbsst(
        k=bounds.k,
        effective_demands=sample.demands,
        effective_failures=sample.failures,
        untested_share=min(sample.untested_share, 1),
        sequential=bounds.pool.sequential,
        limited_by=None if place == Place(None, None) else place,
        classical=bounds.result(bounds.classical),
        may=bounds.result(bounds.may) if bounds.may else None,
        required_if_stateless=sample.required(replace(chosen, k=1), target),
        more_if_fixed=sample.more_for(chosen.required(0, target)),
        curve=points,
    )


def _lower_at(bounds: Bounds, effective_demands: float) -> float:
    failures = bounds.sample.failures_at(effective_demands)
    return 1 - bounds.chosen.pfd(failures, effective_demands) if effective_demands else 0.0


def plan_tests(bounds: Bounds, required: int, budget: int | None) -> Plan:
    """For the budget, or with none for the ``required`` effective demands."""
    sample = bounds.sample
    size = required if budget is None else sample.reach(budget)
    lower = _lower_at(bounds, size)
    if budget and sample.untested_share:
        # A few tests of what is untested would limit the whole sample, and so lower the bound.
        tested = replace(sample, supplies=[each for each in sample.supplies if each.demands])
        other = tested.reach(budget) if tested.demands else 0.0
        if (without := _lower_at(bounds, other) - sample.untested_share) > lower:
            sample, size, lower = tested, other, without
    tests = sample.more_for(size)
    places = [
        (Place(each.subdomain, each.component), each.more_for(size))
        for each in sample.supplies
        if each.subdomain is not None or each.component is not None
    ]
    if budget and not places:
        places = _for_weakest_components(bounds.pool, budget)
    wanted = sorted((place for place in places if place[1]), key=lambda place: -place[1])
    return Plan(tests, budget, lower if tests else 1 - bounds.pfd, wanted)


def _for_weakest_components(pool: Pool, budget: int) -> list[tuple[Place, int]]:
    """Any test raises a plain bound alike, so raise the lowest of the components' bounds too."""
    bound = own_bound(pool)
    demands, failures = (own + other for own, other in zip(pool.counts, pool.evidence, strict=True))
    entered = np.flatnonzero(pool.counts[0]).tolist()

    def needs(pfd: float) -> list[int]:
        required = cache(lambda count: bound.required(count, pfd))
        return [max(0, required(float(failures[each])) - int(demands[each])) for each in entered]

    low, high = 1e-15, 1 - 1e-9
    for _ in range(30):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if sum(needs(middle)) <= budget else (middle, high)
    names = (pool.names[each] for each in entered)
    return [(Place(None, name), more) for name, more in zip(names, needs(high), strict=True)]


def profile_result(bounds: Bounds, required: int) -> Profile | None:
    pool, tested = bounds.pool, bounds.pool.tested
    subdomains = {}
    for number, (name, weight) in enumerate(pool.strata.items()):
        if name is None:
            return None
        repeats = tested.repeats * (pool.tested_strata == number)
        own = Sample([each for each in bounds.sample.supplies if each.subdomain == name])
        subdomains[name] = SubdomainResult(
            weight, int(repeats.sum()), int(repeats @ tested.failed), own.more_for(required)
        )

    def tests(rows: Bools) -> list[str]:
        return sorted({tested.entries[row].demand.test for row in np.flatnonzero(rows).tolist()})

    outside = pool.tested_strata == NO_SUBDOMAIN
    return Profile(subdomains, tests(outside), tests(outside & tested.failed))
