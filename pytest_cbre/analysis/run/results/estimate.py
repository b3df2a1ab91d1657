"""The path-based estimate of a pool, with its interval and sensitivity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pytest_cbre.analysis.run.assessment import Interval, PathEstimate
from pytest_cbre.analysis.run.pools.bounds import SystemBound
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.models.fit.components import ComponentFit
from pytest_cbre.models.fit.posterior import hazard_samples
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.models.paths import DOI_GRID, PathModel


def supposed(pool: Pool, reliabilities: Floats, what_if: Mapping[str, float]) -> Floats:
    """A copy in which some components, on the last axis, have the given reliabilities."""
    changed = reliabilities.copy()
    changed[..., [pool.names.index(name) for name in what_if]] = list(what_if.values())
    return changed


def reliability_samples(pool: Pool, fit: ComponentFit, what_if: Mapping[str, float]) -> Floats:
    """A column for each part, and a last one for R_0."""
    use = pool.fits.path_observations.visits.capped(fit.doi).column_sums(pool.use.path_weights)
    # Nothing is known of an untested component; the share of use that enters it is set apart.
    informed = fit.exposure[:-1] > 0
    samples = hazard_samples(fit, use * informed)
    return supposed(pool, np.exp(-samples), what_if)


def path_reliability(pool: Pool) -> float:
    """The estimate alone, with nothing supposed."""
    every = np.exp(-pool.fits.system.hazard)
    return float(every[-1]) * pool.fits.system_paths.reliability(every[:-1])


def path_estimate(
    bounds: SystemBound, what_if: Mapping[str, float], *, by_doi: bool
) -> PathEstimate:
    pool, sample = bounds.pool, bounds.sample
    fit, model = pool.fits.system, pool.fits.system_paths
    every = supposed(pool, np.exp(-fit.hazard), what_if)
    parts, unattributed = every[:-1], float(every[-1])

    def at(paths: PathModel, reliabilities: Floats) -> float:
        return unattributed * paths.reliability(reliabilities)

    if_perfect = unattributed * model.if_perfect(parts)
    for group in fit.groups:
        # Any one member may hold all of the group's faults.
        if_perfect[group] = at(model, np.where(np.isin(np.arange(len(parts)), group), 1, parts))
    low, high = _interval(pool, parts, reliability_samples(pool, fit, what_if))
    reliability = at(model, parts)
    if pool.use.may_differ_from_tests:
        by_counts = _by_counts(bounds, reliability, supposing=bool(what_if))
        low, high = min(low, by_counts[0]), max(high, by_counts[1])
    used = np.flatnonzero(pool.use.shares).tolist()
    sensitivity = unattributed * model.sensitivity(parts)
    return PathEstimate(
        reliability=reliability,
        interval=(
            min(low, reliability) * (1 - min(sample.untested_share, 1)),
            max(high, reliability),
        ),
        doi=fit.doi,
        unattributed=unattributed,
        by_doi=[(doi, at(replace(model, doi=doi), parts)) for doi in (DOI_GRID if by_doi else ())],
        sensitivity={pool.names[number]: float(sensitivity[number]) for number in used},
        if_perfect={pool.names[number]: float(if_perfect[number]) for number in used},
    )


def _by_counts(bounds: SystemBound, reliability: float, *, supposing: bool) -> Interval:
    """The model cannot vouch for itself in use that is unlike the tests, so counts widen it.

    The tests that are most like the use give a second opinion, and may be few. The interval takes
    in both opinions, even where matching does not help the estimate: too few failures to show that
    they cluster are also too few to show that they do not.
    """
    pool, sample = bounds.pool, bounds.sample
    count, tail = sample.demands, (1 - pool.settings.confidence) / 2
    best = 1 - reliability
    worst = best if supposing or not count else sample.failures / count
    if match := pool.fits.match:
        count = min(count, match.worth(pool.tested.repeats))
        if not supposing:
            failing = match.weights * pool.tested.failed / match.weights.sum()
            alike = float(failing.sum())
            # One failure is one witness, however much of the use is matched to it.
            heaviest = float((failing / pool.tested.repeats).max())
            best, worst = min(best, alike - heaviest), max(worst, alike)
    # A fraction of a failure does not show that there are any.
    passes = count - math.floor(count * best + 1e-6)
    return 1 - upper_limit(count * worst, count, tail), upper_limit(passes, count, tail)


def _interval(pool: Pool, parts: Floats, samples: Floats) -> Interval:
    model = pool.fits.system_paths
    system = samples[:, -1] * model.reliability_samples(samples[:, :-1])
    # The paths are a sample as well: another suite would enter the weak components more or less.
    spread = model.path_reliabilities(parts) - model.reliability(parts)
    variance = (model.weights @ spread**2) * np.sum(
        pool.use.path_weights**2 / pool.use.paths.repeats
    )
    failure = np.maximum(1 - system, 0)
    if variance > 0 and (mean := failure.mean()) > 0:
        # A gamma factor has that variance, and cannot take a small pfd below zero.
        shape = mean**2 / variance
        failure *= np.random.default_rng(0).gamma(shape, 1 / shape, len(failure))
    tail = (1 - pool.settings.confidence) / 2
    # The same as np.quantile, which would import numpy.ma on every run.
    ends = np.interp([tail, 1 - tail], np.linspace(0, 1, len(failure)), np.sort(failure))
    high, low = 1 - np.minimum(ends, 1)
    return float(low), float(high)
