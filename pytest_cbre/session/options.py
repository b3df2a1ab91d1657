"""The command line's options, checked."""

from __future__ import annotations

import os
import random
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import DEFAULT_NAME
from pytest_cbre.evidence.revisions.difference import CHECKED, ENTERED
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.settings.budget import faults_budget
from pytest_cbre.inputs.settings.loading import OVERRIDABLE, load_settings
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.reports.requests import KINDS, ReportRequest, report_request
from pytest_cbre.tracing.tracers.factory import TRACER_NAMES

T = TypeVar("T")

_LARGEST_SEED = 2**63 - 1
# These run no test, or only a replay, so they must leave the data file alone.
_NOT_MEASURED = (
    "no_cbre",
    "cbre_replay",
    "cbre_replay_fault",
    "collectonly",
    "setuponly",
    "setupplan",
    "showfixtures",
    "show_fixtures_per_test",
    "markers",
    "cacheshow",
    "help",
)


@dataclass(frozen=True)
class Options:
    """Paths are absolute, because a test may change directory."""

    data: Path
    usage: Path | None
    reports: list[ReportRequest]
    tracer: str
    append: bool
    timing: bool
    detect_state: bool
    coverage: bool
    since: str | None
    require_changed: str | None


def read_options(config: pytest.Config) -> Options:
    try:
        asked = config.getoption("cbre_report") or ["term"]
        requests = [report_request(text, KINDS) for text in asked if text.strip()]
    except ValueError as error:
        raise CbreError(f"--cbre-report: {error}") from None
    since = _parsed(config, "since", tables.string)
    require_changed = _parsed(config, "require_changed", tables.one_of(ENTERED, CHECKED))
    if require_changed and not since:
        raise CbreError("--cbre-require-changed needs --cbre-since=REF, such as origin/main")
    return Options(
        data=_path(config, "data") or config.rootpath / DEFAULT_NAME,
        usage=_path(config, "profile"),
        reports=[each.in_folder(config.invocation_params.dir) for each in requests],
        tracer=_parsed(config, "tracer", tables.one_of(*TRACER_NAMES)) or "auto",
        append=bool(config.getoption("cbre_append")),
        timing=bool(config.getoption("cbre_timing")),
        detect_state=bool(config.getoption("cbre_detect_state")),
        coverage=bool(config.getoption("cbre_coverage")),
        since=since,
        require_changed=require_changed,
    )


def runs_no_test(options: Namespace) -> bool:
    """Or none that is measured."""
    return any(getattr(options, name, None) for name in _NOT_MEASURED)


def chosen_by(options: Namespace) -> str:
    """The options that choose among the collected tests, as text."""
    given = {name: getattr(options, name, None) for name in ("keyword", "markexpr", "deselect")}
    return " ".join(f"{name}={value}" for name, value in given.items() if value)


def read_settings(config: pytest.Config) -> Settings:
    overrides = {
        key: _parsed(config, key, parse)
        for key, parse in OVERRIDABLE.items()
        if config.getoption(f"cbre_{key}") is not None
    }
    if (budget := _parsed(config, "faults_budget", faults_budget)) is not None:
        overrides["faults_budget"] = budget
    if budget is not None or config.getoption("cbre_faults"):
        overrides["faults"] = True
    return load_settings(config.rootpath, _path(config, "config"), overrides)


def seeds_faults(options: Options, settings: Settings) -> bool:
    return settings.faults or options.require_changed == CHECKED


def session_seed(config: pytest.Config) -> int:
    """The seed that was asked for, else xdist's controller's, else a fresh one."""
    seed = _parsed(config, "seed", _seed)
    if seed is None:
        seed = getattr(config, "workerinput", {}).get("cbre_seed")
    return random.SystemRandom().getrandbits(48) if seed is None else seed


def replayed_demand(config: pytest.Config) -> tuple[int, str | None] | None:
    return _parsed(config, "replay", _index_and_subdomain)


def _seed(text: str) -> int:
    if not text.isdecimal() or int(text) > _LARGEST_SEED:
        raise ValueError(f"must be a whole number from 0 to 2**63 - 1, not {text!r}")
    return int(text)


def _index_and_subdomain(text: str) -> tuple[int, str | None]:
    index, _, subdomain = text.partition(":")
    return tables.whole_number(index), subdomain or None


def _path(config: pytest.Config, key: str) -> Path | None:
    text = _parsed(config, key, tables.string)
    return None if text is None else config.invocation_params.dir / os.path.expanduser(text)


def _parsed(config: pytest.Config, key: str, parse: Callable[[Any], T]) -> T | None:
    text = config.getoption(f"cbre_{key}")
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise CbreError(f"--cbre-{key.replace('_', '-')}: {error}") from None
