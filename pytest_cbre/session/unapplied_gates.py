"""A gate that was asked for either runs, or the session says that it did not."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.settings.loading import unread_configs
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.session.options import read_settings
from pytest_cbre.text import printable

_GATE_OPTIONS = ("--cbre-fail-under", "--cbre-require-changed")
_PATH_OPTIONS = ("--cbre-data", "--cbre-config", "--cbre-profile", "--cbre-source", "--cbre-since")
_ROOT_MARKS = (
    *("pytest.toml", ".pytest.toml", "pytest.ini", ".pytest.ini"),
    *("pyproject.toml", "tox.ini", "setup.cfg", "setup.py"),
)


class SkippedGate:
    """A pytest plugin that prints one line, in the summary if there is one."""

    def __init__(self, line: str) -> None:
        self._unsaid = [line]

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.line(self._unsaid.pop(), yellow=True, bold=True)

    def pytest_unconfigure(self) -> None:
        for line in self._unsaid:
            print(line, file=sys.stderr)


def announce_skipped_gate(config: pytest.Config) -> None:
    """For a session that measures nothing."""
    words = _given_words(config)
    if config.getoption("no_cbre"):
        given = "--no-cbre" in config.invocation_params.args
        cause = "--no-cbre is set" + ("" if given else " in PYTEST_ADDOPTS or addopts")
        asked = any(config.getoption(option, None) is not None for option in _GATE_OPTIONS)
        with suppress(CbreError):
            asked = asked or read_settings(config).has_gate
    else:
        # A gate in addopts is not asked of a session that only lists the tests for an editor.
        cause = "this session stores no results"
        asked = any(word.partition("=")[0] in _GATE_OPTIONS for word in words)
    if asked and not hasattr(config, "workerinput"):
        config.pluginmanager.register(SkippedGate(f"The reliability gate did not run: {cause}."))


def unread_notices(config: pytest.Config, settings: Settings) -> Iterator[str]:
    """One for each configuration that looks as if it applied, and is not read."""
    if config.getoption("cbre_config"):
        return
    root = config.rootpath
    for path in unread_configs(root, settings.table, [config.invocation_params.dir]):
        yield printable(
            f"The configuration in {os.path.relpath(path, root)} is not read, so no gate in it "
            "applies: only the first of cbre.toml and pyproject.toml in pytest's rootdir is. "
            "--cbre-config names another."
        )


def refuse_moved_rootdir(config: pytest.Config) -> None:
    """pytest looks for its rootdir before it knows our options, and takes their values for tests.

    If that leads it to another folder, it reads neither the project's addopts nor its gate.
    """
    if config.getoption("rootdir", None) or config.getoption("inifilename", None):
        return
    start = config.invocation_params.dir
    spaced = [
        (option, value)
        for option, value in pairwise(_given_words(config))
        if option in _PATH_OPTIONS and os.path.exists(start / value)
    ]
    if not spaced:
        return
    tests = [text.partition("::")[0] for text in config.getoption("file_or_dir") or ()]
    meant = _likely_rootdir(start, tests)
    mistaken = _likely_rootdir(start, tests + [value for _, value in spaced])
    if meant not in (mistaken, config.rootpath):
        written = " ".join(f"{option}={value}" for option, value in spaced)
        raise CbreError(
            f"pytest took {spaced[0][1]} for a test path, and so took {config.rootpath} for its "
            f"rootdir in place of {meant}; write {written}, with ="
        )


def _likely_rootdir(start: Path, given: Sequence[str]) -> Path:
    """Close to pytest's own rule, which is not public."""
    paths = [Path(os.path.abspath(start / text)) for text in given if os.path.exists(start / text)]
    folders = [path if path.is_dir() else path.parent for path in paths] or [start]
    try:
        shared = Path(os.path.commonpath(folders))
        fallback = Path(os.path.commonpath([start, shared]))
    except ValueError:  # on several drives
        return start
    above = (folder for base in (shared, *folders) for folder in (base, *base.parents))
    marked = (folder for folder in above if any((folder / m).is_file() for m in _ROOT_MARKS))
    return next(marked, fallback)


def _given_words(config: pytest.Config) -> list[str]:
    return [*shlex.split(os.environ.get("PYTEST_ADDOPTS", "")), *config.invocation_params.args]
