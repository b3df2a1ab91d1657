"""Hashes that tell which earlier demands still speak for today's code."""

from __future__ import annotations

import gc
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.components.outline import read_source
from pytest_cbre.evidence.fingerprints.call_graph import CallGraph
from pytest_cbre.evidence.fingerprints.file_facts import FileFacts, read_facts
from pytest_cbre.evidence.fingerprints.functions import number_functions
from pytest_cbre.evidence.fingerprints.syntax import PARSER, SyntaxHasher, digest
from pytest_cbre.evidence.records import Fingerprints, FunctionInfo

_VERSION = b"3"  # raise it whenever the same file would get other facts


class Survey(NamedTuple):
    """What is read from the source before the first test."""

    fingerprints: Fingerprints
    functions: list[FunctionInfo]
    cache: dict[str, str]  # to give to the next survey


def survey_code(components: ComponentMap, root: Path, cache: Mapping[str, str]) -> Survey:
    """Also gives ``components`` the functions' numbers, for the tracer."""
    with collector_paused():
        by_path, copies, entries = _facts_by_path(components, cache)
        graph = CallGraph([(components.files[path], facts) for path, facts in by_path.items()])
        functions = number_functions(components, root, {**by_path, **copies}, graph)
        return Survey(_fingerprints(components, by_path, graph), functions, entries)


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
    for path, facts in by_path.items():
        placement = components.placements[path]
        module = placement.module
        if facts.skeleton:
            unplaced.add(f"{module} {facts.skeleton}")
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
        digest(sorted(unplaced)),
        {key: digest(sorted(functions[key])) for key in sorted(functions)},
    )


def _facts_by_path(
    components: ComponentMap, cache: Mapping[str, str]
) -> tuple[dict[str, FileFacts], dict[str, FileFacts], dict[str, str]]:
    """The facts of the distinct files, those of their installed copies, and the next cache."""
    hasher = SyntaxHasher()
    by_path: dict[str, FileFacts] = {}
    entries: dict[str, str] = {}
    copies: dict[str, FileFacts] = {}
    originals: dict[tuple[str, str], str] = {}
    for path, module in components.files.items():
        source = read_source(path)
        key = blake2b(source, digest_size=16, person=_VERSION, salt=PARSER).hexdigest()
        if (original := originals.setdefault((module, key), path)) != path:
            copies[path] = by_path[original]
            continue
        # A damaged entry is only a missing one.
        with suppress(KeyError, TypeError, ValueError):
            entries[key] = entries.get(key) or cache[key]
            by_path[path] = FileFacts.from_json(entries[key])
        if path not in by_path:
            by_path[path] = read_facts(source, hasher)
            entries[key] = by_path[path].to_json()
    return by_path, copies, entries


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
