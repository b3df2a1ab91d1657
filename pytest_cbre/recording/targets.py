"""``--demand module:function``: decorate the function in its module's syntax tree, as it loads.

Replacing it afterwards would miss each reference taken meanwhile, such as a table of routes.
"""

from __future__ import annotations

import ast
import builtins
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

from pytest_cbre.components.locations import importable, named_source
from pytest_cbre.components.outline import definitions, parse, read_source
from pytest_cbre.errors import CbreError
from pytest_cbre.text import suggestion

if TYPE_CHECKING:
    from pytest_cbre.recording.recorder import Recorder

_DECORATOR = "__cbre_demand__"


Labels = dict[str, dict[str, str]]  # what to call a demand, by module and then by qualified name


def labels_of(specs: Sequence[str], root: Path, main_file: Path, main_name: str) -> Labels:
    """Raises CbreError unless each names a function."""
    labels: Labels = {}
    for spec in specs:
        module, _, qualname = (part.strip() for part in spec.rpartition(":"))
        if not module or not qualname:
            raise CbreError(f"--demand {spec}: must be written module:function")
        if module in ("__main__", main_name) or Path(module).resolve() == main_file.resolve():
            modules, file = ["__main__", main_name], main_file
        else:
            modules, file = [module], _file_of(module, root, spec)
        _check_defined(file, qualname, spec)
        for name in modules:
            labels.setdefault(name, {})[qualname] = spec
    return labels


class Targets:
    """The functions that make demands, and an import finder for the modules that hold them."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels

    def install(self, recorder: Callable[[], Recorder]) -> None:
        """``recorder`` is first called when one of the functions is defined."""

        def decorator(label: str) -> Callable[[Any], Any]:
            return partial(decorate, label)

        kinds: dict[str, int] = {}

        def decorate(label: str, value: Any) -> Any:
            # Not at the top: every Python process that the program starts imports this module.
            from pytest_cbre.recording.wrappers import KIND_FLAGS, as_demand

            if type(value) is not FunctionType:
                return value
            # A plain wrapper around a coroutine returns before the work is done.
            kind = value.__code__.co_flags & KIND_FLAGS
            if kinds.setdefault(label, kind) != kind:
                return value
            started = recorder()
            return as_demand(value, lambda: started._channel, label)

        setattr(builtins, _DECORATOR, decorator)
        # If a recorded program runs `cbre record`, the inner command takes over.
        sys.meta_path[:] = [self, *(one for one in sys.meta_path if not isinstance(one, Targets))]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._labels or name == "__main__":  # that may be another program's
            return None
        for finder in sys.meta_path:
            if finder is not self and (spec := finder.find_spec(name, path, target)):
                if isinstance(spec.loader, SourceFileLoader):
                    spec.loader = self.loader(name, spec.loader.path)
                return spec
        return None

    def loader(self, module: str, path: str) -> SourceFileLoader:
        return _DecoratingLoader(module, path, self._labels.get(module, {}))


class _DecoratingLoader(SourceFileLoader):
    """Neither reads nor writes cached bytecode."""

    def __init__(self, module: str, path: str, labels: dict[str, str]) -> None:
        super().__init__(module, path)
        self._labels = labels

    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)
        if not self._labels:
            return compile(source, self.path, "exec", dont_inherit=True)
        tree = ast.parse(source, self.path)
        for definition in definitions(tree, nested=True):
            if definition.qualname in self._labels and not definition.is_class:
                label = self._labels[definition.qualname]
                ours = ast.parse(f"{_DECORATOR}({label!r})", mode="eval").body
                ast.increment_lineno(ours, definition.first - 1)
                # Around each of its own, since any of them may hand the function to a framework.
                decorators = [ours]
                for theirs in definition.node.decorator_list:
                    decorators += [theirs, ours]
                definition.node.decorator_list = decorators
        return compile(tree, self.path, "exec", dont_inherit=True)


def _file_of(module: str, root: Path, spec: str) -> Path:
    if module in sys.modules:
        raise CbreError(f"--demand {spec}: {module} is imported before the program starts")
    # The program may yet put its project on the path.
    found = importable(module) or [at for at in named_source(module, root) if at.module == module]
    if not found:
        raise CbreError(f"--demand {spec}: there is no module {module!r} with Python source")
    return found[0].path / "__init__.py" if found[0].path.is_dir() else found[0].path


def _check_defined(file: Path, qualname: str, spec: str) -> None:
    tree = parse(read_source(str(file)))
    functions = [found.qualname for found in definitions(tree, nested=True) if not found.is_class]
    # A file that does not parse gets Python's own message when it is loaded.
    if tree is not None and qualname not in functions:
        hint = suggestion(qualname, functions) or "; name the module that defines it"
        raise CbreError(f"--demand {spec}: {file} defines no function {qualname!r}{hint}")
