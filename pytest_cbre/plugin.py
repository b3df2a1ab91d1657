"""Options and activation. Every pytest run loads this, so all else is imported when asked for.

PYTEST_DONT_REWRITE: it has no assertions, and pytest 8 warns of a plugin that was imported before.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from argparse import Namespace
    from collections.abc import Generator

    from pytest_cbre.session.statistical.draws import StatisticalDemand

_FLAGS = {
    "--cbre": "trace the tests and estimate reliability",
    "--cbre-faults": "after the tests, seed faults to measure what the tests notice",
    "--cbre-append": "keep the data file's earlier runs, and add this one",
    "--cbre-detect-state": "find state that survives from one test to the next",
    "--cbre-timing": "record each test's time in each component",
    "--cbre-coverage": "measure each component's line coverage",
}
_REPEATABLE = {
    "--cbre-source": ("NAME", "package, module or folder to measure (default: the project's own)"),
    "--cbre-report": ("KIND[:PATH]", "term (default), json, markdown or html; empty for none"),
}
_SINGLE = {
    "--cbre-config": ("FILE", "default: cbre.toml, else [tool.cbre] in pyproject.toml"),
    "--cbre-fail-under": ("R", "exit 1 unless reliability is at least R (0.999 or 99.9%%)"),
    "--cbre-since": ("REF", "report on the functions changed since this git branch or commit"),
    "--cbre-require-changed": (
        "entered|checked",
        "exit 1 unless a passing test enters each changed function, or also checks it",
    ),
    "--cbre-faults-budget": ("B", "a time (default: 60s), a number of tests, or all"),
    "--cbre-confidence": ("C", "confidence of the bounds (default: 0.99)"),
    "--cbre-target-pfd": ("P", "probability of failure to plan tests for (default: 1e-3)"),
    "--cbre-doi": ("K", "degree of independence: auto (default), a number from 1 up, or inf"),
    "--cbre-profile": ("FILE", "recorded usage to estimate for"),
    "--cbre-data": ("FILE", "the data file (default: .cbre in the rootdir)"),
    "--cbre-tracer": ("NAME", "auto (default), python, native or monitoring"),
    "--cbre-seed": ("N", "seed of the statistical tests (default: a fresh one)"),
    "--cbre-replay": (
        "INDEX[:SUBDOMAIN]",
        "run one demand of a statistical test, and store nothing",
    ),
    "--cbre-replay-fault": ("FAULT", "run with one seeded fault in memory, and store nothing"),
}
_MARKERS = (
    "cbre(subdomain=NAME): put a test in a subdomain of the operational profile",
    "no_cbre: leave a test out of the reliability figures",
    "cbre_statistical(target_pfd=P | demands=N | half_width=W, allow_failures=False): "
    "call the test once for each of many random demands",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("cbre", "component-based reliability")
    for name, summary in _FLAGS.items():
        group.addoption(name, action="store_true", default=None, help=summary)
    for name, (metavar, summary) in _REPEATABLE.items():
        group.addoption(name, action="append", metavar=metavar, help=f"{summary}; repeatable")
    for name, (metavar, summary) in _SINGLE.items():
        group.addoption(name, metavar=metavar, help=summary)
    group.addoption("--no-cbre", action="store_true", help="switch off, whatever addopts says")


def _is_asked_for(options: Namespace) -> bool:
    names = (name[2:].replace("-", "_") for name in (*_FLAGS, *_REPEATABLE, *_SINGLE))
    return any(getattr(options, name, None) is not None for name in names)


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None, object, object]:
    note = None
    if _is_asked_for(early_config.known_args_namespace):
        from pytest_cbre.session.imports import plain_imports

        with plain_imports():
            from pytest_cbre.session.start_note import leave_note

            note = leave_note(early_config, early_config.known_args_namespace)
    try:
        return (yield)
    except BaseException as error:
        if note:
            note.keep(error)
        raise


def pytest_configure(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)
    if _is_asked_for(config.option):
        from pytest_cbre.session.imports import plain_imports

        with plain_imports():
            from pytest_cbre.session.activation import activate

            activate(config)


def pytest_itemcollected(item: pytest.Item) -> None:
    if item.get_closest_marker("cbre_statistical"):
        from pytest_cbre.session.imports import plain_imports

        with plain_imports():
            from pytest_cbre.session.statistical.hooks import run_untraced

            run_untraced(item.config)


@pytest.fixture
def cbre_demand(request: pytest.FixtureRequest) -> StatisticalDemand:
    """The present demand of a statistical test: its ``rng``, ``seed`` and ``subdomain``."""
    from pytest_cbre.session.statistical.hooks import demand_of

    return demand_of(request.node)
