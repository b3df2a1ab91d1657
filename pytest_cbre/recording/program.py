"""Run a script or a module as ``python`` itself would."""

from __future__ import annotations

import builtins
import os
import pkgutil
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType, TracebackType
from typing import Any

from pytest_cbre.components.locations import importable
from pytest_cbre.errors import CbreError
from pytest_cbre.recording.targets import Targets


class Program:
    """Making one sets ``sys.path[0]``, and finds the program without running any of it."""

    def __init__(self, words: Sequence[str]) -> None:
        self._is_module = words[0] == "-m"
        if self._is_module and len(words) < 2:
            raise CbreError("-m needs the name of a module")
        self._argv = list(words[1:] if self._is_module else words)
        self._spec: ModuleSpec | None = None
        self.name, self.file = self._find_module() if self._is_module else self._find_script()

    def _find_module(self) -> tuple[str, Path]:
        _put_first_on_path(os.getcwd())
        module = self._argv[0]
        for name in (module, f"{module}.__main__"):
            for location in importable(name):
                if location.path.is_file():
                    return name, location.path
        raise CbreError(f"-m {module}: there is no such module, or package with a __main__.py")

    def _find_script(self) -> tuple[str, Path]:
        script = Path(self._argv[0]).absolute()
        if importer := pkgutil.get_importer(str(script)):  # a folder or a zip file
            self._spec = importer.find_spec("__main__")
            if self._spec is None:
                raise CbreError(f"{self._argv[0]}: holds no __main__.py")
            _put_first_on_path(str(script))
            return "__main__", script / "__main__.py"
        if not os.access(script, os.R_OK):
            hint = "; leave out the word python" if script.name.startswith("python") else ""
            raise CbreError(f"{self._argv[0]}: there is no such script to read{hint}")
        _put_first_on_path(str(script.resolve().parent))
        return script.stem, script

    def run(
        self, targets: Targets, on_end: Callable[[BaseException | None], None] = lambda error: None
    ) -> int:
        """The exit code, unless the program raises SystemExit with its own."""
        try:
            main = self._main_module(targets)
            loader: Any = main.__loader__
            sys.modules["__main__"] = main
            exec(loader.get_code(self.name if self._is_module else "__main__"), vars(main))
        except BaseException as error:
            on_end(error)
            if isinstance(error, SystemExit):
                raise
            traceback = _without_our_frames(error.__traceback__)
            sys.excepthook(type(error), error.with_traceback(traceback), traceback)
            if isinstance(error, KeyboardInterrupt):
                # Python then ends by the signal, which tells a shell to stop too.
                sys.excepthook = lambda *_: None
                raise
            return 1
        on_end(None)
        return 0

    def _main_module(self, targets: Targets) -> ModuleType:
        sys.argv[:] = self._argv
        if self._is_module:
            sys.argv[0] = "-m"  # what the packages above it see as they are imported
            self._spec = find_spec(self.name)
            sys.argv[0] = str(self.file)
        main = ModuleType("__main__") if self._spec is None else module_from_spec(self._spec)
        main.__name__ = "__main__"
        if not self._is_module and self.file.is_file():
            main.__loader__ = targets.loader("__main__", str(self.file))
            main.__file__ = str(self.file)
            if sys.version_info < (3, 15):
                vars(main)["__cached__"] = None
        vars(main)["__builtins__"] = builtins
        if sys.version_info < (3, 14):
            main.__annotations__ = {}
        return main


def _put_first_on_path(folder: str) -> None:
    if not getattr(sys.flags, "safe_path", sys.flags.isolated):
        sys.path[0] = folder


def _without_our_frames(traceback: TracebackType | None) -> TracebackType | None:
    while traceback and traceback.tb_frame.f_globals.get("__package__") == __package__:
        traceback = traceback.tb_next
    return traceback
