"""Which faults lie on the lines that a test ran."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from threading import Lock

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION
from pytest_cbre.evidence.records import FunctionInfo
from pytest_cbre.evidence.verdicts import SYSTEM
from pytest_cbre.faults.catalogue import Site, SourceFile
from pytest_cbre.faults.trials import Fault


class FaultLibrary:
    """The faults of the project's functions. A file is parsed when a test first runs in it."""

    def __init__(self, components: ComponentMap, functions: Sequence[FunctionInfo]) -> None:
        self._components = components
        self._functions = functions
        self.functions = {function.name: function for function in functions}
        self._paths = {module: path for path, module in reversed(components.files.items())}
        self._files: dict[str, SourceFile] = {}
        self._known: dict[tuple[str, str], list[Site]] = {}
        self._lock = Lock()

    def on_lines(self, lines: Mapping[str, frozenset[int]]) -> list[Fault]:
        """In an order that depends on the code alone."""
        faults = []
        for path, run in lines.items():
            placement = self._components.placement_of(path)
            by_function: defaultdict[int, set[int]] = defaultdict(set)
            for line in run:
                by_function[placement.function_at(line or 0)].add(line)
            by_function.pop(NO_FUNCTION, None)
            for function in map(self._functions.__getitem__, by_function):
                if function.component != NO_COMPONENT:
                    self._paths[placement.module] = path  # of two copies, the one that is imported
                    faults += [
                        Fault(function.name, number, path)
                        for number, site in enumerate(self._sites(function.name, path))
                        if not run.isdisjoint(site.statement)
                        and placement.component_at(site.line) != NO_COMPONENT
                    ]
        return sorted(faults)

    def all_of(self, function: str) -> list[Fault]:
        path = self._paths[function.partition(":")[0]]
        return [Fault(function, number, path) for number in range(len(self._sites(function, path)))]

    def site(self, fault: Fault) -> Site:
        return self._sites(fault.function, fault.path)[fault.number]

    def is_felt(self, fault: Fault, lines: Mapping[str, frozenset[int]]) -> bool:
        """False where these lines show that the fault can change nothing."""
        site = self.site(fault)
        return not lines.get(fault.path, frozenset()).isdisjoint(site.felt_on or site.statement)

    def is_within(self, fault: Fault, scope: str) -> bool:
        if scope in (SYSTEM, fault.function):
            return True
        component = self._components.component_at(fault.path, self.site(fault).line)
        return self._components.names[component] == scope

    def _sites(self, function: str, path: str) -> list[Site]:
        if (function, path) not in self._known:
            with self._lock:
                if path not in self._files:
                    self._files[path] = SourceFile(path)
                self._known[function, path] = self._files[path].sites(function.partition(":")[2])
        return self._known[function, path]
