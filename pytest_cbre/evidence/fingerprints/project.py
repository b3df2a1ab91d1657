"""Hashes that tell which earlier demands still speak for today's code."""

from __future__ import annotations

import gc
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.locations import own_path
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.components.outline import read_source
from pytest_cbre.evidence.fingerprints.call_graph import CallGraph
from pytest_cbre.evidence.fingerprints.file_facts import FileFacts, read_facts
from pytest_cbre.evidence.fingerprints.functions import number_functions
from pytest_cbre.evidence.fingerprints.syntax import PARSER, SyntaxHasher, digest
from pytest_cbre.evidence.records import Fingerprints, FunctionInfo

_VERSION = b"6"  # raise it whenever the same file would get other facts

# Marks in the hashes of whole files
NO_FUNCTIONS = "-"
NOT_MEASURED = ""


class Survey(NamedTuple):
    """What is read from the source before the first test."""

    fingerprints: Fingerprints
    functions: list[FunctionInfo]
    cache: dict[str, str]  # to give to the next survey
    source_files: dict[str, str]
    stale_copies: dict[str, str]  # installed files that differ from the checkout's, with its name
    unparsed: list[str]
    graph: CallGraph
    facts: Mapping[str, FileFacts]  # by path


def survey_code(components: ComponentMap, root: Path, cache: Mapping[str, str]) -> Survey:
    """Also gives ``components`` the functions' numbers, for the tracer."""
    with collector_paused():
        reader = FactsReader(cache)
        by_path, copies = _facts_by_path(components, reader)
        graph = CallGraph([(components.files[path], facts) for path, facts in by_path.items()])
        functions = number_functions(components, root, {**by_path, **copies}, graph)
        fingerprints = _fingerprints(components, by_path, graph)
        broken = (own_path(path, root) for path, facts in by_path.items() if not facts.parses)
        return Survey(
            fingerprints,
            functions,
            reader.cache,
            _source_files(root, by_path),
            _stale_copies(root, components.files, by_path),
            sorted(filter(None, broken)),
            graph,
            by_path,
        )


def _fingerprints(
    components: ComponentMap, by_path: Mapping[str, FileFacts], graph: CallGraph
) -> Fingerprints:
    unseen = graph.run_unseen()
    starred = {
        origin.rpartition(".")[2]
        for facts in by_path.values()
        for name, origin, _ in facts.imports
        if name == "*"
    }

    # Sets, so that an installed copy counts only where it differs.
    parts: defaultdict[int, set[str]] = defaultdict(set)
    functions: defaultdict[str, set[str]] = defaultdict(set)
    unplaced = parts[NO_COMPONENT]
    skeletons, unversioned, signatures = set(), set(), set()
    for path, facts in by_path.items():
        placement = components.placements[path]
        module = placement.module
        if facts.skeleton:
            skeletons.add(f"{module} {facts.skeleton}")
        if facts.unversioned:
            unversioned.add(f"{module} {facts.unversioned}")
        if facts.signatures:
            signatures.add(f"{module} {facts.signatures}")
        namesakes: Counter[str] = Counter()
        for function in facts.functions:
            key = f"{module}:{function.qualname}"
            namesakes[key] += 1
            part = f"{key} {namesakes[key]} {function.hash}"
            functions[key].add(part)
            for component in placement.components_within(function.first, function.last):
                parts[component].add(part)
            if (module, function.qualname) in unseen:
                unplaced.add(part)
            elif module.rpartition(".")[2] in starred:  # its name may hide another module's
                unplaced.add(key)

    return Fingerprints(
        {name: digest(sorted(parts[number])) for number, name in enumerate(components.names)},
        digest(sorted(unplaced | skeletons)),
        {key: digest(sorted(functions[key])) for key in sorted(functions)},
        digest(sorted(unplaced | unversioned)),
        digest(sorted(signatures)),
    )


def _facts_by_path(
    components: ComponentMap, reader: FactsReader
) -> tuple[dict[str, FileFacts], dict[str, FileFacts]]:
    """The facts of the distinct files, and those of their installed copies."""
    by_path: dict[str, FileFacts] = {}
    copies: dict[str, FileFacts] = {}
    originals: dict[tuple[str, int], str] = {}
    for path, module in components.files.items():
        facts = reader.of_file(path)
        is_copy = originals.setdefault((module, id(facts)), path) != path
        (copies if is_copy else by_path)[path] = facts
    return by_path, copies


class FactsReader:
    """Parses a source once, or not at all if an earlier session did."""

    def __init__(self, earlier: Mapping[str, str]) -> None:
        self._earlier = earlier
        self._hasher = SyntaxHasher()
        self._known: dict[str, FileFacts] = {}
        self.cache: dict[str, str] = {}  # to give to the next session

    def of_file(self, path: str) -> FileFacts:
        """The same object for the same source."""
        source = read_source(path)
        key = blake2b(source, digest_size=16, person=_VERSION, salt=PARSER).hexdigest()
        if key not in self._known:
            try:
                self._known[key] = FileFacts.from_json(self._earlier[key])
                self.cache[key] = self._earlier[key]
            except (KeyError, TypeError, ValueError):  # a damaged entry is only a missing one
                self._known[key] = read_facts(source, self._hasher)
                self.cache[key] = self._known[key].to_json()
        return self._known[key]


def file_digest(facts: FileFacts) -> str:
    functions = [f"{function.qualname} {function.hash}" for function in facts.functions]
    return ("" if functions else NO_FUNCTIONS) + digest([facts.unversioned, *sorted(functions)])


def _stale_copies(
    root: Path, modules: Mapping[str, str], by_path: Mapping[str, FileFacts]
) -> dict[str, str]:
    originals: dict[str, str] = {}
    stale = {}
    for path, facts in by_path.items():
        original = originals.setdefault(modules[path], path)  # a checkout comes before its copy
        differs = original != path and file_digest(facts) != file_digest(by_path[original])
        # A build may well rewrite a file that holds only constants.
        if differs and by_path[original].functions and (name := own_path(original, root)):
            stale[path] = name
    return stale


def _source_files(root: Path, by_path: Mapping[str, FileFacts]) -> dict[str, str]:
    """The checkout's files, and their neighbours that are not measured, to tell new ones by."""
    names = {path: own_path(path, root) for path in by_path}
    files = {name: file_digest(by_path[path]) for path, name in names.items() if name}
    for package in [name.removesuffix("__init__.py") for name in files]:
        if package.endswith("/"):
            files |= {m: NOT_MEASURED for m in package_members(root, package) if m not in files}
    return dict(sorted(files.items()))


def package_members(root: Path, package: str) -> list[str]:
    """Its modules, and each subpackage's ``__init__.py``. ``package`` ends with a slash."""
    try:
        names = os.listdir(root / package)
    except OSError:
        return []
    files = (package + (name if name.endswith(".py") else f"{name}/__init__.py") for name in names)
    return [file for file in files if os.path.isfile(root / file)]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Syntax trees have no cycles, and their many nodes would set off one search after another."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
