"""The terminal report on a model."""

from __future__ import annotations

import math

from pytest_cbre.models.design.result import ModelResult
from pytest_cbre.reports.design import words
from pytest_cbre.reports.figures.intensity import intensity_lines
from pytest_cbre.reports.figures.markov import markov_lines
from pytest_cbre.reports.figures.numbers import figure
from pytest_cbre.reports.layout import paragraph
from pytest_cbre.reports.sections import section_lines

_MOST_ROWS = 20


def render(result: ModelResult, *, verbose: bool = False) -> str:
    most_rows = len(result.reliabilities) if verbose else _MOST_ROWS
    blocks = [
        [line for sentence in words.answer(result) for line in paragraph(sentence)],
        section_lines(words.component_table(result), most_rows),
        _path_estimate(result),
        markov_lines(result.markov, result.confidence),
        intensity_lines(result.intensity) if result.intensity else [],
        [line for warning in result.warnings for line in paragraph(f"Warning: {warning}", "  ")],
        paragraph(words.CAVEAT),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _path_estimate(result: ModelResult) -> list[str]:
    cbre = result.cbre
    source = f", from {cbre.simulated_paths:,} simulated paths" if cbre.simulated_paths else ""
    meaning = "DOI inf, every visit can fail" if math.isinf(cbre.doi) else f"DOI {cbre.doi:g}"
    lines = paragraph(f"CBRE, path-based: {figure(cbre.reliability)} ({meaning}{source})", "  ")
    limit = figure(cbre.by_doi[math.inf])
    curve = [
        f"{doi:g}:~{figure(value)}"
        for doi, value in cbre.by_doi.items()
        if figure(value) != limit or math.isinf(doi)
    ]
    if len(curve) == 1:
        return [*lines, "  the same at any degree of independence (DOI)"]
    text = f"  by degree of independence (DOI)  {',  '.join(curve)}"
    return lines + [line.replace("~", " ") for line in paragraph(text, "    ")]
