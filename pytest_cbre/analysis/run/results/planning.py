"""How many more tests are needed, where they should go, and what they would give."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from pytest_cbre.analysis.run.assessment import Cbsst, Place, Plan, Profile, SubdomainResult
from pytest_cbre.analysis.run.pools.bounds import SystemBound, component_bounds
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.table import NO_SUBDOMAIN
from pytest_cbre.models.bounds.rule import may_obstacle
from pytest_cbre.models.bounds.sampling import Sample
from pytest_cbre.models.numerics.sparse import Bools

_POINTS_ON_THE_CURVE = 40


def cbsst_result(bounds: SystemBound, *, curve: bool) -> Cbsst:
    sample, target, chosen = bounds.sample, bounds.pool.settings.target_pfd, bounds.chosen
    limit = sample.limit
    place = Place(limit.subdomain, limit.component, limit.function) if limit else None
    points = []
    if curve:
        most = 2 * max(sample.required(chosen, target), sample.demands)
        sizes = np.geomspace(max(sample.demands, 1), most, _POINTS_ON_THE_CURVE).tolist()
        # May's bound takes long to find for a large k.
        sizes = sizes[:: 1 if chosen.k <= 10 else 4]
        points = [(sample.more_for(size), 1 - sample.pfd_bound_at(chosen, size)) for size in sizes]
    classical, may = bounds.rule.classical(bounds.k), bounds.rule.may(bounds.k, bounds.failures)
    results = {formula: bounds.result(formula) for formula in (classical, may) if formula}
    return Cbsst(
        k=bounds.k,
        effective_demands=sample.demands,
        effective_failures=sample.failures,
        worth=sample.worth_under(chosen),
        untested_share=min(sample.untested_share, 1),
        sequential=bounds.pool.sequential,
        limited_by=None if place == Place(None, None) else place,
        classical=results[classical],
        may=results[may] if may else None,
        may_obstacle=may_obstacle(bounds.k, bounds.failures),
        chosen=results[chosen],
        required_if_stateless=sample.required(replace(chosen, k=1), target),
        more_if_fixed=sample.without_failures().tests_for(chosen, target),
        curve=points,
    )


def plan_tests(bounds: SystemBound, level: int, budget: int | None) -> Plan:
    """For the budget, or with none for bringing every supply to that ``level``."""
    sample = bounds.sample
    size = level if budget is None else sample.reach(budget)
    lower = 1 - sample.pfd_bound_at(bounds.chosen, size)
    if budget and sample.untested_share:
        # A few tests of what is untested may limit the whole sample, and so lower the bound.
        tested = replace(sample, supplies=[supply for supply in sample.supplies if supply.demands])
        other = tested.reach(budget) if tested.demands else 0.0
        without = 1 - tested.pfd_bound_at(bounds.chosen, other, sample.untested_share)
        if without > lower:
            sample, size, lower = tested, other, without
    tests = sample.more_for(size)
    places = [
        (Place(supply.subdomain, supply.component, supply.function), supply.more_for(size))
        for supply in sample.supplies
        if supply.subdomain is not None or supply.component is not None
    ]
    if budget and not places:
        places = _for_weakest_components(bounds.pool, budget)
    wanted = sorted((place for place in places if place[1]), key=lambda place: -place[1])
    return Plan(tests, budget, lower if tests else 1 - bounds.pfd, wanted)


def _for_weakest_components(pool: Pool, budget: int) -> list[tuple[Place, int]]:
    """Any test raises a plain bound alike, so raise the lowest of the components' bounds too."""
    bounds = component_bounds(pool)
    entered = np.flatnonzero(pool.counts[0]).tolist()

    def needs(pfd: float) -> list[int]:
        return [bounds[number].more_for(pfd) for number in entered]

    low, high = 1e-15, 1 - 1e-9
    for _ in range(30):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if sum(needs(middle)) <= budget else (middle, high)
    names = (pool.names[number] for number in entered)
    return [(Place(None, name), more) for name, more in zip(names, needs(high), strict=True)]


def profile_result(bounds: SystemBound, level: int) -> Profile | None:
    pool, tested = bounds.pool, bounds.pool.tested
    subdomains = {}
    for number, (name, weight) in enumerate(pool.use.strata.items()):
        if name is None:
            return None
        repeats = tested.repeats * (pool.use.tested_strata == number)
        own = Sample([supply for supply in bounds.sample.supplies if supply.subdomain == name])
        subdomains[name] = SubdomainResult(
            weight, int(repeats.sum()), int(repeats @ tested.failed), own.more_for(level)
        )

    def tests(rows: Bools) -> list[str]:
        return sorted(
            {demand.test for demand, _ in compress(tested.entries, tested.by_entry(rows))}
        )

    unassigned = pool.use.tested_strata == NO_SUBDOMAIN
    return Profile(subdomains, tests(unassigned), tests(unassigned & tested.failed))
