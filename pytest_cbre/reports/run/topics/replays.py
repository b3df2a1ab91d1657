"""The commands that repeat a failed draw or a missed fault."""

from __future__ import annotations

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.run.faults import leading_misses, replay_command


def replays(assessment: Assessment) -> dict[str, list[str]]:
    """By heading."""
    miss = next(leading_misses(assessment, every=False), None)
    commands = {
        "Replay a failed demand": [pool.replay for pool in assessment.pools if pool.replay],
        "Replay the first missed fault": [replay_command(miss)] if miss else [],
    }
    return {heading: found for heading, found in commands.items() if found}
