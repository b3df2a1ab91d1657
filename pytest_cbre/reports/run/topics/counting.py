"""What the figures leave out: tests that are not counted, and functions that ran outside them."""

from __future__ import annotations

from collections import defaultdict

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.results import not_counted
from pytest_cbre.reports.run.faults import fault_notes
from pytest_cbre.reports.run.summary import unit
from pytest_cbre.text import counted, dated, listing


def count_notes(assessment: Assessment, *, hint: str = "") -> list[str]:
    """``hint`` says where the tests and functions that these notes count are named."""
    counts, sentences = assessment.demands, fault_notes(assessment, unit(assessment))
    if assessment.functions is None and counts.total:
        sentences.append("This data file names no functions; run the tests again to see them.")
    if counts.unknown_trace:
        sentences.append(
            f"Counted as failures: {counts.unknown_trace:,} that entered no component."
        )
    left_out = {
        not_counted.NO_COMPONENT_ENTERED: counts.without_component,
        not_counted.SAME_CALLS: counts.same_calls,
        not_counted.SKIPPED: counts.skipped,
        not_counted.DESELECTED: counts.deselected,
        not_counted.EXCLUDED: counts.excluded,
        not_counted.IGNORED_XFAIL: counts.ignored_xfails,
    }
    if parts := [f"{number:,} {why}" for why, number in left_out.items() if number]:
        sentences.append(f"Not counted: {', '.join(parts)}.")
    if retired := assessment.retired:
        causes = sorted(retired, key=lambda cause: -retired[cause])
        why = listing((f"{retired[cause]:,} because {cause}" for cause in causes), 4)
        sentences.append(f"Retired {counted(sum(retired.values()), 'earlier demand')}: {why}.")
    if failures := assessment.provenance.retired_failures:
        why = listing((f"{count:,} because {cause}" for cause, count in failures.items()), 4)
        sentences.append(f"Retired {counted(sum(failures.values()), 'earlier failure')}: {why}.")
    if doubts := _functions_in_doubt(assessment):
        why = "; ".join(f"{len(names):,} that {why}" for why, names in doubts.items())
        sentences.append(f"Functions not counted as run: {why}.")
    if hint and sentences and (assessment.not_counted or doubts):
        sentences[-1] += f" {hint}"
    return [*sentences, _dates(assessment)]


def _dates(assessment: Assessment) -> str:
    spans = [
        f"{name}, tested {last}" if first == last else f"{name}, tested from {first} to {last}"
        for project in assessment.provenance.projects
        for name, first, last in [(project.name, dated(project.first), dated(project.last))]
    ]
    return f"Evidence: {'; '.join(spans)}."


def named_lists(assessment: Assessment) -> dict[str, list[str]]:
    """The tests and the functions behind ``count_notes``, each list under its heading."""
    tests = defaultdict(list)
    for test, why in assessment.not_counted:
        tests[why].append(test)
    lists = {f"Not counted, {why}": names for why, names in sorted(tests.items())}
    doubts = _functions_in_doubt(assessment)
    return lists | {f"Functions that {why}": names for why, names in doubts.items()}


def _functions_in_doubt(assessment: Assessment) -> dict[str, list[str]]:
    doubts = defaultdict(list)
    for function in assessment.functions.functions if assessment.functions else ():
        if function.doubt:
            doubts[function.doubt].append(function.name)
    return doubts
