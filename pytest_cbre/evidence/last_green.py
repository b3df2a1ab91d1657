"""What a run keeps of the last one in which today's failures had not yet appeared.

That is the last green run, or, in a suite that is never green, the last with no new failure. Each
run hands it on to the next, so it outlives the runs that a session replaces.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Run

# A run of a few chosen tests may pass while the others would fail.
_SHARE_OF_A_WHOLE_RUN = 0.9
_MOST_KNOWN_FAILURES = 1000


class LastGreen(NamedTuple):
    """An earlier run, told by how its code differs from that of the run which keeps it."""

    functions: dict[str, str | None]  # the fingerprint of each that differs; None if it was absent
    unplaced: str
    failed: list[str]
    tests: int
    paths: list[str]  # where its tests were collected


def last_green(runs: Sequence[Run]) -> LastGreen | None:
    """That of the last of these test runs, which are in order of age."""
    kept = None
    for earlier, run in zip([None, *runs], runs, strict=False):
        if run.last_green is not None:
            kept = LastGreen(**run.last_green)
        elif earlier is not None:  # written by an older release, or combined from another file
            kept = _handed_on(earlier, kept, run)
    return kept


def to_keep(earlier: Sequence[Run], run: Run) -> dict[str, Any] | None:
    """The value for a new run's field ``last_green``."""
    kept = last_green([*earlier, run])
    return kept._asdict() if kept else None


def _handed_on(earlier: Run, kept: LastGreen | None, run: Run) -> LastGreen | None:
    failed = {demand.test for demand in earlier.demands if demand.outcome == records.FAILED}
    tests = len({demand.test for demand in earlier.demands})
    if _takes_over(earlier, failed, tests, kept):
        unplaced = earlier.fingerprints.unplaced
        kept = LastGreen({}, unplaced, sorted(failed), tests, earlier.collected_paths)
    if kept is None:
        return None
    then, now = {**earlier.fingerprints.functions, **kept.functions}, run.fingerprints.functions
    differing = {
        name: then.get(name) for name in {**then, **now} if then.get(name) != now.get(name)
    }
    return kept._replace(functions=differing)


def _takes_over(run: Run, failed: set[str], tests: int, kept: LastGreen | None) -> bool:
    if run.interruptions or run.broken_paths or not tests or len(failed) > _MOST_KNOWN_FAILURES:
        return False
    if kept is None:
        return True
    same_choice = bool(kept.paths) and run.collected_paths == kept.paths and not run.deselected
    return failed <= set(kept.failed) and (
        same_choice or tests >= _SHARE_OF_A_WHOLE_RUN * kept.tests
    )
