"""The table of one component's functions."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.results.functions import FunctionResult
from pytest_cbre.reports.run.summary import unit
from pytest_cbre.reports.sections import Section

# Keeps the page of a project with generated modules small enough to open.
_MOST_ROWS = 500


def function_table(
    assessment: Assessment, functions: Sequence[FunctionResult]
) -> tuple[Section, dict[str, str]]:
    """Those that failing tests entered most come first, then the least tested and the largest.

    With the table comes a flag for each row that needs one, by the row's first cell.
    """
    ranked = sorted(
        functions, key=lambda one: (-one.failed / max(one.demands, 1), one.demands, -one.size)
    )
    shown = ranked[:_MOST_ROWS]
    names = [f"{function.file}:{function.line} {function.qualname}" for function in shown]
    columns = {
        "Function": names,
        f"{unit(assessment).title()}s": [f"{function.demands:,}" for function in shown],
        "Failed": [f"{function.failed:,}" for function in shown],
        "Lines": [f"{function.size:,}" for function in shown],
    }
    if not any(function.failed for function in shown):
        del columns["Failed"]
    flags = {
        name: function.doubt or "never ran"
        for name, function in zip(names, shown, strict=True)
        if not function.demands
    }
    more = [f"And {len(ranked) - len(shown):,} more."] if len(ranked) > len(shown) else []
    rows = list(zip(*columns.values(), strict=True))
    return Section("Functions", (), list(columns), rows, more), flags
