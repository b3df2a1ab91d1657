"""The optional measurements: state between tests, and failure intensity over running time."""

from __future__ import annotations

from dataclasses import replace

from pytest_cbre.analysis.assessment import StateAdvice, StateFinding
from pytest_cbre.analysis.bounds import Bounds
from pytest_cbre.analysis.pool import Pool
from pytest_cbre.analysis.selection import Selection
from pytest_cbre.models.cbsst import MAY_MAX_K
from pytest_cbre.models.intensity import IntensityResult, analyse_intensity


def state_advice(selection: Selection, bounds: Bounds) -> StateAdvice | None:
    watched = [run.state for run in selection.current if run.state is not None]
    if not watched:
        return None
    first = {each["variable"]: each for found in reversed(watched) for each in found}
    findings = [StateFinding(**first[variable]) for variable in sorted(first)]
    k = bounds.elements({finding.component for finding in findings})
    bound = bounds.chosen if k <= MAY_MAX_K else bounds.classical
    with_state, without = (
        bounds.sample.required(replace(bound, k=each), bounds.pool.settings.target_pfd)
        for each in (k, 1)
    )
    return StateAdvice(findings, k, with_state, without)


def intensity_result(pool: Pool, warnings: list[str]) -> IntensityResult | None:
    declared = {
        name: component.intensity
        for name, component in pool.settings.components.items()
        if component.intensity
    }
    if not declared or not pool.path_weights.any():
        return None
    paths = pool.paths
    weights = pool.path_weights * [bool(each.demand.trace.times) for each in paths.entries]
    if not weights.any():
        warnings.append("Failure intensities need each demand's times: run with --cbre-timing.")
        return None
    from pytest_cbre.analysis.model_curve import intensity_curve

    curves = {name: intensity_curve(settings) for name, settings in declared.items()}
    return analyse_intensity(
        curves, pool.names, paths.visits, paths.seconds(), weights / weights.sum()
    )
