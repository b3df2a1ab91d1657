"""Each component's and each subsystem's counts, estimate and bound."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np

from pytest_cbre.analysis.run.assessment import ComponentResult, SubsystemResult
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.models.bounds.cbsst import ClassicalBound
from pytest_cbre.models.fit.censoring import completed_weights
from pytest_cbre.models.fit.posterior import hazard_intervals, hazard_samples
from pytest_cbre.models.numerics.sparse import Floats, add_up

_LOW_COVERAGE = 0.5
_HIGH_BOUND = 0.9


def own_bound(pool: Pool) -> ClassicalBound:
    """Clopper-Pearson, for a part that is taken alone."""
    return ClassicalBound(1, 1 - pool.settings.confidence, pool.sequential)


def component_results(
    pool: Pool, shared: Collection[str], coverage: Mapping[str, float], *, intervals: bool
) -> dict[str, ComponentResult]:
    """Weakest first. ``shared`` are those that ran in wider-scoped fixtures."""
    fit, tested, names = pool.fit, pool.tested, pool.names
    demands, failed = pool.counts
    all_demands, all_failed = demands + pool.evidence[0], failed + pool.evidence[1]
    raising = tested.raised_in >= 0
    raised = add_up(tested.raised_in[raising], tested.repeats[raising], len(names))
    visits = tested.visits.column_sums(tested.repeats)
    groups = {each: [names[member] for member in group] for group in fit.groups for each in group}
    informed = (demands > 0) | (fit.knowledge.passes + fit.knowledge.failures > 0)[: len(names)]
    informed |= ~fit.knowledge.fitted[: len(names)]

    hazards = [fit.suspected_hazard]
    if intervals:
        samples = hazard_samples(fit, fit.exposure[:-1] / max(pool.demands, 1))
        hazards += hazard_intervals(fit, samples, pool.settings.confidence)
    reliability, *ends = _in_a_demand(pool, hazards)

    bound = own_bound(pool)
    required = cache(lambda failures: bound.required(failures, pool.settings.target_pfd))
    lower = [1 - bound.pfd(*pair) for pair in np.column_stack([all_failed, all_demands]).tolist()]
    results = {
        name: ComponentResult(
            demands=int(demands[each]),
            failed=int(failed[each]),
            raised=int(raised[each]),
            visits=int(visits[each]),
            reliability=reliability[each] if informed[each] else None,
            lower=lower[each],
            interval=(ends[1][each], ends[0][each]) if ends and informed[each] else None,
            more_demands=max(0, required(float(all_failed[each])) - int(all_demands[each])),
            group=groups.get(each),
            known=not fit.knowledge.fitted[each],
            evidence_demands=float(pool.evidence[0][each]),
            use_share=float(pool.use_shares[each]),
            test_share=float(demands[each]) / max(pool.demands, 1),
            only_in_shared_fixtures=name in shared and not demands[each],
            coverage=coverage.get(name),
            mostly_unexecuted=coverage.get(name, 1) < _LOW_COVERAGE and lower[each] >= _HIGH_BOUND,
        )
        for each, name in enumerate(names)
        if demands[each] or name not in pool.hollow or name in pool.settings.components
    }
    return dict(sorted(results.items(), key=lambda pair: (*_weakness(pair[1]), pair[0])))


def _weakness(result: ComponentResult) -> tuple[float, float]:
    return (2 if result.reliability is None else round(result.reliability, 12), result.lower)


def _in_a_demand(pool: Pool, hazards: list[Floats]) -> list[list[float]]:
    """For each set of hazards, each component's chance of surviving a demand that enters it."""
    fit, seen, size = pool.fit, pool.observations, len(pool.names)
    exposure = pool.tested.visits.capped(fit.doi)
    pass_chance = np.exp(-exposure.dot(fit.hazard[:size]))
    weights = completed_weights(seen, seen.repeats, pass_chance)[exposure.rows]
    entering = add_up(exposure.columns, weights, size)
    results = []
    for hazard in hazards:
        pfds = -np.expm1(-exposure.values * hazard[exposure.columns])
        mean = add_up(exposure.columns, weights * pfds, size) / np.where(entering, entering, 1)
        pfd = np.where(entering > 0, mean, -np.expm1(-hazard[:size]))
        results.append(np.round(np.clip(1 - pfd, 0, 1), 15).tolist())
    return results


def subsystem_results(pool: Pool) -> dict[str, SubsystemResult]:
    results = {}
    for name, members in pool.settings.subsystems.items():
        model, fit, tested = pool.system_paths, pool.system_fit, pool.tested
        inside = np.zeros(model.visits.shape[1])
        inside[[pool.names.index(member) for member in members]] = 1
        # A group's hazard may all lie in the members that are inside.
        sharing = np.maximum(add_up(fit.cause_of[:-1], inside, len(fit.cause_hazard)), 1)
        hazard = (fit.own_hazard + (fit.cause_hazard / sharing)[fit.cause_of])[:-1] * inside
        weights = model.weights * (model.visits.dot(inside) > 0)
        pfd = weights @ -np.expm1(-model.exposure.dot(hazard))
        repeats = tested.repeats * (pool.observations.visits.dot(inside) > 0)
        demands, failed = int(repeats.sum()), int(repeats @ tested.failed)
        results[name] = SubsystemResult(
            demands,
            failed,
            max(0.0, float(1 - pfd / weights.sum())) if demands and weights.any() else None,
            1 - own_bound(pool).pfd(failed, demands),
        )
    return results
