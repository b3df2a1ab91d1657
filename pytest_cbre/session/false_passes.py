"""Signs that tests passed without judging the code that the user has in mind."""

from __future__ import annotations

import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.locations import own_path
from pytest_cbre.evidence.records import Run
from pytest_cbre.session.installed_copies import InstalledCopies
from pytest_cbre.text import counted, listing

# By name, since a worker's warning is rebuilt, and not every pytest has every class.
_UNHEEDED = {
    "PytestUnhandledThreadExceptionWarning": "had a thread that raised an exception",
    "PytestReturnNotNoneWarning": "returned a value in place of asserting it",
}


class FalsePasses:
    """A pytest plugin for every process. Only the controller's has a run to write in."""

    def __init__(
        self,
        config: pytest.Config,
        components: ComponentMap,
        run: Run | None,
        stale_copies: Mapping[str, str],
    ) -> None:
        self._config = config
        self._components = components
        self._run = run
        self._stale_copies = stale_copies
        self._imported: set[str] = set()
        self._tests: defaultdict[str, set[str]] = defaultdict(set)

    def pytest_warning_recorded(
        self, warning_message: warnings.WarningMessage, nodeid: str
    ) -> None:
        if nodeid and (sign := _UNHEEDED.get(warning_message.category.__name__)):
            self._tests[sign].add(nodeid)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._imported.update(getattr(node, "workeroutput", {}).get("cbre_imported", ()))

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        packages = {name.partition(".")[0] for name in self._components.files.values()}
        loaded = list(sys.modules.items())
        modules = (module for name, module in loaded if str(name).partition(".")[0] in packages)
        # Not by attribute, which would load a lazy module.
        files = (_own_attributes(module).get("__file__") for module in modules)
        self._imported.update(file for file in files if isinstance(file, str))
        if self._run is None:
            getattr(self._config, "workeroutput", {})["cbre_imported"] = sorted(self._imported)
            return
        root = self._config.rootpath
        if self._stale_copies or any(own_path(file, root) is None for file in self._imported):
            self._note_installed_copies(self._run)
        for sign, tests in self._tests.items():
            self._run.warnings.append(
                f"{counted(len(tests), 'test')} {sign}. pytest only warns of that, so it counts as "
                f"no failure: {listing(sorted(tests), 2)}."
            )
        if self._run.without_asserts:
            self._run.warnings.append(
                "Python ran with -O, which drops every assert that pytest does not rewrite, so "
                "tests may have passed without checking anything."
            )

    def _note_installed_copies(self, run: Run) -> None:
        imported = set(map(os.path.realpath, self._imported))
        copies = InstalledCopies(self._config.rootpath, self._components.files, imported)
        stale = [f for copy, f in self._stale_copies.items() if os.path.realpath(copy) in imported]
        run.ran_stale = sorted({*stale, *copies.outdated_data(run.declared_files)})
        if missing := sorted(set(copies.without_source())):
            run.warnings.append(
                f"The tests imported an installed copy of {listing(missing, 3)}, which the source "
                "lacks. Unless your build makes it, install the project again."
            )


def _own_attributes(module: object) -> Mapping[str, object]:
    try:
        return dict(object.__getattribute__(module, "__dict__"))
    except AttributeError:
        return {}
