"""The optional measurements: line coverage, state between tests, and failure intensity."""

from __future__ import annotations

from dataclasses import replace

from pytest_cbre.analysis.run.assessment import StateAdvice, StateFinding
from pytest_cbre.analysis.run.pools.bounds import SystemBound
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.errors import CbreError
from pytest_cbre.models.intensity import IntensityResult, analyse_intensity


def line_coverage(selection: Selection) -> dict[str, float]:
    """The share of each component's lines that any run on the latest code has run.

    Lines are known by their place in order, so that a comment which moves them changes nothing.
    """
    lines: dict[str, str] = {}
    for run in selection.current:
        for name, marks in (run.coverage or {}).items():
            # Formatting may change how many there are; then the later run stands alone.
            earlier = lines[name] if len(lines.get(name, "")) == len(marks) else marks
            lines[name] = "".join(map(max, earlier, marks))
    return {name: marks.count("1") / len(marks) for name, marks in lines.items() if marks}


def state_advice(selection: Selection, bounds: SystemBound) -> StateAdvice | None:
    watched = [run.state for run in selection.current if run.state is not None]
    if not watched:
        return None
    first = {finding["variable"]: finding for found in reversed(watched) for finding in found}
    findings = [StateFinding(**first[variable]) for variable in sorted(first)]
    k = bounds.elements({finding.component for finding in findings})
    bound = bounds.rule.chosen(k, bounds.failures)
    with_state, without = (
        bounds.sample.required(replace(bound, k=elements), bounds.pool.settings.target_pfd)
        for elements in (k, 1)
    )
    return StateAdvice(findings, k, with_state, without)


def intensity_result(pool: Pool, warnings: list[str]) -> IntensityResult | None:
    declared = {
        name: component.intensity
        for name, component in pool.settings.components.items()
        if component.intensity
    }
    if not declared or not pool.use.path_weights.any():
        return None
    paths = pool.use.paths
    timed = paths.by_row([bool(entry.demand.trace.times) for entry in paths.entries], bool)
    weights = pool.use.path_weights * timed
    if not weights.any():
        warnings.append("Failure intensities need each demand's times: run with --cbre-timing.")
        return None
    from pytest_cbre.analysis.intensity_curves import intensity_curve

    try:
        curves = {name: intensity_curve(settings) for name, settings in declared.items()}
    except CbreError as error:
        # Failure data are read only after the tests, and must not cost the bound and the gate.
        warnings.append(f"Failure intensities are left out: {error}.")
        return None
    return analyse_intensity(
        curves,
        pool.names,
        paths.visits,
        paths.seconds(),
        weights / weights.sum(),
        confidence=pool.settings.confidence,
    )
