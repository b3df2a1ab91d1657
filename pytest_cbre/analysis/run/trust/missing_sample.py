"""A bound that was meant to allow for what the tests miss must not pass a gate without doing so."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pytest_cbre.evidence.records import Run
from pytest_cbre.inputs.settings.values import Settings


def missing_sample(runs: Sequence[Run], settings: Settings) -> Iterator[str]:
    """Why no gate on a bound may pass, given that no sample of verdicts stands."""
    asked = [run for run in runs if run.faults_asked]
    is_waived = "faults" in settings.table and not settings.faults
    if is_waived or not settings.has_gate:
        return
    if any(run.faults and run.faults.sampled for run in asked):
        yield (
            "the faults that earlier runs seeded say nothing of today's code and tests; run pytest "
            "with --cbre-faults again, or set faults = false"
        )
    elif asked:
        yield (
            "faults were seeded only in the change, so the bound cannot allow for them; set "
            "faults = true in the configuration and run pytest again, or set faults = false"
        )
    elif settings.faults:
        yield "faults = true, and these runs took no sample of seeded faults; run pytest again"
