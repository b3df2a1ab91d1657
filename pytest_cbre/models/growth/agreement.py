"""Whether a record agrees with the model that was fitted to it.

Every test compares the failures seen with those that the model expected, moment by moment, given
the record up to that moment. If the model is right, the record is a Poisson process of rate 1 on
the scale of those expected failures, whichever model it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammainc, gammaincc, kolmogi

from pytest_cbre.models.growth import trend
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.numerics.sparse import Floats

# From a record and some times, the failures expected by each
Expectation = Callable[[FailureData, Floats], Floats]

LEVEL = 0.01  # about this share of true models fails each test
# How a model can miss
COURSE = "course"  # the rate rises or falls where the model's does not
GAPS = "gaps"  # the gaps are not spread as the model's
BURSTS = "bursts"  # the counts scatter more than the model's

_RECENT_SHARES = (1 / 3, 1 / 10, 1 / 30)  # of the time observed
_LAST_FAILURES = (5, 15)
# For each stretch. Trying several raises the chance of a false alarm, and a fit's pull towards its
# own data lowers it; in simulations this gives about LEVEL.
_RECENT_LEVEL = 0.02
_SLIGHT = 0.05  # a distance below this changes no decision, however many failures prove it
_SLIGHT_RATIO = 1.15


class Stretch(NamedTuple):
    """The end of a record: its length, and the failures in it."""

    length: float
    seen: int
    expected: float
    surprising: bool


def constant_expectation(data: FailureData) -> Expectation:
    return lambda _record, times: times * (data.failures / data.end)


def recent_stretch(data: FailureData, expect: Expectation) -> Stretch | None:
    """The stretch at the end that the model explains worst, or the last third if all agree."""
    starts = [data.end * (1 - share) for share in _RECENT_SHARES]
    if data.counts is None:
        starts += [data.times[-n - 1] for n in _LAST_FAILURES if data.failures >= 3 * n]
        if data.failure_free:
            starts.append(data.times[-1])
    elif len(data.times) > 1:
        edges = data.times[:-1]
        starts = [edges[np.abs(edges - start).argmin()] for start in starts]
    else:
        return None
    starts = [float(start) for start in dict.fromkeys(starts) if 0 < start < data.end]
    scored = [_scored(data, expect, start) for start in starts]
    if not scored:
        return None
    chance, worst = min(scored)
    return worst._replace(surprising=True) if chance < _RECENT_LEVEL else scored[0][1]


def _scored(data: FailureData, expect: Expectation, start: float) -> tuple[float, Stretch]:
    """The two-sided chance of a stretch so far from what was expected."""
    before, total = expect(data, np.array([start, data.end]))
    seen, expected = data.failures - float(data.seen_by(start)), max(float(total - before), 0.0)
    scatter = _local_scatter(data, expect, start)
    # A failure that ended the record was bound to lie in its last stretch.
    by_chance = seen - data.ends_with_failure
    so_many = gammainc(by_chance / scatter, expected / scatter) if by_chance > 0 else 1.0
    so_few = gammaincc(by_chance / scatter + 1, expected / scatter)
    slight = expected / _SLIGHT_RATIO < seen < expected * _SLIGHT_RATIO
    chance = 1.0 if slight else 2 * float(min(so_many, so_few))
    return chance, Stretch(data.end - start, round(seen), expected, False)


def _local_scatter(data: FailureData, expect: Expectation, until: float) -> float:
    """How many times a Poisson process's variance lies between neighbouring stretches.

    Scatter around the curve would count the curve's own misfit too, and so excuse it.
    """
    seen, expected = trend.stretches(data, lambda times: expect(data, times), until)
    if len(seen) < 5:
        return 1.0
    # The square root of a Poisson number has a variance near a quarter, whatever its mean.
    steps = np.diff(2 * (np.sqrt(seen + 3 / 8) - np.sqrt(expected + 3 / 8)))
    # A jump in the rate is one large step, and no sign of bursts.
    return max(float(np.minimum(steps**2, 12 * np.median(steps**2) + 4).mean()) / 2, 1.0)


def misfit(data: FailureData, expect: Expectation, parameters: int) -> str | None:
    """The first way in which the model misses the record as a whole, if there is one."""
    expected = expect(data, np.append(data.times, data.end))
    shares, seen = expected[:-1] / expected[-1], data.cumulative / data.failures
    slack = 0.5 / data.failures if data.counts is None else 0.0
    distance = float(np.abs(seen - slack - shares).max())
    # Fitting draws a curve towards its data, so the limit is lower than Kolmogorov's. These are
    # near Stephens's limits at 1% for one fitted parameter and for two.
    limit = 1.31 if parameters < 3 else 1.1
    if parameters == 1:
        limit = float(kolmogi(LEVEL))
    scatter = _local_scatter(data, expect, data.end)
    if distance > max(limit * math.sqrt(scatter / data.failures), _SLIGHT):
        return COURSE
    if data.counts is None:
        low, high = chances_of_gaps(data, expect)
        # Gaps far more even than the model's only make its intervals wider than they need be.
        uneven = np.var((low + high) / 2) > 0.75 / 12
        if uneven and distance_from_uniform(low, high) > max(1.4 / data.failures**0.5, _SLIGHT):
            return GAPS
    counts, means = trend.stretches(data, lambda times: expect(data, times), data.end)
    pearson, freedom = float(((counts - means) ** 2 / means).sum()), len(means) - parameters
    if freedom > 0 and pearson > 2 * freedom and chdtrc(freedom, pearson) < LEVEL / 10:
        return BURSTS
    return None


def chances_of_gaps(data: FailureData, expect: Expectation) -> tuple[Floats, Floats]:
    """For each gap, the least and the greatest chance that the model gave to a shorter one.

    They differ where times were rounded: a gap of 0 days may have been most of a day.
    """
    gaps = data.gaps
    hazards = np.maximum(np.diff(expect(data, data.times), prepend=0.0), 0.0)
    tick = float(gaps[gaps > 0].min(initial=data.end))
    if np.abs(gaps / tick - np.round(gaps / tick)).max() > 1e-6:
        return -np.expm1(-hazards), -np.expm1(-hazards)
    after = expect(data, data.times + tick) - expect(data, data.times)
    ticks = np.where(gaps > 0, hazards * tick / np.maximum(gaps, tick), after)
    return -np.expm1(-np.maximum(hazards - ticks / 2, 0.0)), -np.expm1(-hazards - ticks / 2)


def distance_from_uniform(low: Floats, high: Floats) -> float:
    """Kolmogorov's distance, at the least, of values that each lie between a low and a high."""
    steps = np.arange(len(low) + 1) / len(low)
    return float(max((steps[1:] - np.sort(high)).max(), (np.sort(low) - steps[:-1]).max(), 0.0))
