"""Which functions may do work that no trace shows: at import, or on behalf of a cache.

Calls are followed by name. A method counts once its class is used at import and a method of its
name is called. What is chosen at run time, by ``getattr`` or from a table, is not seen.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pytest_cbre.evidence.fingerprints.file_facts import FileFacts, FunctionFacts

_CALLED_BY_PYTHON = ("__init_subclass__", "__class_getitem__")
_CONSTRUCTORS = ("__new__", "__init__", "__post_init__", "__set_name__")
_CALLED_ONLY_BY_NAME = ("__call__", "__repr__")
# Only the first demand enters a cached function, yet the later ones depend on it too.
_CACHES = ("cache", "lru_cache")
_OUTSIDE = "<outside>"  # stands for all modules that are not the project's


Functions = set[tuple[str, str]]  # the module and qualified name of each


class CallGraph:
    """The project's definitions by name, for searches along its calls."""

    def __init__(self, modules: Sequence[tuple[str, FileFacts]]) -> None:
        self._modules = modules
        self._packages = {module.partition(".")[0] for module, _ in modules} | {""}
        self._functions: dict[tuple[str, str], list[FunctionFacts]] = defaultdict(list)
        self._methods: dict[tuple[str, str], list[FunctionFacts]] = defaultdict(list)
        self._bases: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._aliases: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._imports: dict[tuple[str, str], set[str]] = defaultdict(set)  # from the sources
        self._homes: dict[str, set[str]] = defaultdict(set)  # the modules that define a name
        for module, facts in modules:
            for function in facts.functions:
                owner, _, name = function.qualname.rpartition(".")
                if owner:
                    self._methods[module, _last(owner)].append(function)
                else:
                    self._functions[module, name].append(function)
            for qualname, bases in facts.bases.items():
                self._bases[module, _last(qualname)] += bases
            for name, targets in facts.aliases.items():
                self._aliases[module, name] += targets
            self._note_imports(module, facts.imports)
        for module, name in (*self._functions, *self._bases, *self._aliases):
            self._homes[name].add(module)

        self._begin(cautious=True)

    def run_unseen(self) -> Functions:
        """All whose work traces may not show. In doubt, a function is among them."""
        return self._from_import(cautious=True)

    def run_at_import(self) -> Functions:
        """Those that importing calls by name. In doubt, a function is not among them."""
        return self._from_import(cautious=False)

    def called_from_outside(self, calls: Iterable[str], imports: Iterable[list[str]]) -> Functions:
        """What other code's calls may reach, beyond ``run_unseen``."""
        self._note_imports(_OUTSIDE, imports)
        # The calls may be to methods of objects that importing made.
        unseen = set(self.run_unseen())
        self._call(_OUTSIDE, calls)
        return self._finish() - unseen

    def behind_caches(self) -> Functions:
        """Those that keep results for later, and all that they call or wrap."""
        self._begin(cautious=True)
        for module, facts in self._modules:
            for function in facts.functions:
                if function.keeps_results or any(
                    decorator.keeps_results
                    for decorator in self._decorators(module, function, or_factories=True)
                ):
                    self._run(module, function)
        return self._finish()

    def _note_imports(self, module: str, imports: Iterable[list[str]]) -> None:
        for local, origin, name in imports:
            if origin.partition(".")[0] in self._packages:
                self._imports[module, local].add(name)
                if name not in ("", local):
                    self._homes[local].add(module)

    def _from_import(self, *, cautious: bool) -> Functions:
        self._begin(cautious=cautious)
        for module, facts in self._modules:
            self._start_from(module, facts)
        return self._finish()

    def _begin(self, *, cautious: bool) -> None:
        self._cautious = cautious
        self._found: Functions = set()
        self._pending: list[tuple[str, str]] = []
        self._used_classes: set[tuple[str, str]] = set()
        self._method_names: set[str] = set()
        self._waiting: dict[str, list[tuple[str, FunctionFacts]]] = defaultdict(list)

    def _finish(self) -> Functions:
        seen = set()
        while self._pending:
            if (call := self._pending.pop()) not in seen:
                seen.add(call)
                self._follow(*call)
        return self._found

    def _start_from(self, module: str, facts: FileFacts) -> None:
        if _last(module) != "__main__":
            self._call(module, facts.calls)
        for qualname, bases in facts.bases.items():
            if any(base.endswith(("Enum", "Flag")) for base in bases):
                self._use_class(module, _last(qualname))
        called = set(facts.calls)
        for function in facts.functions:
            name = _last(function.qualname)
            if (
                name in _CALLED_BY_PYTHON
                or (name in called and name != function.qualname)  # by its class's body
                or any(inner.calls_its_argument for inner in self._decorators(module, function))
                or (self._cautious and _may_run_once(function))
            ):
                self._run(module, function)

    def _decorators(
        self, module: str, function: FunctionFacts, *, or_factories: bool = False
    ) -> Iterator[FunctionFacts]:
        """Those of the project's own functions that decorate this one, or make its decorators."""
        for decorator in function.decorators:
            if or_factories:
                decorator = decorator.removesuffix(".__call__")
            for place in self._places(module, decorator.split(".")):
                yield from self._functions.get(place, ())

    def _follow(self, module: str, call: str) -> None:
        names = call.split(".")
        if len(names) > 1:
            if names[-1] != "__call__":
                self._method_names.add(names[-1])
                for waiting in self._waiting.pop(names[-1], ()):
                    self._run(*waiting)
            for place in self._places(module, names[:-1]):
                if place in self._bases:
                    self._use_class(*place)
                    self._run_method(place, names[-1])
        for place in self._places(module, names):
            for function in self._functions.get(place, ()):
                self._run(place[0], function)
            if place in self._bases:
                self._use_class(*place)
            self._call(place[0], self._aliases.get(place, ()))

    def _places(self, module: str, names: list[str]) -> set[tuple[str, str]]:
        """Where a dotted name may be defined. An imported one is sought in every module."""
        imported = self._imports.get((module, names[0]), set())
        if (module, "*") in self._imports:
            imported = imported | {names[0]}
        if len(names) > 1:
            imported = {names[-1]} if imported else set()
        places = {(home, name) for name in imported for home in self._homes.get(name, ())}
        for place in list(places):  # renamed on the way
            for name in self._imports.get(place, ()):
                places.update((home, name) for home in self._homes.get(name, ()))
        return places | {(module, names[0])} if len(names) == 1 else places

    def _lineage(self, start: tuple[str, str]) -> set[tuple[str, str]]:
        lineage, pending = set(), [start]
        while pending:
            if (place := pending.pop()) in self._bases and place not in lineage:
                lineage.add(place)
                for base in self._bases[place]:
                    pending += self._places(place[0], base.split("."))
        return lineage

    def _use_class(self, module: str, name: str) -> None:
        for place in self._lineage((module, name)) - self._used_classes:
            self._used_classes.add(place)
            for method in self._methods.get(place, ()):
                name = _last(method.qualname)
                unnamed = _runs_unnamed(method) if self._cautious else name in _CONSTRUCTORS
                if unnamed or name in self._method_names:
                    self._run(place[0], method)
                else:
                    self._waiting[name].append((place[0], method))

    def _run_method(self, owner: tuple[str, str], name: str) -> None:
        for place in self._lineage(owner):
            for method in self._methods.get(place, ()):
                if _last(method.qualname) == name:
                    self._run(place[0], method)

    def _run(self, module: str, function: FunctionFacts) -> None:
        self._found.add((module, function.qualname))
        self._call(module, function.calls)

    def _call(self, module: str, calls: Iterable[str]) -> None:
        self._pending += [(module, call) for call in calls]


def _last(dotted: str) -> str:
    return dotted.rpartition(".")[2]


def _may_run_once(function: FunctionFacts) -> bool:
    return function.qualname == "__getattr__" or any(
        _last(decorator.removesuffix(".__call__")) in _CACHES for decorator in function.decorators
    )


def _runs_unnamed(method: FunctionFacts) -> bool:
    """Constructors, operators, an enumeration's hooks and properties."""
    name = _last(method.qualname)
    if name.startswith("_") and name.endswith("_"):
        return name not in _CALLED_ONLY_BY_NAME
    return any(decorator.endswith(("property", ".setter")) for decorator in method.decorators)
