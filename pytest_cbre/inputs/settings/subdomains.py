"""Which subdomain of the profile a test lies in."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from fnmatch import translate

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.settings.values import Subdomain
from pytest_cbre.text import suggestion


class SubdomainMatcher:
    """Says which subdomain of the profile a test belongs to.

    A marker decides; else the most specific glob, the one with most literal characters.
    """

    def __init__(self, profile: Mapping[str, Subdomain]) -> None:
        self._profile = profile
        self._globs = [
            (len(glob.replace("*", "").replace("?", "")), name, _compiled(glob))
            for name, subdomain in profile.items()
            for glob in subdomain.tests
        ]

    def subdomain_of(self, test: str, marked: str | None) -> str | None:
        """Raises CbreError for an unknown name or a tie."""
        if not self._profile:
            return None
        if marked is not None:
            if marked not in self._profile:
                hint = suggestion(marked, self._profile)
                raise CbreError(f"{test}: {marked!r} is no subdomain of the profile{hint}")
            return marked
        matches = {(length, name) for length, name, glob in self._globs if glob.match(test)}
        if not matches:
            return None
        longest = max(matches)[0]
        best = sorted(name for length, name in matches if length == longest)
        if len(best) > 1:
            raise CbreError(
                f"{test}: the profile's subdomains {best[0]!r} and {best[1]!r} match it equally "
                "well; make one pattern more specific"
            )
        return best[0]

    def unmatched(self, tests: Collection[str]) -> Iterator[tuple[str, str]]:
        """Each glob that none of the tests matches, after its subdomain."""
        for name, subdomain in self._profile.items():
            for glob in subdomain.tests:
                if not any(map(_compiled(glob).match, tests)):
                    yield name, glob


def _compiled(glob: str) -> re.Pattern[str]:
    """A glob also covers what lies under it: a folder's files, a class's tests, a test's cases."""
    path, separator, names = glob.partition("::")
    path = path.replace("\\", "/").removeprefix("./").rstrip("/")
    # Brackets are part of node ids, not character classes.
    literal = (path + separator + names).replace("[", "[[]")
    forms = (literal + ending for ending in ("", "/*", "::*", "[[]*"))
    return re.compile("|".join(f"(?:{translate(form)})" for form in forms))
