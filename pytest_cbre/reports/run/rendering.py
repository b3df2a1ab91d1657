"""An Assessment as any kind of report."""

from __future__ import annotations

from collections.abc import Iterable

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.layout import WIDTH, json_text
from pytest_cbre.reports.requests import ReportRequest
from pytest_cbre.reports.run import terminal


def needs_thorough(requests: Iterable[ReportRequest]) -> bool:
    """Whether any of the reports shows Monte Carlo and the components' intervals."""
    return any(request.kind in ("json", "html") for request in requests)


def render(kind: str, assessment: Assessment, *, verbose: bool, width: int = WIDTH) -> str:
    """``width`` is that of the terminal report."""
    if kind == "json":
        from pytest_cbre.reports.run.json_report import document

        return json_text(document(assessment))
    if kind == "markdown":
        from pytest_cbre.reports.run import markdown

        return markdown.render(assessment, verbose=verbose)
    if kind == "html":
        from pytest_cbre.reports.run import page

        return page.render(assessment)
    return terminal.render(assessment, verbose=verbose, width=width)
