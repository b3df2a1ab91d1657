"""Follow ``cbre record --demand`` into Python processes that the program starts anew.

A forked worker inherits the recorder. Any other finds the command's options in its environment,
and ``pytest_cbre.pth`` calls ``follow`` as Python starts. A worker reads the source for itself,
since a reloader starts it because the code has changed. It does so only if it loads a function
that makes demands, so that unrelated processes stay cheap and add nothing to the file.
"""

from __future__ import annotations

import json
import os
import runpy
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING, Any, NamedTuple

from pytest_cbre.recording.program import Program
from pytest_cbre.recording.targets import Labels, Targets

if TYPE_CHECKING:
    from pytest_cbre.recording.recorder import Recorder

ORDERS_VARIABLE = "CBRE_RECORD"  # pytest_cbre.pth names it too


class Orders(NamedTuple):
    """What a worker needs in order to record as the command does. Paths are absolute."""

    path: str
    root: str
    source: Sequence[str]
    config: str | None
    sample: int
    labels: Labels
    main_file: str

    def pass_to_workers(self) -> None:
        os.environ[ORDERS_VARIABLE] = json.dumps(self)


def follow() -> None:
    orders = Orders(*json.loads(os.environ[ORDERS_VARIABLE]))

    @cache
    def recorder() -> Recorder:
        from pytest_cbre.recording.recorder import Recorder

        made = Recorder(
            orders.path, source=orders.source, config=orders.config, sample=orders.sample
        )
        made._root, made._is_worker = Path(orders.root), True
        made._start_or_say_why()
        return made

    targets = Targets(orders.labels)
    targets.install(recorder)
    if "__main__" in orders.labels:
        _MainScript(orders.main_file, targets).intercept()


class _MainScript:
    """Gets demands out of the program's script, which is run again without being imported.

    multiprocessing runs it through ``runpy``, which compiles it. A reloader runs ``python
    script.py``; Python then asks the path hooks whether that is an archive with a ``__main__``
    in it. We say that it is, and ours runs the script as the command did.
    """

    def __init__(self, file: str, targets: Targets) -> None:
        self._file, self._targets = file, targets

    def intercept(self) -> None:
        vars(runpy)["compile"] = self._compile
        if sys.argv and self._is_script(sys.argv[0]):
            sys.path_hooks.insert(0, self._importer)

    def _is_script(self, path: str) -> bool:
        with suppress(OSError, ValueError):
            return os.path.samefile(path, self._file)
        return False

    def _compile(self, source: Any, path: str, *arguments: Any) -> Any:
        if self._is_script(path):
            return self._targets.loader("__main__", path).get_code("__main__")
        return compile(source, path, *arguments)

    def _importer(self, path: str) -> Any:
        if not self._is_script(path):
            raise ImportError(path)
        return self

    def find_spec(self, name: str, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name == "__main__" else None  # type: ignore[arg-type]

    def get_code(self, name: str) -> CodeType:
        return compile("__loader__.run()", self._file, "exec")

    def run(self) -> None:
        sys.path_hooks.remove(self._importer)
        sys.path_importer_cache.pop(sys.path[0], None)
        sys.exit(Program(sys.argv).run(self._targets))
