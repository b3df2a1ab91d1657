"""Share out a file's code among the patterns that match it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from pytest_cbre.components.outline import definitions, parse, read_source
from pytest_cbre.components.patterns import Pattern, Rank
from pytest_cbre.components.sources import SourceFile
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.tables import Table

OMITTED = ""  # in place of a component's name


class Rule(NamedTuple):
    component: str
    pattern: Pattern
    table: Table
    key: str

    def error(self, cause: str) -> CbreError:
        return self.table.error(self.key, f"{self.pattern.text!r} {cause}")


class FileOwners(NamedTuple):
    """As a Placement, with names for numbers. None is code that no pattern claims."""

    component: str | None
    spans: list[tuple[int, int, str]]
    classes: dict[str, str]


class PatternMatcher:
    """Omitting beats any component; otherwise the most specific pattern wins."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self.matched: set[Pattern] = set()
        self.overruled: set[Pattern] = set()  # matched code that is omitted
        self.qualnames: defaultdict[Pattern, list[str]] = defaultdict(list)  # for suggestions
        # Thousands of patterns must not each be tried on thousands of files.
        self._by_start: defaultdict[tuple[str, ...], list[Rule]] = defaultdict(list)
        for rule in rules:
            self._by_start[rule.pattern.fixed_parts].append(rule)

    def owners_of(self, file: SourceFile) -> FileOwners:
        spellings = (tuple(file.module.split(".")), tuple(file.relative.split("/")))
        starts = dict.fromkeys(parts[:n] for parts in spellings for n in range(len(parts) + 1))
        ranked = [
            (rank, rule)
            for start in starts
            for rule in self._by_start.get(start, ())
            if (rank := rule.pattern.rank_for_file(file)) is not None
        ]
        whole = [(rank, rule) for rank, rule in ranked if not rule.pattern.qualname]
        owners = FileOwners(self._winner(whole, file.module), [], {})
        by_name = [(rank, rule) for rank, rule in ranked if rule.pattern.qualname]
        if not by_name:
            return owners
        omissions = [(rank, rule) for rank, rule in whole if rule.component == OMITTED]
        for definition in definitions(parse(read_source(file.path)), nested=True):
            # The dot lets Vat.* take the class's own lines, and so its lambdas.
            name = definition.qualname + ("." if definition.is_class else "")
            matching = list(omissions)
            for file_rank, rule in by_name:
                self.qualnames[rule.pattern].append(f"{file.module}:{definition.qualname}")
                if (rank := rule.pattern.rank_for_name(name)) is not None:
                    matching.append((rank + file_rank, rule))
            winner = self._winner(matching, f"{file.module}:{definition.qualname}")
            if winner is not None:
                owners.spans.append((definition.first, definition.last, winner))
                if definition.is_class:
                    owners.classes[definition.qualname] = winner
        return owners

    def _winner(self, ranked: list[tuple[Rank, Rule]], code: str) -> str | None:
        if not ranked:
            return None
        if any(rule.component == OMITTED for _, rule in ranked):
            for _, rule in ranked:
                (self.matched if rule.component == OMITTED else self.overruled).add(rule.pattern)
            return OMITTED
        self.matched.update(rule.pattern for _, rule in ranked)
        best, winner = max(ranked, key=lambda pair: pair[0])
        for rank, rival in ranked:
            if rank == best and rival.component != winner.component:
                raise rival.error(
                    f"ties with {winner.pattern.text!r} of component {winner.component!r} "
                    f"for {code}; make one of them more specific"
                )
        return winner.component
