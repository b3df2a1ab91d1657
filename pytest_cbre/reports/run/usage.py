"""Real use beside the tests: the headline's sentences, the gaps, and their JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.suspects.ranking import Suspects
from pytest_cbre.analysis.run.usage import Gap, Seen, Usage
from pytest_cbre.evidence import records
from pytest_cbre.reports.layout import estimate, interval, share
from pytest_cbre.reports.run.suspects import suspects_json, suspects_section
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted


def refutation(usage: Usage | None) -> str:
    """What must be read before the bound, if use refutes it."""
    if usage is None or (seen := usage.refuted_by) is None:
        return ""
    where = "" if seen == usage.seen else " in code that has not changed since"
    return (
        f"Real use refutes the tests' bound, so do not rely on it: {seen.failed:,} of "
        f"{counted(seen.demands, 'recorded demand')} failed{where}."
    )


def usage_sentences(usage: Usage | None) -> list[str]:
    if usage is None:
        return []
    sentences = []
    if usage.seen:
        sentences.append(_seen("use", usage.seen))
    elif usage.seen_older:
        sentences.append(_seen("use of other code", usage.seen_older))
    if usage.older:
        sentences.append(_other_code(usage))
    if usage.dropped:
        sentences.append(
            f"The recorder dropped {counted(usage.dropped, 'demand')}, so the recording may "
            "misrepresent use."
        )
    return sentences


def _seen(what: str, seen: Seen) -> str:
    return (
        f"Seen in {what}: {estimate(seen.reliability)} ({interval(seen.interval)}; "
        f"{counted(seen.demands, 'demand')}, {seen.failed:,} failed), counting only errors, not "
        "wrong answers."
    )


def _other_code(usage: Usage) -> str:
    which = "The recording is"
    if usage.older < usage.demands:
        which = f"Of the recorded demands, {usage.older:,} are"
    sentence = (
        f"{which} of another version of the code: {share(usage.unmatched / usage.demands)} of the "
        "use no longer matches, since it ran code that has changed or is gone."
    )
    if usage.import_time_changed:
        sentence += (
            " Code that runs at import differs too."
            if usage.unmatched
            else (" Code that runs at import differs, though.")
        )
    if usage.seen_older and usage.seen_older.failed:
        failures = counted(usage.seen_older.failed, "failure")
        sentence += (
            f" Of that version's {failures}, {usage.still_failing:,} ran only unchanged code."
        )
    return sentence


def usage_sections(usage: Usage | None, most: int) -> list[Section | None]:
    return [suspects_section(usage.suspects, most), _gaps(usage)] if usage else []


def _gaps(usage: Usage) -> Section | None:
    rows = [
        [f"{function.file}:{function.line} {function.qualname}", share(gap.share), _what(gap)]
        for gap in (*usage.untested, *usage.unchecked)
        for function in [gap.function]
    ]
    return Section("Gaps", (), ["Gaps: what users run", "Use", "Tests"], rows) if rows else None


def _what(gap: Gap) -> str:
    if gap.missed:
        return f"missed {counted(gap.missed, 'seeded fault')}"
    return "none that counts" if gap.function.doubt else "none"


def leading_suspects(assessment: Assessment) -> Suspects | None:
    """A failing test is the easier to look into. Without one, use has the say."""
    of_tests, of_use = assessment.suspects, assessment.usage and assessment.usage.suspects
    return of_tests if of_tests and of_tests.behind == records.FAILED else of_use or of_tests


def usage_json(usage: Usage | None) -> dict[str, Any] | None:
    if usage is None:
        return None
    seen = usage.seen
    return {
        "demands": usage.demands,
        "failed": usage.failed,
        "dropped": usage.dropped,
        "seen": seen and {**seen._asdict(), "reliability": seen.reliability},
        "refutes_bound": usage.refuted_by is not None,
        "of_other_code": usage.older,
        "unmatched_share": usage.unmatched / usage.demands,
        "untested_functions": _gaps_json(usage.untested),
        "unchecked_functions": _gaps_json(usage.unchecked),
        "suspects": suspects_json(usage.suspects)["suspects"],
    }


def _gaps_json(gaps: Sequence[Gap]) -> list[dict[str, Any]]:
    return [{"function": gap.function.name, "share": gap.share} for gap in gaps]
