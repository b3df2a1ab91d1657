"""Each model's figure for the whole system."""

from __future__ import annotations

import math

from pytest_cbre.analysis.run.assessment import Assessment, BoundResult
from pytest_cbre.reports.layout import estimate, interval, percent
from pytest_cbre.reports.run.faults import notices_nothing
from pytest_cbre.reports.run.summary import unit
from pytest_cbre.text import counted

OWN_HISTORY = "No k covers a component whose failures depend on its own history."


def model_figures(assessment: Assessment, *, every: bool) -> list[tuple[str, str]]:
    """A label and a figure for CBRE, CBSST and the headline's bound, or for ``every`` model."""
    cbre, cbsst, markov = assessment.cbre, assessment.cbsst, assessment.markov
    if cbre is None or markov is None:
        return []

    def worst_case(bound: BoundResult) -> str:
        needs = counted(bound.required, unit(assessment))
        rate = failure_rate(bound.pfd_bound)
        return rate if notices_nothing(assessment) else f"{rate} (target: {needs})"

    within = f"{percent(assessment.confidence)} interval {interval(cbre.interval)}"
    figures = [
        ("Best estimate from paths (CBRE)", f"{estimate(cbre.reliability)} ({within})"),
        ("Worst case (CBSST)", worst_case(cbsst.classical)),
    ]
    if every or assessment.bound == "may":
        may = worst_case(cbsst.may) if cbsst.may else cbsst.may_obstacle or ""
        figures.append(("Worst case by May's bound", may))
    if every:
        spread = markov.first_order
        moments = f"mean {estimate(spread.mean)}, standard deviation {spread.variance**0.5:#.2g}"
        figures += [
            ("Markov model's estimate", f"{estimate(markov.reliability)} ({moments})"),
            ("Degree of independence (DOI)", f"{cbre.doi:g}"),
        ]
    if cbre.unattributed < 1:
        factor = f"{estimate(cbre.unattributed)}, a factor of the estimate"
        figures.append(("Code in no component", factor))
    return figures


def failure_rate(pfd: float) -> str:
    """An upper bound on the chance of failure, rounded so that it errs on the bad side."""
    if pfd > 0.1:
        return f"{math.ceil(round(pfd * 100, 9))} failures in 100 uses"
    return f"1 failure in {math.floor(round(1 / pfd, 9)):,} uses" if pfd else "no failure"


def model_notes(assessment: Assessment) -> list[str]:
    cbsst, notes = assessment.cbsst, []
    if cbsst.k > 1:
        notes.append(
            f"One part's failure can hide another's. With k = {cbsst.k} such parts the target "
            f"needs {counted(assessment.chosen.required, unit(assessment))}, where one part would "
            f"need {cbsst.required_if_stateless:,}. {OWN_HISTORY}"
        )
    if cbsst.sequential:
        notes.append(
            "The number of draws was not fixed beforehand, so the bound is lowered enough to hold "
            "whenever you stop."
        )
    return notes
