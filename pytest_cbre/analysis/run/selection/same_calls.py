"""Tests that make the same calls with the same arguments are one demand."""

from __future__ import annotations

from contextlib import suppress

from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence import records
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Settings


def count_same_calls_once(selection: Selection, settings: Settings) -> Selection:
    """Of each set of passed tests, the first stays in ``live``. No failure is ever dropped."""
    if not any(entry.demand.calls for entry in selection.live):
        return selection
    matcher = SubdomainMatcher(settings.profile)

    def calls_of(entry: Entry) -> tuple[str, str | None] | None:
        demand = entry.demand
        if demand.calls is None or demand.kind != records.TEST:
            return None
        with suppress(CbreError):
            return demand.calls, matcher.subdomain_of(demand.test, demand.subdomain)
        return None

    first = {calls_of(entry): entry for entry in selection.live if entry.demand.failed}
    entries, selection.live = selection.live, []
    for entry in entries:
        calls = calls_of(entry)
        original = entry if calls is None or entry.demand.failed else first.setdefault(calls, entry)
        if original is entry:
            selection.live.append(entry)
        else:
            selection.same_calls.append((entry, original.demand.test))
    return selection
