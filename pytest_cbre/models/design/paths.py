"""The path-based estimate of a design, over listed or simulated paths."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pytest_cbre.models.markov.chain_paths import ChainPaths
from pytest_cbre.models.markov.monte_carlo import SEED, central_interval
from pytest_cbre.models.markov.result import MarkovResult, by_name
from pytest_cbre.models.markov.uncertain import Betas
from pytest_cbre.models.numerics.sparse import Floats, Sparse
from pytest_cbre.models.paths import DOI_GRID, PathModel

_MOST_DRAWS, _DRAWN_VALUES = 10_000, 4_000_000


@dataclass(frozen=True)
class ListedPaths:
    """The paths that a model lists one by one, with the share of use that takes each."""

    visits: Sparse  # paths by parts: the components, then the interfaces
    weights: Floats
    interfaces: Floats


@dataclass(frozen=True)
class PathResult:
    """The path-based estimate (CBRE) at the degree of independence ``doi``.

    ``interval`` comes from the model's variances; it is None when there are none, or when too few
    draws could be made for the confidence. ``by_doi`` is the estimate at other degrees.
    ``simulated_paths`` is 0 when the reliability is exact.
    """

    reliability: float
    interval: tuple[float, float] | None
    doi: float
    by_doi: Mapping[float, float]
    sensitivity: Mapping[str, float]
    if_perfect: Mapping[str, float]
    simulated_paths: int = 0


class PathEstimator:
    """Computes the path-based estimate of a design.

    Paths with the reliabilities of their components. ``markov`` is the chain's own figure.
    """

    def __init__(self, paths: ListedPaths | ChainPaths, components: Betas, markov: float) -> None:
        self._paths, self._markov = paths, markov
        self._parts = Betas(
            np.append(components.mean, paths.interfaces),
            np.append(components.variance, np.zeros_like(paths.interfaces)),
        )

    def reliability(self, doi: float) -> float:
        if self._equals_markov(doi):
            return self._markov
        model = self._model(doi)
        reliability = model.reliability(self._parts.mean)
        if isinstance(self._paths, ListedPaths):
            return reliability
        scale = self._paths.correction(model, self._parts.mean)
        corrected = reliability - self._gains(model) @ (scale - 1)
        # Capping visits can only help, so the Markov figure is an exact floor.
        return float(np.clip(corrected, self._markov, 1))

    def result(
        self, names: Sequence[str], doi: float, confidence: float, markov: MarkovResult
    ) -> PathResult:
        by_doi = {degree: self.reliability(degree) for degree in sorted({*DOI_GRID, doi})}
        reliability = by_doi[doi]
        varies = markov.variance_shares is not None or self._parts.variance.any()
        if self._equals_markov(doi):
            draws = markov.monte_carlo
            interval = draws.interval if draws and varies else None
            slopes, perfect = markov.sensitivity or {}, markov.if_perfect or {}
            return PathResult(reliability, interval, doi, by_doi, slopes, perfect)
        paths, model = self._paths, self._model(doi)
        scale = paths.correction(model, self._parts.mean) if isinstance(paths, ChainPaths) else 1.0
        return PathResult(
            reliability,
            self._interval(model, reliability, confidence) if varies else None,
            doi,
            by_doi,
            by_name(names, model.sensitivity(self._parts.mean) * scale),
            by_name(names, np.minimum(reliability + self._gains(model) * scale, 1)),
            paths.simulated if isinstance(paths, ChainPaths) else 0,
        )

    def _equals_markov(self, doi: float) -> bool:
        return isinstance(self._paths, ChainPaths) and (math.isinf(doi) or not self._paths.repeats)

    def _model(self, doi: float) -> PathModel:
        return PathModel(self._paths.visits, self._paths.weights, doi)

    def _gains(self, model: PathModel) -> Floats:
        return model.if_perfect(self._parts.mean) - model.reliability(self._parts.mean)

    def _interval(
        self, model: PathModel, reliability: float, confidence: float
    ) -> tuple[float, float] | None:
        parts, paths = self._parts, self._paths
        count = min(_MOST_DRAWS, _DRAWN_VALUES // len(parts.mean))
        effects: Floats = np.ones(count)
        if isinstance(paths, ChainPaths):
            effects = paths.row_effects(model, parts.mean, count)
        draws = parts.draw(len(effects), np.random.default_rng(SEED))
        failure = 1 - model.reliability_samples(np.vstack([parts.mean, draws]))
        # Of many paths only some are evaluated, so the draws are centred on the full estimate.
        centring = (1 - reliability) / failure[0] if failure[0] else 1.0
        return central_interval(np.clip(1 - failure[1:] * centring * effects, 0, 1), confidence)
