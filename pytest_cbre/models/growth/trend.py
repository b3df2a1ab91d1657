"""Whether failures are becoming rarer, and their rate if they are not."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc, gammaincinv, gammaln

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.search import GrowthFit

_LEAST_EXPECTED = 3  # failures in a stretch, for Pearson's statistic to be near chi-square


def laplace(data: FailureData) -> float | None:
    """Standard normal under a constant rate, and negative when failures become rarer."""
    if data.end == 0:
        return None
    if data.counts is None:
        # A failure that ended the observation says nothing by lying at its end.
        places = (data.times[:-1] if data.ends_with_failure else data.times) / data.end
        total, variance = (places - 0.5).sum(), len(places) / 12
    else:
        offsets = (data.times - data.gaps / 2) / data.end - 0.5
        total = (data.counts * offsets).sum()
        variance = data.failures * (data.gaps / data.end * offsets**2).sum()
    return float(total / math.sqrt(variance)) if variance > 0 else None


def constant_rate(
    data: FailureData, confidence: float, dispersion: float = 1.0
) -> tuple[float, float, float]:
    """The estimate and its exact interval (Garwood's, or the gamma's if a failure ended it)."""
    n, time, tail = data.failures / dispersion, data.end / dispersion, (1 - confidence) / 2
    low = gammaincinv(n, tail) if n else 0.0
    high = gammaincinv(n if data.ends_with_failure else n + 1, 1 - tail)
    return data.failures / data.end, float(low) / time, float(high) / time


def constant_log_likelihood(data: FailureData) -> float:
    n = data.failures
    value = n * math.log(n / data.end) - n
    if data.counts is not None:
        value += float((data.counts * np.log(data.gaps) - gammaln(data.counts + 1)).sum())
    return value


def dispersion(fit: GrowthFit) -> float:
    """How many times a Poisson process's variance the failures scatter around a fitted curve.

    It is 1 unless Pearson's test finds more at the 5% level.
    """
    data = fit.model.data
    if data.counts is None:
        edges = np.linspace(0, data.end, 41, dtype=np.float64)[1:]
        seen = np.searchsorted(data.times, edges, side="right").astype(float)
    else:
        edges, seen = data.times, data.cumulative
    expected = fit.mean_failures(edges)
    cuts, reached = [], 0.0
    for index, mean in enumerate(expected.tolist()):
        if min(mean - reached, data.failures - mean) >= _LEAST_EXPECTED:
            cuts.append(index)
            reached = mean
    cuts.append(len(edges) - 1)
    freedom = len(cuts) - fit.size
    if freedom < 1:
        return 1.0
    means = np.diff(expected[cuts], prepend=0.0)
    pearson = float(((np.diff(seen[cuts], prepend=0.0) - means) ** 2 / means).sum())
    return pearson / freedom if chdtrc(freedom, pearson) < 0.05 else 1.0
