"""What a reader must know before trusting the figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pytest_cbre.analysis.run.assessment import ComponentResult, PathEstimate
from pytest_cbre.analysis.run.pools.headline import Headline
from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.text import counted, listing


def cautions(
    selection: Selection,
    headline: Headline,
    components: Mapping[str, ComponentResult],
    estimate: PathEstimate | None,
    dead_ends: Sequence[str],
) -> Iterator[str]:
    bounds, pool = headline.bounds, headline.bounds.pool
    settings, entries = pool.settings, headline.components.tested.entries
    yield from dict.fromkeys(warning for run in selection.current for warning in run.warnings)

    if partial := sorted({demand.test for demand, _ in entries if demand.partial}):
        yield (
            f"{counted(len(partial), 'test')} had a partial trace, because another profiler ran "
            f"or some of the work could not be followed: {listing(partial, 3)}."
        )
    constant = {d.test for d, _ in selection.live if d.seed is None and d.indices}
    if constant:
        yield (
            "Draws that use neither cbre_demand.rng nor cbre_demand.seed, or give rng a seed of "
            "their own, are all alike, and count as one demand a subdomain: "
            f"{listing(sorted(constant), 3)}."
        )
    if bounds.refusal:
        yield f"{bounds.refusal}, so the headline is the classical bound."
    if settings.wiring == "proven" and not bounds.wiring_proven:
        yield 'Some failures belong to no component, so wiring = "proven" was set aside.'
    if pool.fits.matched is not None:
        yield "Tests with like traces fail together more than their components explain, so " + (
            "the figures lean on those most like the recording."
            if pool.fits.weights is not None
            else "the estimates may be far off. Record this version of the code to sharpen them."
        )
    if pool.use.recorded_demands is not None and settings.profile:
        yield "The recorded usage takes the place of the profile's subdomains."
    declared_hazard = pool.fits.knowledge.hazard
    if estimate and declared_hazard.any() and estimate.reliability < 1 - bounds.pfd:
        yield (
            "The declared reliabilities give an estimate below the bound, which counts tests only. "
            "If the tests mock those parts, trust the estimate."
        )

    if (
        estimate
        and pool.fits.system_paths.reliability(np.exp(-declared_hazard)) < 1 - settings.target_pfd
    ):
        yield "The declared reliabilities alone miss the target, and no number of tests mends that."

    if dead_ends:
        yield (
            f"No demand that reached {listing(dead_ends, 3)} passed, so the Markov model "
            "guesses how a demand ends from there."
        )

    risk = 1 - settings.confidence
    for name, result in components.items():
        if not result.raised:
            continue
        declared = settings.component(name)
        least = 1 - upper_limit(result.demands - result.raised, result.demands, risk)
        claimed = [(tally.failures + 1) / tally.demands for tally in declared.evidence.values()]
        if declared.reliability is not None and result.reliability is not None:
            claimed.append(1 - result.reliability)
        if claimed and least > max(claimed):
            yield (
                f"{name} raised in {result.raised:,} of {counted(result.demands, 'demand')}, "
                "far more often than its configuration claims."
            )

    crossings = pool.fits.path_observations.visits.column_sums(pool.use.path_weights)[
        len(pool.names) :
    ]
    uncrossed = [
        f"{caller} -> {callee}"
        for (caller, callee), count in zip(settings.interfaces, crossings, strict=True)
        if not count
    ]
    if uncrossed and pool.demands:
        yield f"No demand crossed these interfaces, so they change nothing: {listing(uncrossed)}."
