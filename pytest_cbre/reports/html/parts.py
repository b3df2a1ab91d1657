"""What a page is made of. All text is plain, and the templates escape it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from pytest_cbre.reports.sections import Section

if TYPE_CHECKING:
    from pytest_cbre.reports.html.graph import Graph


class Key(NamedTuple):
    """An entry in a plot's legend. The page sets it, so that it wraps on a narrow screen."""

    label: str
    colour: str
    dashes: tuple[int, ...] = ()
    width: float = 2


class Plot(NamedTuple):
    """A finished plot, ready to be set in a panel."""

    svg: str  # markup
    alternative: str  # what it shows, for those who cannot see it
    legend: Sequence[Key] = ()


@dataclass(frozen=True)
class Panel:
    """One box on the page: a section's text and table, with a plot or a graph if it has one."""

    section: Section
    plot: Plot | None = None
    graph: Graph | None = None
    facts: Sequence[tuple[str, str]] = ()  # labels and their values
    commands: Sequence[str] = ()
    flags: Mapping[str, str] = field(default_factory=dict)  # by a row's first cell
    inner: Mapping[str, Panel] = field(default_factory=dict)  # what a row opens into, likewise
    places: Sequence[tuple[str, str]] = ()  # in the code, each with what is said of it
    folded: Mapping[str, Sequence[str]] = field(default_factory=dict)  # lists, by their headings
    wide: bool = False
    narrow: bool = False  # one of three in a row
    alarming: bool = False


class Verdict(NamedTuple):
    """Whether the gate passed, and why."""

    passed: bool
    sentences: Sequence[str]


@dataclass(frozen=True)
class Page:
    """A whole report: the answer at the top, and the panels under it."""

    title: str
    answer: Sequence[str]  # the first sentence is the headline
    panels: Sequence[Panel]
    caveat: str = ""
    alert: str = ""  # to be read before the answer
    gate: Verdict | None = None


def warning_panel(warnings: Sequence[str]) -> Panel | None:
    section = Section(f"Warnings ({len(warnings):,})", warnings)
    return Panel(section, wide=True, alarming=True) if warnings else None
