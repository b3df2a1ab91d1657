"""The figures of an older data file or JSON report, to compare with."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pytest_cbre.analysis.run.assessment import Baseline, Standing
from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import is_database
from pytest_cbre.evidence.files import read_test_runs
from pytest_cbre.inputs import tables
from pytest_cbre.text import read_text


def read_baseline(path: Path, present: Analysis) -> Baseline:
    return _from_data(path, present) if is_database(path) else _from_report(path)


def _from_data(path: Path, present: Analysis) -> Baseline:
    """Under today's settings, so that only the evidence differs."""
    runs = read_test_runs(path)
    settings = present.settings.only_for(runs[-1].components)
    old = Analysis(runs, settings, present.recordings).assess()
    reliability = old.cbre.reliability if old.cbre else None
    components = {
        name: Standing(component.demands, component.failed, component.reliability, component.lower)
        for name, component in old.components.items()
    }
    system = Standing(old.demands.total, old.demands.failed, reliability, old.lower)
    return Baseline(old.confidence, not old.gaps, system, components)


def _from_report(path: Path) -> Baseline:
    text = read_text(path, max_megabytes=100, fallback_encoding="latin-1")
    try:
        old = json.loads(text)
        system = {
            "demands": old["demands"]["total"],
            "failed": old["demands"]["failed"],
            "reliability": old["cbre"] and old["cbre"]["reliability"],
            "lower": old["lower"] or 0,
        }
        components = {name: _standing(part) for name, part in old["components"].items()}
        confidence = tables.probability(old["confidence"])
        return Baseline(confidence, bool(old["complete"]), _standing(system), components)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it has no field {error}" if isinstance(error, KeyError) else error
        raise CbreError(
            f"{path}: is neither a data file nor a JSON report of pytest-cbre ({cause})"
        ) from None


def _standing(figures: dict[str, Any]) -> Standing:
    reliability = figures["reliability"]
    return Standing(
        tables.whole_number(figures["demands"]),
        tables.whole_number(figures["failed"]),
        None if reliability is None else tables.probability(reliability),
        tables.probability(figures["lower"]),
    )
