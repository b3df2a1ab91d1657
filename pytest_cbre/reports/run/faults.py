"""What seeded faults show: the share that tests notice, and the faults that they miss."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.fault_results import DetectionResult, MissResult, Mutation
from pytest_cbre.reports.layout import MISSING, at_least
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted, listing, shell_command

_ENOUGH_FOR_A_SHARE = 10
_ENOUGH_TO_BE_NAMED = 5
_LEAST_DETECTION_FOR_A_PLAN = 0.05
_SHORT_LIST = 2
_ASSUMED = "The bound assumes that tests notice every wrong result"


def detection_sentences(assessment: Assessment, unit: str) -> list[str]:
    """They follow the headline."""
    faults = assessment.faults
    if faults is None:
        return [f"{_ASSUMED}: see --cbre-faults."]
    system = faults.system
    if system.detection_lower is None:
        return [f"{_ASSUMED}. Faults were seeded only in the change, which is no random sample."]
    if system.detection is None:
        sentences = [f"No {unit} has a verdict on seeded faults, so none is taken to notice any."]
    else:
        sentences = [
            f"{share(system.detection)} of {counted(system.tests_checked, f'sampled {unit}')} "
            "noticed a seeded wrong result; the bound allows for it."
        ]
        if faults.unsampled_share >= 0.005:
            sentences.append(
                f"Another {faults.unsampled_share:.0%} of the {unit}s have no sample as they are "
                "today, and are taken to notice nothing."
            )
    if faults.budget_needed:
        sentences.append(
            f"The sample is too small for a useful bound: it needs {faults.budget_needed}."
        )
    return sentences


def least_checked(assessment: Assessment, unit: str) -> str:
    """The component that most tests run without checking, if the others do better."""
    faults = assessment.faults
    if faults is None or faults.system.detection is None:
        return ""
    weak = {
        name: found
        for name, found in faults.components.items()
        if found.tests_checked >= _ENOUGH_TO_BE_NAMED
        and (found.detection or 0) <= min(0.5, faults.system.detection - 0.25)
        and found.missed > found.not_measured  # or its faults may only ever have crashed
    }
    if not weak:
        return ""
    # One more of each kind, so that 2 of 20 is worse than 0 of 5.
    name = min(weak, key=lambda name: (weak[name].noticed + 1) / (weak[name].tests_checked + 2))
    found = weak[name]
    return (
        f"Least checked: {name} ({found.noticed:,} of "
        f"{counted(found.tests_checked, f'sampled {unit}')} noticed a wrong result there)."
    )


def notices_nothing(assessment: Assessment) -> bool:
    """Whether no number of further tests would give a bound."""
    return assessment.faults is not None and assessment.faults.system.detection_lower == 0


def has_no_plan(assessment: Assessment, component: str) -> bool:
    """Whether a count of further tests would mostly tell of few verdicts, or of weak checks."""
    faults, result = assessment.faults, assessment.components[component]
    if faults is None or faults.system.detection_lower is None:
        return False
    found = faults.components.get(component)
    is_known = (
        found is not None
        and found.tests_checked >= _ENOUGH_FOR_A_SHARE
        and (found.detection_lower or 0) >= _LEAST_DETECTION_FOR_A_PLAN
    )
    return bool(result.demands) and not (result.evidence_demands or is_known)


def noticed_cell(assessment: Assessment, component: str) -> str:
    found = assessment.faults.components.get(component) if assessment.faults else None
    if found is None or found.detection is None:
        return MISSING
    if found.tests_checked < _ENOUGH_FOR_A_SHARE:
        return f"{found.noticed} of {found.tests_checked}"
    return share(found.detection)


def share(part: float) -> str:
    """Never rounded to all or none."""
    return f"{part if part in (0, 1) else min(max(part, 0.01), 0.99):.0%}"


def miss_sentences(miss: MissResult) -> tuple[str, str]:
    """What was changed, and who got the wrong result."""
    fault = f"{miss.function.partition(':')[2]}: {miss.change}"
    if miss.tests_passed == 1:
        fault += ", and its only test did not notice"
    elif miss.tests_passed:
        fault += f", and none of its {miss.tests_passed:,} tests noticed"
    which = f"Draw {miss.draw.number} of {miss.test}" if miss.draw else miss.test
    other = f" {miss.noticed_by} fails." if miss.noticed_by else ""
    return f"{fault}.", f"{which} got a different result, and passed.{other}"


def leading_misses(assessment: Assessment, *, every: bool) -> Iterator[MissResult]:
    """One for each function, unless ``every`` is wanted.

    Those that another test notices come last, and only fill a short list: they show a weak test,
    but no hole in the suite.
    """
    functions: set[str] = set()
    for miss in assessment.faults.misses if assessment.faults else ():
        has_room = not miss.noticed_by or len(functions) < _SHORT_LIST
        if every or (has_room and miss.function not in functions):
            functions.add(miss.function)
            yield miss


def replay_command(miss: MissResult) -> str:
    words = ["pytest", miss.test, f"--cbre-replay-fault={miss.function}:{miss.fault}"]
    if draw := miss.draw:
        which = f"{draw.number}:{draw.subdomain}" if draw.subdomain else draw.number
        words += [f"--cbre-seed={draw.seed}", f"--cbre-replay={which}"]
    return shell_command(words)


def fault_notes(assessment: Assessment, unit: str) -> list[str]:
    """How the sampled tests did, for the end of a report."""
    faults = assessment.faults
    if faults is None or faults.system.detection_lower is None:
        return []
    system, notes = faults.system, []
    parts = {
        "noticed": system.noticed,
        "got a wrong result and passed": system.missed - system.not_measured,
        "got the same result under every fault": system.no_effect,
        "were not measured (work in a child process, or a changing id)": system.not_measured,
        "could not be checked (flaky, or failing when run alone)": system.unreliable,
    }
    if told := [f"{count:,} {what}" for what, count in parts.items() if count]:
        notes.append(
            f"Sampled {unit}s: {', '.join(told)}. If every {unit} noticed every wrong result, the "
            f"bound would be {at_least(faults.lower_if_all_noticed)}. The estimates and their "
            "intervals assume that, and count only the failures that were seen."
        )
    unscored = [
        name
        for name, component in assessment.components.items()
        if component.demands and noticed_cell(assessment, name) == MISSING
    ]
    if unscored and system.tests_checked:
        notes.append(
            f"No verdict yet, and so no bound, for {listing(unscored, 3)}: a larger "
            "--cbre-faults-budget reaches more components."
        )
    return notes


def mutation_section(assessment: Assessment) -> Section | None:
    faults = assessment.faults
    if faults is None or (whole := faults.mutation) is None or whole.score is None:
        return None
    sentence = (
        f"Mutation score: tests caught {whole.caught:,} of the {counted(whole.reached, 'fault')} "
        f"that they reach ({share(whole.score)})."
    )
    if unreached := whole.faults - whole.reached:
        sentence += f" Another {unreached:,} lie on lines that no test runs."
    rows = [
        [name, f"{part.reached:,}", share(part.score or 0), share(part.propagation or 0)]
        for name, part in sorted(
            faults.mutation_by_component.items(), key=lambda pair: pair[1].score or 0
        )
        if part.reached
    ]
    meaning = '"Shows": how often a fault that a test runs changes what that test gets.'
    header = ["Component", "Faults reached", "Caught", "Shows"]
    return Section("Mutation score", [sentence], header, rows, [meaning])


def faults_json(assessment: Assessment) -> dict[str, Any] | None:
    if (faults := assessment.faults) is None:
        return None
    mutation = faults.mutation and {
        **_mutation_json(faults.mutation),
        "components": {
            name: _mutation_json(part) for name, part in faults.mutation_by_component.items()
        },
    }
    return {
        **_detection_json(faults.system),
        "lower_if_all_noticed": faults.lower_if_all_noticed,
        "misses": [
            {
                "test": miss.test,
                "function": miss.function,
                "file": miss.file,
                "line": miss.line,
                "change": miss.change,
                "tests_passed": miss.tests_passed,
                "noticed_by": miss.noticed_by,
                "replay": replay_command(miss),
            }
            for miss in faults.misses
        ],
        "components": {name: _detection_json(found) for name, found in faults.components.items()},
        "mutation": mutation,
    }


def component_detection(assessment: Assessment, component: str) -> float | None:
    found = assessment.faults.components.get(component) if assessment.faults else None
    return found.detection if found else None


def _detection_json(found: DetectionResult) -> dict[str, Any]:
    names = (
        "tests_checked noticed missed no_effect not_measured unreliable detection detection_lower"
    )
    return {name: getattr(found, name) for name in names.split()}


def _mutation_json(part: Mutation) -> dict[str, Any]:
    names = ("faults", "reached", "caught", "score", "propagation")
    return {name: getattr(part, name) for name in names}
