"""Share out a file's code among the patterns that match it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from pytest_cbre.config.tables import Table
from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.outline import definitions, parse, read_source
from pytest_cbre.tracing.patterns import Pattern, Rank
from pytest_cbre.tracing.sources import SourceFile

OMITTED = ""  # in place of a component's name


class Claim(NamedTuple):
    component: str
    pattern: Pattern
    table: Table
    key: str

    def error(self, cause: str) -> CbreError:
        return self.table.error(self.key, f"{self.pattern.text!r} {cause}")


class Shares(NamedTuple):
    """As a Placement, with names for numbers. None is code that no pattern claims."""

    component: str | None
    spans: list[tuple[int, int, str]]
    classes: dict[str, str]


class Contest:
    """Omitting beats any component; otherwise the most specific pattern wins."""

    def __init__(self, claims: Iterable[Claim]) -> None:
        self.matched: set[Pattern] = set()
        self.overruled: set[Pattern] = set()  # matched code that is omitted
        self.qualnames: defaultdict[Pattern, list[str]] = defaultdict(list)  # for suggestions
        # Thousands of patterns must not each be tried on thousands of files.
        self._by_start: defaultdict[tuple[str, ...], list[Claim]] = defaultdict(list)
        for claim in claims:
            self._by_start[claim.pattern.fixed_parts].append(claim)

    def share_out(self, file: SourceFile) -> Shares:
        spellings = (tuple(file.module.split(".")), tuple(file.relative.split("/")))
        starts = dict.fromkeys(parts[:n] for parts in spellings for n in range(len(parts) + 1))
        ranked = [
            (rank, claim)
            for start in starts
            for claim in self._by_start.get(start, ())
            if (rank := claim.pattern.rank_for_file(file)) is not None
        ]
        whole = [(rank, claim) for rank, claim in ranked if not claim.pattern.qualname]
        shares = Shares(self._winner(whole, file.module), [], {})
        by_name = [(rank, claim) for rank, claim in ranked if claim.pattern.qualname]
        if not by_name:
            return shares
        omissions = [(rank, claim) for rank, claim in whole if claim.component == OMITTED]
        for definition in definitions(parse(read_source(file.path)), nested=True):
            # The dot lets Vat.* take the class's own lines, and so its lambdas.
            name = definition.qualname + ("." if definition.is_class else "")
            matching = list(omissions)
            for file_rank, claim in by_name:
                self.qualnames[claim.pattern].append(f"{file.module}:{definition.qualname}")
                if (rank := claim.pattern.rank_for_name(name)) is not None:
                    matching.append((rank + file_rank, claim))
            winner = self._winner(matching, f"{file.module}:{definition.qualname}")
            if winner is not None:
                shares.spans.append((definition.first, definition.last, winner))
                if definition.is_class:
                    shares.classes[definition.qualname] = winner
        return shares

    def _winner(self, ranked: list[tuple[Rank, Claim]], code: str) -> str | None:
        if not ranked:
            return None
        if any(claim.component == OMITTED for _, claim in ranked):
            for _, claim in ranked:
                (self.matched if claim.component == OMITTED else self.overruled).add(claim.pattern)
            return OMITTED
        self.matched.update(claim.pattern for _, claim in ranked)
        best, winner = max(ranked, key=lambda pair: pair[0])
        for rank, rival in ranked:
            if rank == best and rival.component != winner.component:
                raise rival.error(
                    f"ties with {winner.pattern.text!r} of component {winner.component!r} "
                    f"for {code}; make one of them more specific"
                )
        return winner.component
