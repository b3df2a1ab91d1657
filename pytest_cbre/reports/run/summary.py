"""The sentences that the terminal, Markdown and HTML reports share. They are plain text."""

from __future__ import annotations

import math

from pytest_cbre.analysis.run.assessment import Assessment, ComponentResult, Gate, Place
from pytest_cbre.analysis.run.results.functions import UNCOUNTED_TEST
from pytest_cbre.reports.layout import at_least, estimate, percent, setting, supposing
from pytest_cbre.reports.run.faults import detection_sentences, least_checked, notices_nothing
from pytest_cbre.reports.run.suspects import (
    agrees_with_suspects,
    fit_blames_another,
    suspect_sentences,
)
from pytest_cbre.reports.run.usage import refutation, usage_sentences
from pytest_cbre.text import counted, listing

ASSUMPTION = (
    "These figures treat the tests as a random sample of real use; "
    "see docs/methods.md in pytest-cbre."
)
_MOST_VERDICTS = 5


def unit(assessment: Assessment) -> str:
    return "demand" if assessment.statistical else "test"


def answer(assessment: Assessment) -> list[str]:
    """How reliable, what the target needs, and what holds it back, and what else was asked."""
    if not assessment.cbsst.effective_demands:
        why = _why_no_evidence(assessment)
        rest = [*usage_sentences(assessment.usage), *_since_baseline(assessment)]
        return [f"There is no evidence of reliability: {why}.", *rest]
    counts = assessment.demands
    refuted = refutation(assessment.usage)
    sentences = [
        refuted,
        f"Reliability is at least {at_least(assessment.lower)} with "
        f"{percent(assessment.confidence)} confidence "
        f"({counted(counts.total, unit(assessment))}, {counts.failed:,} failed).",
        _expected_failures(assessment),
        *detection_sentences(assessment, unit(assessment)),
        *usage_sentences(assessment.usage),
        "" if refuted else _target(assessment),
        _failed_elsewhere(assessment),
        *_at_fault(assessment),
        least_checked(assessment, unit(assessment)),
        _functions_run(assessment),
        _worth(assessment),
        *_since_baseline(assessment),
        _supposed(assessment),
    ]
    if assessment.gaps:
        gaps = listing(assessment.gaps, 3)
        sentences.insert(0, f"The run is incomplete, so do not rely on these figures: {gaps}.")
    return [sentence for sentence in sentences if sentence]


def _why_no_evidence(assessment: Assessment) -> str:
    counts = assessment.demands
    if assessment.gaps:
        return f"the run is incomplete ({listing(assessment.gaps, 3)})"
    if counts.total and assessment.profile:
        return "no test lies in a subdomain of the profile"
    if counts.total:
        return "the tests and the recorded usage have no component in common"
    if assessment.statistical:
        return 'count = "statistical", and no statistical test has drawn a demand on this code'
    if counts.without_component and any(
        component.only_in_shared_fixtures for component in assessment.components.values()
    ):
        return (
            "the code ran only in fixtures that tests share, which belong to no one test; call it "
            "from the tests, or give those fixtures function scope"
        )
    functions = assessment.functions.functions if assessment.functions else ()
    if counts.without_component and any(f.doubt == UNCOUNTED_TEST for f in functions):
        return (
            "the code ran only in autouse fixtures, or in tests that are not counted; call it from "
            "the tests, or have them ask for those fixtures by name"
        )
    if counts.without_component:
        return (
            "no test entered a component; name the code that they run with --cbre-source, and "
            "call it from the tests, since what runs at import is part of none"
        )
    return "no test ran on this code"


def _expected_failures(assessment: Assessment) -> str:
    """pytest calls such a run green, so "failed" in the first sentence needs explaining."""
    expected, failed = assessment.demands.xfailed, assessment.demands.failed
    if not expected:
        return ""
    if expected == 1:
        which = "That is" if failed == 1 else "1 of those is"
        return f'{which} an expected failure (xfail); xfail = "ignore" leaves it out.'
    which = "Those are" if expected == failed else f"{expected:,} of those are"
    return f'{which} expected failures (xfail); xfail = "ignore" leaves them out.'


def _functions_run(assessment: Assessment) -> str:
    if assessment.functions is None or not assessment.functions.functions:
        return ""
    total, entered = assessment.functions.count()
    if entered == total:
        return f"The tests ran every function ({total:,})."
    or_more = (
        "at least " if any(one.may_be_entered for one in assessment.functions.functions) else ""
    )
    sentence = f"The tests ran {or_more}{entered:,} of {counted(total, 'function')}"
    if not (never := assessment.functions.never_entered):
        return f"{sentence}."
    lines = counted(sum(function.size for function in never), "line")
    return f"{sentence}; {len(never):,} never ran ({lines})."


