"""The report as plain text, within 80 columns."""

from __future__ import annotations

import sys

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.figures.intensity import intensity_lines
from pytest_cbre.reports.layout import paragraph
from pytest_cbre.reports.run import details, summary
from pytest_cbre.reports.sections import section_lines, wrapped
from pytest_cbre.text import printable

_MOST_ROWS = 15
_MOST_NAMES = 6


def render(assessment: Assessment, *, verbose: bool = False) -> str:
    """All but the gate, which is shown whichever reports are asked for."""
    names, rows = (sys.maxsize, sys.maxsize) if verbose else (_MOST_NAMES, _MOST_ROWS)
    has_figures = assessment.demands.total > 0
    components = details.component_table(assessment)._replace(
        after=summary.component_notes(assessment, names)
    )
    figures = details.model_figures(assessment)
    notes = [*summary.best_improvement(assessment), *details.model_notes(assessment)]
    blocks = [
        wrapped(summary.answer(assessment)),
        section_lines(components, rows) if has_figures else [],
        *(section_lines(each, rows) for each in details.further_sections(assessment, names)),
        # A command stays on one line, so that it can be copied.
        [
            line
            for pool in assessment.pools
            if pool.replay
            for line in ("Replay a failed demand:", f"  {printable(pool.replay)}")
        ],
        [line for label, text in figures for line in paragraph(f"{label:<20}{text}", " " * 20)]
        + wrapped(notes),
        intensity_lines(assessment.intensity) if assessment.intensity else [],
        wrapped(
            [
                *summary.count_notes(assessment),
                *(f"Warning: {warning}" for warning in assessment.warnings),
                *([summary.ASSUMPTION] if has_figures else []),
            ]
        ),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
