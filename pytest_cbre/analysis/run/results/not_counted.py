"""The tests that give no evidence, each with the reason."""

from __future__ import annotations

from typing import NamedTuple

from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.evidence import records

NO_COMPONENT_ENTERED = "passed without entering a component"
SAME_CALLS = "made the same calls with the same arguments as another test"
SKIPPED = "skipped"
DESELECTED = "deselected"
EXCLUDED = "marked no_cbre"
IGNORED_XFAIL = "xfailed"
RETIRED = "retired by a change to the code"

_BY_OUTCOME = {
    records.EMPTY: NO_COMPONENT_ENTERED,
    records.SKIPPED: SKIPPED,
    records.EXCLUDED: EXCLUDED,
    records.XFAILED: IGNORED_XFAIL,
}


class NotCounted(NamedTuple):
    """A test that is in no figure of the report."""

    id: str
    why: str


def not_counted(selection: Selection) -> list[NotCounted]:
    """In order of id. A statistical test is among them only if none of its draws counts."""
    reasons = dict.fromkeys(selection.deselected, DESELECTED)
    reasons |= {demand.test: RETIRED for demand, _ in selection.stale}
    reasons |= {demand.test: _BY_OUTCOME[demand.outcome] for demand, _ in selection.left_out}
    reasons |= {entry.demand.test: SAME_CALLS for entry, _ in selection.same_calls}
    counted = {demand.test for demand, _ in selection.live}
    return [NotCounted(test, reasons[test]) for test in sorted(reasons.keys() - counted)]