def _target(assessment: Assessment) -> str:
    target, counts = f"Target {setting(1 - assessment.target_pfd)}", assessment.demands
    more, if_fixed = assessment.chosen.more, assessment.cbsst.more_if_fixed
    if notices_nothing(assessment):
        return (
            f"{target} is out of reach until {unit(assessment)}s are seen to notice wrong results."
        )
    if not more:
        return f"{target} is met."
    needs = f"{target} needs {counted(more, 'more passing ' + unit(assessment))}"
    if not counts.failed:
        return f"{needs} ({counts.total + more:,} in all)."
    return f"{needs}, or {if_fixed:,} once nothing fails."


def _failed_elsewhere(assessment: Assessment) -> str:
    """Draws and tests are never pooled, and a clean headline must not hide the other's failures."""
    failures = [
        f"{pool.failed:,} of {pool.demands:,} in {pool.name}"
        for pool in assessment.pools
        if pool.failed and not pool.headline
    ]
    return f"Failures outside this bound: {listing(failures, 3)}." if failures else ""


def _at_fault(assessment: Assessment) -> list[str]:
    if assessment.suspects is None:
        return [_weakest(assessment)]
    return suspect_sentences(assessment, assessment.suspects, unit(assessment))


def _weakest(assessment: Assessment) -> str:
    name, weakest = next(iter(assessment.components.items()), ("", None))
    if weakest is None or weakest.reliability is None or len(assessment.components) < 2:
        return ""
    if weakest.reliability == 1:
        # The fewest tests mostly go to the most trivial module; functions tell more, if known.
        tests = counted(weakest.demands, unit(assessment))
        return "" if assessment.functions else f"Least proven: {name}, with {tests}."
    if weakest.group:
        name = f"{listing(weakest.group, 4)} (the tests cannot tell them apart)"
    if weakest.known or not weakest.demands:
        return f"Weakest: {name}, at {estimate(weakest.reliability)} by the configuration."
    failed = f"{weakest.failed:,} of its {counted(weakest.demands, unit(assessment))} failed"
    return f"Weakest: {name} ({failed})."


def _worth(assessment: Assessment) -> str:
    """Why the bound counts other than the demands that ran."""
    cbsst = assessment.cbsst
    sentences = []
    if cbsst.limited_by:
        use = "the profile" if assessment.profile else "the use that the tests show"
        if assessment.recorded_demands is not None:
            use = f"the {counted(assessment.recorded_demands, 'recorded demand')}"
        sentences.append(
            f"For {use}, the evidence is worth "
            f"{counted(int(cbsst.worth + 1e-6), unit(assessment))}, "
            f"limited by {place_name(cbsst.limited_by)}."
        )
    if cbsst.untested_share:
        subdomains = assessment.profile.subdomains if assessment.profile else {}
        names = [
            f"subdomain {name}" for name, subdomain in subdomains.items() if not subdomain.demands
        ]
        names += [
            name for name, component in assessment.components.items() if _is_untested(component)
        ]
        gaps = [gap.function for gap in assessment.usage.untested] if assessment.usage else []
        names += [function.name for function in gaps if function.component not in names]
        most = math.ceil(round(cbsst.untested_share * 1000, 6)) / 1000
        where = f" ({listing(names, 3)})" if names else ""
        sentences.append(
            f"Up to {most:.1%} of use is untested{where}, and counts as failing in the bound."
        )
    return " ".join(sentences)


def _is_untested(component: ComponentResult) -> bool:
    return component.use_share > 0 and not (component.demands or component.evidence_demands)


def _since_baseline(assessment: Assessment) -> list[str]:
    if (baseline := assessment.baseline) is None:
        return []

    def moved(old: str, new: str) -> str:
        return f"stayed at {new}" if old == new else f"went from {old} to {new}"

    old, counts = baseline.system, assessment.demands
    sentences = [
        f"Since the baseline, the bound {moved(at_least(old.lower), at_least(assessment.lower))}; "
        f"{unit(assessment)}s {moved(f'{old.demands:,}', f'{counts.total:,}')}, and "
        f"failures {moved(f'{old.failed:,}', f'{counts.failed:,}')}."
    ]
    if baseline.confidence != assessment.confidence:
        sentences.append(f"The baseline's bounds are at {percent(baseline.confidence)} confidence.")
    if not baseline.complete:
        sentences.append("The baseline's run was incomplete.")
    return sentences


