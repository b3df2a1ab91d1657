"""The tables and further sections that the terminal, Markdown and HTML reports share."""

from __future__ import annotations

from datetime import datetime, timezone

from pytest_cbre.analysis.run.assessment import Assessment, ComponentResult, Standing
from pytest_cbre.reports.layout import (
    MISSING,
    at_least,
    covered,
    estimate,
    share,
)
from pytest_cbre.reports.run.faults import mutation_section, notices_nothing
from pytest_cbre.reports.run.summary import is_listed, place_name, unit
from pytest_cbre.reports.run.suspects import suspects_section
from pytest_cbre.reports.run.topics.models import OWN_HISTORY
from pytest_cbre.reports.run.usage import usage_sections
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted, listing


def leading_sections(assessment: Assessment, most: int) -> list[Section]:
    """Those that come straight after the answer, before the table of components."""
    sections = (
        suspects_section(assessment.suspects, most),
        *usage_sections(assessment.usage, most),
        _changes(assessment, most),
    )
    return [section for section in sections if section]


def further_sections(assessment: Assessment, most: int) -> list[Section]:
    """Those that apply, each with at most ``most`` names in a list."""
    builders = (_coverage, _pools, _profile, _usage, _subsystems, _plan, _mutation, _state, _trend)
    return [section for build in builders if (section := build(assessment, most))]


def _mutation(assessment: Assessment, most: int) -> Section | None:
    return mutation_section(assessment)


def _changes(assessment: Assessment, most: int) -> Section | None:
    if (baseline := assessment.baseline) is None:
        return None
    changed = []
    for name in {**assessment.components, **baseline.components}:
        then, now = baseline.components.get(name), assessment.components.get(name)
        old, new = _compared(then), _compared(now)
        if then and now and old != new:
            cells = [b if a == b else f"{a} -> {b}" for a, b in zip(old, new, strict=True)]
            changed.append((now.lower - then.lower, [name, *cells]))
        elif not (then and now):
            changed.append((0, [f"{name} (new)", *new] if now else [f"{name} (gone)", *old]))
    title, rows = "Since the baseline", [row for _, row in sorted(changed)]
    header = [title, f"{unit(assessment).title()}s", "Failed", "At least"]
    return Section(title, (), header, rows) if rows else None


def _compared(part: Standing | ComponentResult | None) -> list[str]:
    return [f"{part.demands:,}", f"{part.failed:,}", at_least(part.lower)] if part else []


def _coverage(assessment: Assessment, most: int) -> Section | None:
    flagged = [
        f"{name} ({covered(component.coverage)})"
        for name, component in assessment.components.items()
        if component.mostly_unexecuted
    ]
    text = "A high bound, but most lines never ran, and it says nothing of those"
    return Section("Coverage", [f"{text}: {listing(flagged, most)}"]) if flagged else None


def _pools(assessment: Assessment, most: int) -> Section | None:
    pools = assessment.pools
    if not any(pool.statistical for pool in pools):
        return None
    rows = [
        [
            pool.name,
            f"{pool.demands:,}",
            f"{pool.failed:,}",
            at_least(pool.lower),
            "headline" if pool.headline else "",
        ]
        for pool in pools
    ]
    after = []
    if not assessment.statistical:
        after.append(
            'Draws are never pooled with tests; count = "statistical" makes them the headline.'
        )
    return Section(
        "Statistical tests", (), ["Evidence", "Demands", "Failed", "At least", ""], rows, after
    )


def _profile(assessment: Assessment, most: int) -> Section | None:
    if (profile := assessment.profile) is None:
        return None
    header = ["Subdomain", "Weight", f"{unit(assessment).title()}s", "Failed", "More tests"]
    rows = [
        [
            name,
            share(subdomain.weight),
            f"{subdomain.demands:,}",
            f"{subdomain.failed:,}",
            MISSING if notices_nothing(assessment) else f"{subdomain.more_demands:,}",
        ]
        for name, subdomain in profile.subdomains.items()
    ]
    after = []
    if empty := [name for name, subdomain in profile.subdomains.items() if not subdomain.demands]:
        after.append(f"Subdomains with no tests: {listing(empty, most)}")
    if outside := profile.unassigned:
        tests = counted(len(outside), "test")
        after.append(f"In no subdomain, and so not in the bound: {tests} ({listing(outside, 2)})")
    if failed := profile.unassigned_failed:
        after.append(f"Of those, {len(failed):,} FAILED: {listing(failed, 2)}")
    return Section("Operational profile", (), header, rows, after)


def _usage(assessment: Assessment, most: int) -> Section | None:
    if assessment.recorded_demands is None:
        return None
    listed = [pair for pair in assessment.components.items() if is_listed(pair[1])]
    listed.sort(key=lambda pair: pair[1].test_share - pair[1].use_share)
    rows = [
        [name, share(component.use_share), share(component.test_share)]
        for name, component in listed
    ]
    return Section("Use against tests", (), ["Component", "Share of use", "Share of tests"], rows)


def _subsystems(assessment: Assessment, most: int) -> Section | None:
    rows = [
        [
            name,
            f"{subsystem.demands:,}",
            f"{subsystem.failed:,}",
            estimate(subsystem.reliability),
            at_least(subsystem.lower),
        ]
        for name, subsystem in assessment.subsystems.items()
    ]
    header = ["Subsystem", f"{unit(assessment).title()}s", "Failed", "Reliability", "At least"]
    return Section("Subsystems", (), header, rows) if rows else None


def _plan(assessment: Assessment, most: int) -> Section | None:
    plan = assessment.plan
    by_component = any(place.component for place, _ in plan.places)
    # For the target, the headline and the table of subdomains have said it already.
    if plan.budget is None and (not by_component or notices_nothing(assessment)):
        return None
    tests = counted(plan.tests, "more passing test")
    before = [f"Test plan: {tests} would give a bound of {at_least(plan.lower)}."]
    rows = [[place_name(place), f"{more:,}"] for place, more in plan.places]
    after = ["A test counts for every component that it enters."] if by_component else []
    return Section("Test plan", before, ["Where", "More tests"], rows, after)


def _state(assessment: Assessment, most: int) -> Section | None:
    if (state := assessment.state) is None:
        return None
    if not state.findings:
        return Section("State", ["No state was seen to survive from one test to the next."])
    found = [f"- {finding.variable}, first changed by {finding.test}" for finding in state.findings]
    if len(found) > most:
        found[most:] = [f"- and {len(found) - most:,} more"]
    components = sorted({finding.component for finding in state.findings})
    advice = (
        f"If another component reads it, declare stateful = true for {listing(components, most)}: "
        f"k would be {state.k} and the target would need {state.required:,} tests, against "
        f"{state.required_if_stateless:,} for a stateless design. {OWN_HISTORY}"
    )
    return Section("State", ["State survives from one test to the next in:", *found, advice])


def _trend(assessment: Assessment, most: int) -> Section | None:
    rows = [
        [
            f"{point.run} ({_moment(point.started)})",
            f"{point.demands:,}",
            f"{point.failed:,}",
            at_least(point.lower) if point.demands else MISSING,
        ]
        for point in assessment.trend
    ]
    header = ["Trend, after run", "Demands", "Failed", "At least"]
    return Section("Trend", (), header, rows) if rows else None


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%d %H:%M} UTC"
