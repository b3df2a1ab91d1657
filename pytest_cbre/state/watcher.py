"""Find the components' variables that a test leaves changed."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from pytest_cbre.components.component_map import ComponentMap, Placement
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.state.digests import Digester, class_namespace, home_of, module_namespace

# What Python itself keeps in classes.
_BOOKKEEPING = frozenset({"_abc_impl", "_value2member_map_", "_member_map_"})


class _Module(NamedTuple):
    """An imported module whose variables are watched, and the components that it belongs to."""

    placement: Placement
    namespace: dict[str, Any]


# A variable's component, its object's id and its digest: numbers only, so nothing is kept alive.
_Reading = tuple[int, int, int | None]
_ABSENT: _Reading = (NO_COMPONENT, 0, 0)


class StateWatcher:
    """Finds state that outlives a test, by comparing digests of variables before and after it."""

    def __init__(self, components: ComponentMap) -> None:
        self._components = components
        self._reported: set[str] = set()
        self._before: dict[str, _Reading] = {}
        self._imported: dict[str, int] = {}  # the id of each module before the test

    def before_test(self) -> None:
        modules = _imported_modules()
        self._imported = {name: id(module) for name, module in modules.items()}
        self._before = self._snapshot(modules, fresh=())

    def after_test(self) -> list[tuple[str, str]]:
        """The component and dotted name of each variable that no earlier test had changed."""
        modules = _imported_modules()
        kept = {name: m for name, m in modules.items() if self._imported.get(name) == id(m)}
        after = self._snapshot(kept, fresh=modules.keys() - kept.keys())
        changed_objects = set()
        found = []
        for variable, (component, identity, digest) in after.items():
            _, earlier_identity, earlier_digest = self._before.get(variable, _ABSENT)
            if digest == earlier_digest or digest is None or earlier_digest is None:
                continue
            # An object that other modules import is named once, where it was first.
            if identity != earlier_identity or identity not in changed_objects:
                found.append((component, variable))
            changed_objects.add(identity)
        for variable in sorted(self._before.keys() - after.keys()):
            owner = variable.rpartition(".")[0]
            if owner in kept or owner in after:
                found.append((self._before[variable][0], variable))
        found = [pair for pair in found if pair[0] != NO_COMPONENT]
        new = [(self._components.names[c], name) for c, name in found if name not in self._reported]
        self._reported.update(name for _, name in new)
        return new

    def _snapshot(
        self, modules: Mapping[str, ModuleType], fresh: Collection[str]
    ) -> dict[str, _Reading]:
        readings = {}
        digests: dict[int, int | None] = {}
        with closing(Digester(fresh)) as digester:
            for variable, component, value in _variables(self._watched(modules)):
                if variable not in self._before and digester.is_fresh(value):
                    continue
                identity = id(value)
                if identity not in digests:
                    try:
                        digests[identity] = digester.digest(value)
                    except Exception:  # another thread changes it, or its C type is unusual
                        digests[identity] = None
                readings[variable] = (component, identity, digests[identity])
        return readings

    def _watched(self, modules: Mapping[str, ModuleType]) -> dict[str, _Module]:
        """In the order in which their imports ended: a module before those that import it."""
        watched = {}
        for name, module in modules.items():
            namespace = module_namespace(module)
            path = namespace.get("__file__")
            if type(path) is str and (placement := self._components.placement_of(path)).module:
                watched[name] = _Module(placement, namespace)
        return watched


def _imported_modules() -> dict[str, ModuleType]:
    return {name: m for name, m in sys.modules.copy().items() if issubclass(type(m), ModuleType)}


def _variables(modules: Mapping[str, _Module]) -> Iterator[tuple[str, int, Any]]:
    """Each global and class attribute, with its dotted name and its component."""
    classes_seen = set()
    for module, (placement, globals_) in modules.items():
        scopes: list[tuple[str, int, Mapping[str, Any]]] = [(module, placement.component, globals_)]
        for prefix, component, namespace in scopes:
            for name, value in list(namespace.items()):
                kind = type(value)
                if type(name) is not str or name in _BOOKKEEPING or issubclass(kind, ModuleType):
                    continue
                if kind is not FunctionType and name.startswith("__") and name.endswith("__"):
                    continue
                variable = f"{prefix}.{name}"
                if placement.spans and kind is FunctionType and value.__globals__ is globals_:
                    yield variable, placement.component_at(value.__code__.co_firstlineno), value
                    continue
                yield variable, component, value
                is_new_class = issubclass(kind, type) and id(value) not in classes_seen
                if is_new_class and home_of(value) in modules:
                    classes_seen.add(id(value))
                    owner = placement.classes.get(variable[len(module) + 1 :], component)
                    scopes.append((variable, owner, class_namespace(value)))
