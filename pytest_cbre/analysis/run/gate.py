"""Whether the evidence shows what the thresholds ask."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pytest_cbre.analysis.run.assessment import ComponentGate, ComponentResult, Gate, Profile
from pytest_cbre.analysis.run.pools.bounds import SystemBound
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.results.functions import FunctionResults
from pytest_cbre.text import listing

_MOST_NAMED = 5  # each in a line of its own


def apply_gate(
    bounds: SystemBound,
    components: Mapping[str, ComponentResult],
    functions: FunctionResults | None,
    profile: Profile | None,
    gaps: Sequence[str],
) -> Gate | None:
    pool = bounds.pool
    threshold = pool.settings.fail_under
    limits = _component_limits(pool, components, functions)
    if threshold is None and pool.settings.each_fail_under is None and not limits:
        return None

    obstacles = []
    has_evidence = bounds.sample.demands > 0
    if not has_evidence:
        obstacles.append("there is no evidence")
    if gaps:
        obstacles.append(f"the run is incomplete ({listing(gaps, 2)})")
    if profile and profile.unassigned_failed:
        failed = listing(profile.unassigned_failed, 2)
        obstacles.append(f"a failed test lies in no subdomain of the profile ({failed})")
    if inapplicable := threshold is not None and bounds.refusal:
        obstacles.append(inapplicable)
    hidden = [demand.test for demand, _ in pool.tested.entries if demand.partial and demand.failed]
    if limits and hidden:
        obstacles.append(
            f"a failed test has a partial trace, and may have entered any component ({hidden[0]})"
        )

    by_component, untested = {}, []
    for name, limit in limits.items():
        result = components[name]
        tested = bool(result.demands or result.evidence_demands)
        by_component[name] = ComponentGate(
            limit, result.lower, tested and result.lower >= limit, tested
        )
        if has_evidence and not tested:
            untested.append(name)
    obstacles += [f"there is no evidence for {name}" for name in untested[:_MOST_NAMED]]
    if others := untested[_MOST_NAMED:]:
        obstacles.append(f"there is no evidence for {listing(others, 3)}")
    if has_evidence and pool.settings.each_fail_under is not None and not limits:
        obstacles.append("each_fail_under is set, and no component has a function")

    value = 1 - bounds.pfd if has_evidence and not inapplicable else None
    reached = threshold is None or (value is not None and value >= threshold)
    more = None
    can_reach = threshold is not None and threshold < 1 and bounds.chosen.detection > 0
    if value is not None and threshold is not None and not reached and can_reach:
        more = bounds.sample.tests_for(bounds.chosen, 1 - threshold)
    passed = reached and not obstacles and all(verdict.passed for verdict in by_component.values())
    return Gate(threshold, value, passed, obstacles, by_component, more)


def _component_limits(
    pool: Pool, components: Mapping[str, ComponentResult], functions: FunctionResults | None
) -> dict[str, float]:
    """A component's own ``fail_under``, or else ``each_fail_under`` if a test could enter it."""
    settings = pool.settings
    limits = {
        name: component.fail_under
        for name, component in settings.components.items()
        if component.fail_under is not None
    }
    if settings.each_fail_under is not None:
        for name in components:
            if name in functions.by_component if functions else name not in pool.without_functions:
                limits.setdefault(name, settings.each_fail_under)
    return limits
