"""``--cbre-replay-fault``: run tests with one seeded fault in memory, and store nothing."""

from __future__ import annotations

import os
from typing import Any

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.errors import CbreError
from pytest_cbre.faults.injection import FaultyCode, Injector, source_file
from pytest_cbre.faults.trials import Fault
from pytest_cbre.text import printable, suggestion


class FaultReplay:
    """A pytest plugin that injects the fault once the tests are collected, as a runner does."""

    def __init__(self, config: pytest.Config, components: ComponentMap, wanted: str) -> None:
        self._injector = Injector(components)
        function, _, number = wanted.rpartition(":")
        module, _, qualname = function.partition(":")
        if not (qualname and number.isascii() and number.isdecimal() and len(number) < 10):
            raise CbreError(f"--cbre-replay-fault: must be MODULE:FUNCTION:NUMBER, not {wanted!r}")
        paths = {name: path for path, name in reversed(components.files.items())}
        if module not in paths:
            hint = suggestion(module, paths)
            raise CbreError(f"--cbre-replay-fault: there is no module {module!r}{hint}")
        sites = source_file(paths[module]).sites(qualname)
        if int(number) >= len(sites):
            raise CbreError(
                f"--cbre-replay-fault: {function} has no fault {number}; if the code has changed, "
                "run --cbre-faults again"
            )
        self._fault, site = Fault(function, int(number), paths[module]), sites[int(number)]
        file = os.path.relpath(paths[module], config.invocation_params.dir)
        self._words = f"{file}:{site.line}  {qualname}: {site.change}"

    @pytest.hookimpl(trylast=True)
    def pytest_collection_finish(self) -> None:
        self._injector.inject(FaultyCode(self._fault))

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.section("seeded fault")
        terminalreporter.line(printable(self._words))
        terminalreporter.line("The tests ran with this fault in memory. No file was changed.")
