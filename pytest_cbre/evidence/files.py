"""A data file's runs of one kind, or an error that says what is missing."""

from __future__ import annotations

from pathlib import Path

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.store import read_runs


def read_test_runs(path: Path) -> list[Run]:
    every = read_runs(path, bundled=True)
    if runs := [run for run in every if not run.recorded]:
        return runs
    hint = "; recorded usage goes after --profile" if every else "; was its session killed?"
    raise CbreError(f"{path}: holds no test run{hint}")


def read_recordings(path: Path) -> list[Run]:
    runs = [run for run in read_runs(path, bundled=True) if run.recorded] if path.exists() else None
    if runs is None:
        raise CbreError(f"{path}: there is no such file; `cbre record` writes one")
    if not any(demand.trace.steps for run in runs for demand in run.demands):
        raise CbreError(f"{path}: holds no recorded demand that entered a component")
    return runs
