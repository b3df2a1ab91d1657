"""The JSON report on a model."""

from __future__ import annotations

from pytest_cbre.models.design.result import ModelResult
from pytest_cbre.reports.figures.intensity import intensity_json
from pytest_cbre.reports.figures.markov import markov_json
from pytest_cbre.reports.layout import json_doi, json_text


def render(result: ModelResult) -> str:
    cbre, what_if = result.cbre, result.what_if
    document = {
        "schema": 1,
        "confidence": result.confidence,
        "components": {
            name: {"reliability": value} for name, value in result.reliabilities.items()
        },
        "cbre": {
            "reliability": cbre.reliability,
            "interval": cbre.interval,
            "doi": json_doi(cbre.doi),
            "simulated_paths": cbre.simulated_paths,
            "by_doi": [
                {"doi": json_doi(doi), "reliability": value} for doi, value in cbre.by_doi.items()
            ],
            "sensitivity": cbre.sensitivity,
            "if_perfect": cbre.if_perfect,
        },
        "markov": markov_json(result.markov),
        "intensity": result.intensity and intensity_json(result.intensity),
        "what_if": what_if
        and {
            "changes": what_if.changes,
            "cbre_before": what_if.cbre_before,
            "markov_before": what_if.markov_before,
        },
        "warnings": result.warnings,
    }
    return json_text(document)
