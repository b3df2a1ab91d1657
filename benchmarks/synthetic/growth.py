"""Failure data simulated from each model's definition, with the truth about its future."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from pytest_cbre.models.growth.data import FailureData

B = 0.01


class Sample(NamedTuple):
    """A simulated record, and what is true at its end."""

    data: FailureData
    parameters: dict
    faults_left: float
    intensity: float


# Each with the time at which observation stops, when about 85% of the faults are found
_LIFETIMES = {
    "goel-okumoto": (stats.expon(scale=1 / B), {}, 200),
    "delayed-s": (stats.gamma(2, scale=1 / B), {}, 350),
    "enhpp-weibull": (stats.weibull_min(0.7, scale=1 / B), {"shape": 0.7}, 250),
    "enhpp-log-logistic": (stats.fisk(2, scale=1 / B), {"shape": 2}, 250),
}
MODELS = (
    "jelinski-moranda",
    *_LIFETIMES,
    "power-law",
    "inflection-s",
    "musa-okumoto",
    "littlewood-verrall",
    "littlewood-verrall-quadratic",
)


def simulate(name, size, random):
    """About ``size`` failures."""
    if name in _LIFETIMES:
        lifetime, more, end = _LIFETIMES[name]
        a = size / lifetime.cdf(end)
        times = lifetime.rvs(random.poisson(a), random_state=random)
        data = FailureData(np.sort(times[times <= end]), end)
        return Sample(data, {"a": a, "b": B, **more}, (times > end).sum(), a * lifetime.pdf(end))
    if name == "power-law":
        data = FailureData(np.sort(100 * random.random(random.poisson(size)) ** 2), 100)
        return Sample(data, {"a": size / 10, "shape": 0.5}, math.inf, size / 200)
    if name == "inflection-s":
        # A logistic distribution that is cut off at 0; its centre is ln(psi) / b.
        psi, end = 8, 400
        whole = stats.logistic(math.log(psi) / B, 1 / B)
        a = size * whole.sf(0) / (whole.cdf(end) - whole.cdf(0))
        times = whole.isf(whole.sf(0) * random.random(random.poisson(a)))
        data = FailureData(np.sort(times[times <= end]), end)
        rate = a * whole.pdf(end) / whole.sf(0)
        return Sample(data, {"a": a, "b": B, "psi": psi}, (times > end).sum(), rate)
    if name == "musa-okumoto":
        theta = math.log(21) / size  # the intensity falls to a 21st
        means = size * np.sort(random.random(random.poisson(size)))
        data = FailureData(np.expm1(theta * means) / B, 20 / B)
        return Sample(data, {"lambda0": B / theta, "theta": theta}, math.inf, B / theta / 21)
    if name == "jelinski-moranda":
        faults = round(size * 1.2)
        data = FailureData.from_gaps(random.exponential(1 / (B * (faults - np.arange(size)))))
        return Sample(data, {"N": faults, "phi": B}, faults - size, B * (faults - size))
    power = 2 if name.endswith("quadratic") else 1
    beta1 = 200 / size**power
    psi = 20 + beta1 * np.arange(1.0, size + 2) ** power
    data = FailureData.from_gaps(random.exponential(1 / random.gamma(3, 1 / psi[:-1])))
    # The constant rate that is as likely to get through the default mission, or the time after
    # which a fifth of the next gaps are still going on
    gap = stats.lomax(3, scale=psi[-1])
    span = min(float(f"{data.end / 100:.0e}"), gap.isf(0.2))
    parameters = {"alpha": 3, "beta0": 20, "beta1": beta1}
    return Sample(data, parameters, math.inf, -gap.logsf(span) / span)


def as_counts(data, intervals):
    edges = np.linspace(0, data.end, intervals + 1)
    return FailureData.from_counts(edges[1:], np.histogram(data.times, edges)[0])
