"""A system that is described rather than measured, and all that the models say of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pytest_cbre.models.design.paths import ListedPaths, PathEstimator, PathResult
from pytest_cbre.models.intensity import IntensityCurve, IntensityResult, analyse_intensity
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.chain_paths import ChainPaths
from pytest_cbre.models.markov.monte_carlo import Progress
from pytest_cbre.models.markov.result import MarkovResult, WhatIf, analyse_chain, by_name
from pytest_cbre.models.markov.solution import Solution, expected_visits
from pytest_cbre.models.markov.uncertain import Betas
from pytest_cbre.models.numerics.sparse import Floats


@dataclass(frozen=True)
class Design:
    """A model as arrays, ready to be solved. Components are in the order of ``names``."""

    names: tuple[str, ...]
    components: Betas
    chain: Chain
    paths: ListedPaths | None  # if given, the chain holds their transition frequencies
    doi: float
    curves: Mapping[str, IntensityCurve]
    visit_seconds: Floats


@dataclass(frozen=True)
class ModelResult:
    """The analysis of a model. Under a ``what_if``, every figure is that of the changed model.

    ``cbre`` is the path-based estimate and ``markov`` Cheung's, with its moments. ``intensity`` is
    None unless a component has one. ``reliabilities`` and ``transitions`` are the inputs.
    """

    cbre: PathResult
    markov: MarkovResult
    intensity: IntensityResult | None
    what_if: WhatIf | None
    confidence: float
    reliabilities: Mapping[str, float]
    transitions: Mapping[tuple[str, str], float]
    warnings: tuple[str, ...]


def analyse_design(
    design: Design,
    doi: float,
    confidence: float,
    changes: Mapping[str, float],
    progress: Progress | None = None,
) -> ModelResult:
    names, paths = design.names, design.paths or ChainPaths(design.chain)
    changed = np.array([name in changes for name in names])
    components = Betas(
        np.where(changed, [changes.get(name, 0.0) for name in names], design.components.mean),
        np.where(changed, 0.0, design.components.variance),
    )
    chain = replace(design.chain, reliabilities=components)
    markov = analyse_chain(chain, names, confidence=confidence, progress=progress)
    cbre = PathEstimator(paths, components, markov.reliability).result(
        names, doi, confidence, markov
    )
    what_if = None
    if changes:
        before = Solution(design.chain).reliability
        cbre_before = PathEstimator(paths, design.components, before).reliability(doi)
        what_if = WhatIf(dict(changes), cbre_before, before)

    warnings = []
    if isinstance(paths, ChainPaths) and paths.cut:
        warnings.append(
            f"{paths.cut:,} of {paths.simulated:,} simulated paths were too long to follow, and "
            "were finished with their mean visits. Figures from those paths are approximate."
        )
    if markov.variance_shares and cbre.interval is None:
        warnings.append("CBRE has no interval: too few draws are made for this confidence.")
    if markov.second_order is None:
        warnings.append("The variances are too large for the second-order series.")
    if changes.keys() & design.curves.keys():
        warnings.append("A supposed reliability does not change the figures from intensities.")
    edges = zip(chain.edges.rows, chain.edges.columns, chain.edges.values.tolist(), strict=True)
    return ModelResult(
        cbre,
        markov,
        _intensity(design, paths, confidence) if design.curves else None,
        what_if,
        confidence,
        by_name(names, components.mean),
        {(names[source], names[target]): probability for source, target, probability in edges},
        tuple(warnings),
    )


def _intensity(
    design: Design, paths: ListedPaths | ChainPaths, confidence: float
) -> IntensityResult:
    visits = paths.visits.keep_columns(np.arange(paths.visits.shape[1]) < len(design.names))
    seconds = replace(visits, values=visits.values * design.visit_seconds[visits.columns])
    return analyse_intensity(
        design.curves,
        design.names,
        visits,
        seconds,
        paths.weights,
        expected_visits(design.chain),
        confidence,
    )
