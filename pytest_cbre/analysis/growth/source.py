"""Growth from whatever the user names: a failure file, a project's data file, or a prior alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytest_cbre.analysis.growth.answer import analyse_growth
from pytest_cbre.analysis.growth.history import failure_history
from pytest_cbre.analysis.growth.result import Growth, GrowthOptions
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import is_database
from pytest_cbre.evidence.store import read_runs
from pytest_cbre.inputs.failure_data.reader import read_failure_data
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.text import suggestion


def growth_of(
    path: Path | None, options: GrowthOptions, component: str | None, reading: Mapping[str, Any]
) -> Growth:
    """``reading`` holds the keywords of ``read_failure_data`` that the user gave."""
    if path and is_database(path):
        _refuse(reading, (), f"{path}: is a pytest-cbre data file")
        return _of_history(path, options, component)
    if component is not None:
        raise CbreError("--component needs a data file that `pytest --cbre` wrote")
    if path:
        return _checked(path, read_failure_data(path, **reading), options)
    if not (options.prior or reading.get("failure_free")):
        raise CbreError("name a file of failures or a .cbre data file, or give --prior")
    _refuse(reading, ("unit", "failure_free"), "there is no file")
    nothing = FailureData.from_gaps([], reading.get("failure_free", 0.0))
    return analyse_growth(replace(nothing, unit=reading.get("unit")), options)


def _refuse(reading: Mapping[str, Any], allowed: tuple[str, ...], cause: str) -> None:
    for key, value in reading.items():
        if key not in allowed:
            flag = "month-first" if value is False else key.replace("_", "-")
            raise CbreError(f"{cause}, so --{flag} does not apply")


def _of_history(path: Path, options: GrowthOptions, component: str | None) -> Growth:
    history = failure_history(read_runs(path, bundled=True))
    if not history.system.end:
        raise CbreError(f"{path}: holds no test runs; `pytest --cbre --cbre-append` adds one")
    if component is None:
        system = _checked(path, history.system, options)
        parts = {name: _checked(path, data, options) for name, data in history.components.items()}
        return replace(system, components=parts)
    if component not in history.components:
        hint = suggestion(component, history.components)
        raise CbreError(f"{path}: no test entered a component {component!r}{hint}")
    return _checked(path, history.components[component], options)


def _checked(path: Path, data: FailureData, options: GrowthOptions) -> Growth:
    if options.prior and data.counts is not None and data.failures:
        raise CbreError(f"{path}: holds counts, and --prior needs the time of each failure")
    if options.prior and data.counts is not None:
        data = replace(FailureData.from_gaps([], data.end), unit=data.unit, notes=data.notes)
    if not data.end and (data.failures or not options.prior):
        raise CbreError(
            f"{path}: spans no time; give the time tested with --failure-free, or with --start "
            "and --end, or predict without data with --prior"
        )
    return analyse_growth(data, options)
