"""The report as JSON. Its fields are a public interface, described by report.schema.json."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pytest_cbre.analysis.run.assessment import (
    Assessment,
    Baseline,
    Cbsst,
    Gate,
    PathEstimate,
    Plan,
)
from pytest_cbre.reports.figures.intensity import intensity_json
from pytest_cbre.reports.figures.markov import markov_json
from pytest_cbre.reports.layout import json_doi
from pytest_cbre.reports.run.faults import component_detection, faults_json
from pytest_cbre.reports.run.suspects import suspects_json
from pytest_cbre.reports.run.topics.change import change_json
from pytest_cbre.reports.run.usage import leading_suspects, usage_json
from pytest_cbre.text import dated

SCHEMA = 1


def document(assessment: Assessment) -> dict[str, Any]:
    profile, state, what_if = assessment.profile, assessment.state, assessment.what_if
    functions = assessment.functions
    return {
        "schema": SCHEMA,
        "complete": not assessment.gaps,
        "incomplete_because": assessment.gaps,
        "tracer": assessment.tracer,
        "confidence": assessment.confidence,
        "target_pfd": assessment.target_pfd,
        "lower": assessment.lower if assessment.cbsst.effective_demands else None,
        "bound": assessment.bound,
        "count": "statistical" if assessment.statistical else "ordinary",
        "demands": _fields(
            assessment.demands,
            "total failed xfailed unknown_trace partial_trace skipped deselected excluded "
            "without_component ignored_xfails same_calls",
        )
        | {"retired": sum(assessment.retired.values()), "recorded": assessment.recorded_demands},
        "components": {
            name: _fields(
                component,
                "demands failed raised visits reliability lower interval more_demands group "
                "evidence_demands use_share test_share only_in_shared_fixtures coverage "
                "mostly_unexecuted",
            )
            | {"functions": functions and functions.count(name)._asdict()}
            | {"detection": component_detection(assessment, name)}
            for name, component in assessment.components.items()
        },
        "functions_never_entered": functions and [one.name for one in functions.never_entered],
        **suspects_json(leading_suspects(assessment)),
        "faults": faults_json(assessment),
        "not_counted": _each(assessment.not_counted, "id why"),
        "cbre": assessment.cbre and _estimate(assessment.cbre),
        "cbsst": _cbsst(assessment.cbsst),
        "markov": assessment.markov and markov_json(assessment.markov),
        "subsystems": {
            name: _fields(subsystem, "demands failed reliability lower")
            for name, subsystem in assessment.subsystems.items()
        },
        "profile": profile
        and {
            "subdomains": {
                name: _fields(subdomain, "weight demands failed more_demands")
                for name, subdomain in profile.subdomains.items()
            },
            **_fields(profile, "unassigned unassigned_failed"),
        },
        "pools": _each(
            assessment.pools, "name statistical demands failed lower seeds headline replay"
        ),
        "retired": assessment.retired,
        "retired_failures": assessment.provenance.retired_failures,
        "evidence": [
            {
                "project": project.name,
                "first": dated(project.first)[:10],
                "last": dated(project.last)[:10],
            }
            for project in assessment.provenance.projects
        ],
        "plan": _plan(assessment.plan),
        "state": state
        and {
            "findings": _each(state.findings, "component variable test"),
            **_fields(state, "k required required_if_stateless"),
        },
        "intensity": assessment.intensity and intensity_json(assessment.intensity),
        "what_if": what_if and _fields(what_if, "changes cbre_before markov_before"),
        "trend": _each(assessment.trend, "run started demands failed lower"),
        "baseline": assessment.baseline and _baseline(assessment.baseline),
        **change_json(assessment.change),
        "usage": usage_json(assessment.usage),
        "gate": assessment.gate and _gate(assessment.gate),
        "warnings": assessment.warnings,
    }


def _fields(result: object, names: str) -> dict[str, Any]:
    """Named one by one, so that no attribute becomes public by accident."""
    return {name: getattr(result, name) for name in names.split()}


def _each(results: Iterable[object], names: str) -> list[dict[str, Any]]:
    return [_fields(result, names) for result in results]


def _estimate(cbre: PathEstimate) -> dict[str, Any]:
    return {
        **_fields(cbre, "reliability interval"),
        "doi": json_doi(cbre.doi),
        "by_doi": [{"doi": json_doi(doi), "reliability": value} for doi, value in cbre.by_doi],
        **_fields(cbre, "unattributed sensitivity if_perfect"),
    }


def _cbsst(cbsst: Cbsst) -> dict[str, Any]:
    return {
        **_fields(cbsst, "k effective_demands effective_failures untested_share sequential"),
        "limited_by": cbsst.limited_by and _fields(cbsst.limited_by, "subdomain component"),
        "classical": _fields(cbsst.classical, "pfd_bound required more"),
        "may": cbsst.may and _fields(cbsst.may, "pfd_bound required more"),
        "required_if_stateless": cbsst.required_if_stateless,
    }


def _plan(plan: Plan) -> dict[str, Any]:
    places = [
        _fields(place, "subdomain component") | {"tests": more} for place, more in plan.places
    ]
    return _fields(plan, "budget tests lower") | {"places": places}


def _gate(gate: Gate) -> dict[str, Any]:
    return {
        **_fields(gate, "threshold value passed obstacles more_demands"),
        "components": {
            name: _fields(verdict, "threshold value passed")
            for name, verdict in gate.components.items()
        },
    }


def _baseline(baseline: Baseline) -> dict[str, Any]:
    figures = "demands failed reliability lower"
    return {
        **_fields(baseline, "confidence complete"),
        **_fields(baseline.system, figures),
        "components": {
            name: _fields(standing, figures) for name, standing in baseline.components.items()
        },
    }