def _supposed(assessment: Assessment) -> str:
    what_if, cbre, markov = assessment.what_if, assessment.cbre, assessment.markov
    if not (what_if and cbre and markov):
        return ""
    return (
        f"With {supposing(what_if.changes)}, the estimate goes from "
        f"{estimate(what_if.cbre_before)} to {estimate(cbre.reliability)} "
        f"(Markov: {estimate(what_if.markov_before)} to {estimate(markov.reliability)}). "
        "The bound moves only with tests."
    )


def place_name(place: Place) -> str:
    if place.component is None:
        return f"subdomain {place.subdomain}"
    inside = place.function or place.component
    return inside + ("" if place.subdomain is None else f" in {place.subdomain}")


def best_improvement(assessment: Assessment) -> list[str]:
    if (cbre := assessment.cbre) is None:
        return []
    best = max(cbre.if_perfect, key=cbre.if_perfect.__getitem__)
    if estimate(cbre.if_perfect[best]) == estimate(cbre.reliability):
        return []
    if not agrees_with_suspects(assessment, best):
        return []
    name = listing(assessment.components[best].group or [best], 4)
    return [
        f"Improving {name} buys the most: with no fault there, the estimate would be "
        f"{estimate(cbre.if_perfect[best])}."
    ]


def blame_notes(assessment: Assessment, most: int) -> list[str]:
    """How to read the components' estimates."""
    components = assessment.components
    groups = dict.fromkeys(
        tuple(component.group) for component in components.values() if component.group
    )
    notes = [
        f"One figure for a group that passing tests enter alike: {listing(group, most)}"
        for group in groups
    ]
    if fit_blames_another(assessment):
        notes.append(
            "Reliability shares the failures among components so as to predict new ones. To find "
            "the fault, go by the suspects."
        )
    elif any(component.failed and component.reliability == 1 for component in components.values()):
        notes.append(
            f"A failed {unit(assessment)} counts against every component that it entered, but "
            "lowers the Reliability only of those that seem to be at fault."
        )
    traced = assessment.demands.failed - assessment.demands.unknown_trace
    spared = [name for name, component in components.items() if component.reliability == 1]
    suspects = [name for name in spared if 0 < traced == components[name].failed]
    if suspects and assessment.suspects is None:
        notes.append(
            f"Not cleared, since every failure went through them: {listing(suspects, most)}"
        )
    return notes


def is_listed(component: ComponentResult) -> bool:
    """Whether a component has anything to show in a table."""
    return component.reliability is not None or component.use_share > 0


def gate_lines(gate: Gate) -> list[str]:
    verdict = "Gate passed" if gate.passed else "Gate FAILED"
    reasons = list(gate.obstacles)
    if gate.threshold is not None and gate.value is not None:
        reached = gate.value >= gate.threshold
        if gate.passed or not reached:
            reason = _comparison("reliability", gate.value, gate.threshold, reached)
            if gate.more_demands:
                reason += f"; it needs {counted(gate.more_demands, 'more passing test')}"
            reasons.append(reason)
    reasons += _component_verdicts(gate)
    reasons += gate.also_met if gate.passed else ()
    return [f"{verdict}: {reason}." for reason in reasons]


def _component_verdicts(gate: Gate) -> list[str]:
    """Those that decide the gate. Of many, only the ones that are nearest to failing, or worst."""
    # That a component has no evidence is among the obstacles.
    decisive = {
        name: verdict
        for name, verdict in gate.components.items()
        if verdict.passed == gate.passed
        and (verdict.passed or (verdict.value < verdict.threshold and verdict.has_evidence))
    }
    names = sorted(decisive, key=lambda name: decisive[name].value - decisive[name].threshold)
    reasons = [
        _comparison(name, decisive[name].value, decisive[name].threshold, gate.passed)
        for name in names
    ]
    if len(names) <= _MOST_VERDICTS:
        return reasons
    if gate.passed:
        return [f"all {len(names):,} gated components pass; at the closest, {reasons[0]}"]
    others = listing(names[_MOST_VERDICTS - 1 :], 3)
    return [*reasons[: _MOST_VERDICTS - 1], f"the bound is too low on {others} as well"]


def _comparison(name: str, value: float, threshold: float, reached: bool) -> str:
    """The bound with enough digits to show on which side of the threshold it lies."""
    text = at_least(value)
    for places in range(len(text) - 1, 18):
        if float(text) >= threshold if reached else round(value, places - 1) < threshold:
            break
        text = at_least(value, places)
    relation = "which meets" if reached else "below"
    return f"the bound on {name} is {text}, {relation} {setting(threshold)}"
