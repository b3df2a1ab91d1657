"""Hashes that tell which earlier demands still speak for today's code."""

from __future__ import annotations

import gc
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import blake2b

from pytest_cbre.evidence.import_time import run_unseen
from pytest_cbre.evidence.records import Fingerprints
from pytest_cbre.evidence.summaries import Summary, summarise
from pytest_cbre.evidence.syntax import SyntaxHasher, digest
from pytest_cbre.tracing.components import ComponentMap
from pytest_cbre.tracing.outline import read_source
from pytest_cbre.tracing.trace import NO_COMPONENT

_VERSION = b"1"  # raise it whenever the same file would get another summary


def fingerprint(
    components: ComponentMap, cache: Mapping[str, str]
) -> tuple[Fingerprints, dict[str, str]]:
    """The fingerprints, and the entries to give as ``cache`` next time."""
    with _collector_paused():
        summaries, entries = _summaries(components, cache)
    modules = [(components.files[path], summary) for path, summary in summaries.items()]
    unseen = run_unseen(modules)
    starred = {
        origin.rpartition(".")[2]
        for _, summary in modules
        for name, origin, _ in summary.imports
        if name == "*"
    }

    # Sets, so that an installed copy counts only where it differs.
    parts: defaultdict[int, set[str]] = defaultdict(set)
    functions: defaultdict[str, set[str]] = defaultdict(set)
    unplaced = parts[NO_COMPONENT]
    for path, summary in summaries.items():
        placement = components.placements[path]
        module = placement.module
        if summary.skeleton:
            unplaced.add(f"{module} {summary.skeleton}")
        namesakes: Counter[str] = Counter()
        for function in summary.functions:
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
    ), entries


def _summaries(
    components: ComponentMap, cache: Mapping[str, str]
) -> tuple[dict[str, Summary], dict[str, str]]:
    hasher = SyntaxHasher()
    summaries: dict[str, Summary] = {}
    entries: dict[str, str] = {}
    seen = set()
    for path, module in components.files.items():
        source = read_source(path)
        key = blake2b(source, digest_size=16, person=_VERSION).hexdigest()
        if (module, key) in seen:  # the installed copy of a file
            continue
        seen.add((module, key))
        # A damaged entry is only a missing one.
        with suppress(KeyError, TypeError, ValueError):
            entries[key] = entries.get(key) or cache[key]
            summaries[path] = Summary.from_json(entries[key])
        if path not in summaries:
            summaries[path] = summarise(source, hasher)
            entries[key] = summaries[path].to_json()
    return summaries, entries


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Syntax trees have no cycles, and their many nodes would set off one search after another."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
