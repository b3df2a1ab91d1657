"""Each component's and each subsystem's counts, estimate and bound."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from pytest_cbre.analysis.run.assessment import ComponentResult, SubsystemResult
from pytest_cbre.analysis.run.pools.bounds import component_bounds, part_bound
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.models.fit.censoring import completed_weights
from pytest_cbre.models.fit.posterior import hazard_intervals, hazard_samples
from pytest_cbre.models.numerics.sparse import Floats, Ints, add_up

_LOW_COVERAGE = 0.5
_HIGH_BOUND = 0.9


def component_results(
    pool: Pool, shared: Collection[str], coverage: Mapping[str, float], *, intervals: bool
) -> dict[str, ComponentResult]:
    """Weakest first. ``shared`` are those that ran in wider-scoped fixtures."""
    fit, tested, names = pool.fits.plain, pool.tested, pool.names
    demands, failed = pool.counts
    raising = tested.raised_in >= 0
    raised = add_up(tested.raised_in[raising], tested.repeats[raising], len(names))
    visits = tested.visits.column_sums(tested.repeats)
    groups = {part: [names[member] for member in group] for group in fit.groups for part in group}
    informed = (demands > 0) | (fit.knowledge.passes + fit.knowledge.failures > 0)[: len(names)]
    informed |= ~fit.knowledge.fitted[: len(names)]

    hazards = [fit.suspected_hazard]
    if intervals:
        samples = hazard_samples(fit, fit.exposure[:-1] / max(pool.demands, 1))
        hazards += hazard_intervals(fit, samples, pool.settings.confidence)
    reliability, *ends = _in_a_demand(pool, hazards)

    bounds = component_bounds(pool)
    lower = [bound.lower for bound in bounds]
    results = {
        name: ComponentResult(
            demands=int(demands[number]),
            failed=int(failed[number]),
            raised=int(raised[number]),
            visits=int(visits[number]),
            reliability=reliability[number] if informed[number] else None,
            lower=lower[number],
            interval=(ends[1][number], ends[0][number]) if ends and informed[number] else None,
            more_demands=bounds[number].more_for(pool.settings.target_pfd),
            group=groups.get(number),
            known=not fit.knowledge.fitted[number],
            evidence_demands=float(pool.evidence[0][number]),
            use_share=float(pool.use.shares[number]),
            test_share=float(demands[number]) / max(pool.demands, 1),
            only_in_shared_fixtures=name in shared and not demands[number],
            coverage=coverage.get(name),
            mostly_unexecuted=coverage.get(name, 1) < _LOW_COVERAGE
            and lower[number] >= _HIGH_BOUND,
        )
        for number, name in enumerate(names)
        if demands[number] or name not in pool.without_functions or name in pool.settings.components
    }
    return dict(sorted(results.items(), key=lambda pair: (*_weakness(pair[1]), pair[0])))


def _weakness(result: ComponentResult) -> tuple[float, float]:
    return (2 if result.reliability is None else round(result.reliability, 12), result.lower)


def _in_a_demand(pool: Pool, hazards: list[Floats]) -> list[list[float]]:
    """For each set of hazards, each component's chance of surviving a demand that enters it."""
    fit, seen, size = pool.fits.plain, pool.fits.observations, len(pool.names)
    exposure = pool.tested.visits.capped(fit.doi)
    pass_chance = np.exp(-exposure.dot(fit.hazard[:size]))
    weights = completed_weights(seen, seen.repeats, pass_chance)
    entering = pool.tested.entered.column_sums(weights)
    results = []
    for hazard in hazards:
        pfds = exposure.mapped(partial(_pfd_of_visits, hazard))
        mean = pfds.column_sums(weights) / np.where(entering, entering, 1)
        pfd = np.where(entering > 0, mean, -np.expm1(-hazard[:size]))
        results.append(np.round(np.clip(1 - pfd, 0, 1), 15).tolist())
    return results


def _pfd_of_visits(hazard: Floats, visits: Floats, components: Ints) -> Floats:
    return -np.expm1(-visits * hazard[components])


def subsystem_results(pool: Pool) -> dict[str, SubsystemResult]:
    results = {}
    for name, members in pool.settings.subsystems.items():
        model, fit, tested = pool.fits.system_paths, pool.fits.system, pool.tested
        inside = np.zeros(model.visits.shape[1])
        inside[[pool.names.index(member) for member in members]] = 1
        # A group's hazard may all lie in the members that are inside.
        sharing = np.maximum(add_up(fit.cause_of[:-1], inside, len(fit.cause_hazard)), 1)
        hazard = (fit.own_hazard + (fit.cause_hazard / sharing)[fit.cause_of])[:-1] * inside
        weights = model.weights * (model.visits.dot(inside) > 0)
        pfd = weights @ -np.expm1(-model.exposure.dot(hazard))
        repeats = tested.repeats * (pool.fits.observations.visits.dot(inside) > 0)
        demands, failed = int(repeats.sum()), int(repeats @ tested.failed)
        entered = [member for member in members if pool.counts[0][pool.names.index(member)]]
        results[name] = SubsystemResult(
            demands,
            failed,
            max(0.0, float(1 - pfd / weights.sum())) if demands and weights.any() else None,
            part_bound(pool, entered, demands, failed).lower,
        )
    return results
