"""Maximum likelihood with no starting values, and the region of parameters that fit nearly as well.

The range of a quantity over that region is its profile-likelihood interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import MANY_ROWS, CannotFit, GrowthModel, Shape
from pytest_cbre.models.numerics.sparse import Floats

_IMPOSSIBLE = -1e100  # finite, so that the searches can do arithmetic on it
Function = Callable[[float], float]


@dataclass(frozen=True)
class GrowthFit:
    """A model at the parameters that make its data likeliest."""

    model: GrowthModel
    shape: Shape
    log_likelihood: float
    objection: str | None  # set when the maximum lies where parameters are infinite

    @property
    def parameters(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return self.model.parameters(self.shape)

    @property
    def size(self) -> int:
        return len(self.shape) + 1

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.log_likelihood

    def mean_failures(self, times: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.model.mean_failures(self.shape, times)

    def expected_failures(self, record: FailureData, times: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.model.expected_failures(self.shape, record, times)


class Region(NamedTuple):
    """Sets of parameters that fit nearly as well as the best."""

    shapes: Floats  # a row for each dimension
    volumes: Floats
    slack: Floats  # the log-likelihood that each point has to spare


@np.errstate(all="ignore")
def maximise(model: GrowthModel) -> GrowthFit:
    low, high = model.bounds[0]
    grid = low + (high - low) * np.linspace(0, 1, 14) ** 3

    def profile(first: float) -> float:
        return _best_given(model, first)[1]

    values = [profile(first) for first in grid]
    # A peak comes before a rise to the upper bound, which tied failures can make endless.
    peaks = [i for i in range(len(grid) - 1) if values[i] >= max(values[max(i - 1, 0) : i + 2])]
    peak = max(peaks, key=values.__getitem__, default=len(grid) - 1)
    first, _ = _peak(profile, grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)])
    shape, value = _best_given(model, first)
    if value <= _IMPOSSIBLE:
        raise CannotFit("gives these data no chance, whatever its parameters")
    objection = None
    for dimension, ends in enumerate(model.bounds):
        for side, end in enumerate(ends):
            moved = (*shape[:dimension], end, *shape[dimension + 1 :])
            if abs(_term(model, moved) - value) <= 1e-7 + 1e-13 * abs(value):
                shape, objection = moved, objection or model.objection(dimension, side)
    value += model.n * math.log(model.n) - model.n
    if len(model.data.times) > MANY_ROWS:
        exact = model.log_likelihood_of(shape, model.data)
        value = exact if math.isfinite(exact) else value
    return GrowthFit(model, shape, value, objection)


@np.errstate(all="ignore")
def region(fit: GrowthFit, drop: float) -> Region:
    """Points in and on the edge of the set whose log-likelihood is within ``drop`` of the best."""
    floor = _term(fit.model, fit.shape) - drop
    shapes = [fit.shape, *_shapes_above(fit, floor)]
    spare = np.maximum([_term(fit.model, shape) - floor for shape in shapes], 0.0)
    # Each shape spends a part of what it has to spare on a smaller or a larger volume.
    parts = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 9))
    spent = np.outer(spare, parts**2)
    branch = np.where(parts > 0, -1, 0)
    ratio = -lambertw(-np.exp(-1 - np.maximum(spent / fit.model.n, 1e-14)), branch).real
    return Region(
        np.repeat(np.array(shapes).T, len(parts), axis=1),
        fit.model.n * ratio.ravel(),
        np.maximum(spare[:, None] - spent, 0.0).ravel(),
    )


def _shapes_above(fit: GrowthFit, floor: float) -> Iterator[Shape]:
    model = fit.model
    points = 61 if len(fit.shape) == 1 else 21
    firsts = _span(lambda x: _best_given(model, x)[1] - floor, fit.shape[0], model.bounds[0])
    for first in _spread(firsts, points):
        shape, value = _best_given(model, first)
        if value >= floor - 1e-3:
            yield shape
        if len(shape) == 2 and value > floor:
            seconds = _span(_along_second(model, first, floor), shape[1], model.bounds[1])
            yield from ((first, second) for second in _spread(seconds, 9))


def _term(model: GrowthModel, shape: Shape) -> float:
    value = model.shape_term(shape)
    return value if _IMPOSSIBLE < value < math.inf else _IMPOSSIBLE


def _along_second(model: GrowthModel, first: float, floor: float = 0.0) -> Function:
    return lambda second: _term(model, (first, second)) - floor


def _best_given(model: GrowthModel, first: float) -> tuple[Shape, float]:
    if len(model.bounds) == 1:
        return (first,), _term(model, (first,))
    second, value = _peak(_along_second(model, first), *model.bounds[1])
    return (first, second), value


def _peak(function: Function, low: float, high: float) -> tuple[float, float]:
    found = minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-8}
    )
    for end in (low, high):
        # The search stops just short of an end.
        if abs(found.x - end) < 1e-5 and (value := function(end)) >= -found.fun:
            return float(end), value
    return float(found.x), -float(found.fun)


def _span(excess: Function, inside: float, bounds: tuple[float, float]) -> list[float]:
    """The stretch around ``inside`` where ``excess`` is positive."""
    return [_edge(excess, inside, bound) for bound in bounds]


def _edge(excess: Function, inside: float, bound: float) -> float:
    near = inside
    for far in (inside + (bound - inside) / 32, inside + (bound - inside) / 5, bound):
        if excess(far) < 0:
            return float(brentq(excess, near, far, xtol=1e-7, disp=False))
        near = far
    return bound


def _spread(ends: list[float], points: int) -> list[float]:
    """Closer together towards the ends, where the region's edge turns fastest."""
    shares = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    return [float(ends[0] * (1 - share) + ends[1] * share) for share in shares]
