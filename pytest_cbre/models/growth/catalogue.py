"""The models by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

import numpy as np

from pytest_cbre.models.growth.curves import CURVES, SAME_CURVE
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.jelinski_moranda import JelinskiMoranda
from pytest_cbre.models.growth.littlewood_verrall import LittlewoodVerrall
from pytest_cbre.models.growth.model import CannotFit, GrowthModel
from pytest_cbre.models.growth.nhpp import Nhpp
from pytest_cbre.models.growth.search import GrowthFit, maximise

FEWEST_FAILURES = 5

DISTINCT: Mapping[str, Callable[[FailureData], GrowthModel]] = MappingProxyType(
    {
        "jelinski-moranda": JelinskiMoranda,
        **{name: partial(Nhpp, family=family) for name, family in CURVES.items()},
        "littlewood-verrall": partial(LittlewoodVerrall, power=1),
        "littlewood-verrall-quadratic": partial(LittlewoodVerrall, power=2),
    }
)


def best_fit(name: str, data: FailureData) -> GrowthFit:
    """The highest likelihood of a model, even where its parameters are infinite."""
    if data.failures < FEWEST_FAILURES:
        raise CannotFit(f"needs at least {FEWEST_FAILURES} failures")
    if data.counts is None and len(np.unique(data.times)) < 3:
        raise CannotFit("needs failures at three or more different times")
    return maximise(DISTINCT[SAME_CURVE.get(name, name)](data))


def fit_model(name: str, data: FailureData) -> GrowthFit:
    """The maximum-likelihood fit. Raises CannotFit unless there is a finite one.

    >>> data = FailureData.from_gaps([1, 2, 2, 5, 4, 9, 15, 30])
    >>> round(fit_model("goel-okumoto", data).parameters["a"], 1)
    8.6
    """
    fit = best_fit(name, data)
    if fit.objection:
        raise CannotFit(fit.objection)
    return fit


def named_parameters(
    name: str, fit: GrowthFit, reduction: float, detection: float
) -> dict[str, float]:
    """The parameters as the named model states them, given Musa's B and the enhanced NHPP's K."""
    parameters = fit.parameters
    if name == "musa-basic":
        a, b = parameters.values()
        return {"nu0": a, "lambda0": a * b, "B": reduction}
    if name.startswith("enhpp-"):
        return {**parameters, "a": parameters["a"] / detection, "K": detection}
    return parameters
