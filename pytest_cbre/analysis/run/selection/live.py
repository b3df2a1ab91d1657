"""Which of all the stored demands are evidence about the latest code.

The rules, which docs/evidence.md explains to users:

- A run speaks only of its own project.
- A demand counts once, however often it ran.
- A pass counts until anything that it may have depended on changes.
- A failure counts until something changes that could have mended it, or its test is deleted. Each
  failure that leaves is counted, so that the report can say so.
- Results that newer ones contradict are set aside.

Each rule needs one pass over the runs. Of a run that is not the latest, it needs only the demands,
the fingerprints and the lists of what was collected.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import field

from pytest_cbre.analysis.run.selection.bundles import entered_without, split
from pytest_cbre.analysis.run.selection.changes import CodeChange, changes_since, version_of
from pytest_cbre.analysis.run.selection.contradictions import (
    Contradiction,
    contradicted_draws,
    contradicted_tests,
)
from pytest_cbre.analysis.run.selection.existence import (
    defined_functions,
    has_same_tests,
    open_gaps,
    vanished_tests,
)
from pytest_cbre.analysis.run.selection.repeats import Entry, did_run, distinct
from pytest_cbre.evidence import records
from pytest_cbre.evidence.history.projects import by_project, project_name, with_tests_renamed
from pytest_cbre.evidence.history.scope import Scope
from pytest_cbre.evidence.records import Demand, Run, function_of
from pytest_cbre.quick_dataclass import dataclass

__all__ = ["Entry", "Selection", "select"]

_DELETED = "the tests no longer exist"
_EDITED = "the tests' own code changed"
_EXCLUDED = "the tests were marked no_cbre"
_CONTRADICTED = "newer results contradict them"


@dataclass
class Selection:
    """Entries are sorted, so that neither the order of tests nor xdist changes a figure."""

    latest: Run
    projects: list[list[Run]] = field(default_factory=list)  # that of the latest run comes last
    current: list[Run] = field(default_factory=list)  # the runs on their project's latest code
    gaps: list[str] = field(default_factory=list)
    live: list[Entry] = field(default_factory=list)
    stale: list[Entry] = field(default_factory=list)  # no evidence, but they show the use
    changes: dict[str, CodeChange] = field(default_factory=dict)  # since each run, by its id
    retired: Counter[str] = field(default_factory=Counter)  # by cause
    uncounted: Counter[str] = field(default_factory=Counter)  # by outcome, and "deselected"
    left_out: list[Entry] = field(default_factory=list)  # those behind ``uncounted``
    # Passed tests that are not in ``live``, each with the test that makes the same calls.
    same_calls: list[tuple[Entry, str]] = field(default_factory=list)
    deselected: set[str] = field(default_factory=set)  # and never run
    retired_failures: Counter[str] = field(default_factory=Counter)  # replaced ones too, by cause
    not_rerun: list[str] = field(default_factory=list)  # tests whose last result, a failure, left
    outlived: list[str] = field(default_factory=list)  # whose failure stands despite a later run
    unjudged: list[str] = field(default_factory=list)  # tests that last failed as a whole
    contradictions: list[Contradiction] = field(default_factory=list)

    @property
    def passed_or_failed(self) -> list[Entry]:
        """All that ran on today's code, including tests that repeat another's calls."""
        return [*self.live, *(entry for entry, _ in self.same_calls)]

    def changed_functions(self, stale: Iterable[Entry]) -> dict[str, str]:
        """The functions whose change retired these entries, each with its component."""
        present = {name for runs in self.projects for name in runs[-1].fingerprints.functions}
        changed: dict[str, str] = {}
        for demand, run in stale:
            change = self.changes[run.id]
            behind = change.functions_behind(demand)
            # Use that entered a function which is gone now takes the way of its changed callers.
            callers = {name: behind[name] for name in behind if name in present}
            changed |= callers or behind
            if demand.bundle and 0 < len(callers) < len(behind):
                others = entered_without(demand.bundle, run, callers)
                changed |= {name: behind[name] for name in others.intersection(behind)}
        return dict(sorted(changed.items()))


def select(runs: Sequence[Run], *, count_xfail: bool = True) -> Selection:
    """``runs`` are test runs, oldest first."""
    selection = Selection(runs[-1], _with_distinct_tests(by_project(runs)))
    for project in selection.projects:
        _History(project, selection, count_xfail).select()
    if len(selection.projects) > 1:
        selection.live.sort(key=lambda entry: entry.demand.test)
    selection.retired = +selection.retired
    selection.uncounted["deselected"] = len(selection.deselected)
    return selection


def _with_distinct_tests(projects: list[list[Run]]) -> list[list[Run]]:
    """Where two projects have a test of one id, the earlier one's gets its project's name."""
    taken: set[str] = set()
    for runs in reversed(projects) if len(projects) > 1 else ():
        tests = {demand.test for run in runs for demand in run.demands}
        prefix = ""
        while not taken.isdisjoint(prefix + test for test in tests):
            prefix += f"{project_name(runs[-1])}/"
        if prefix:
            runs[:] = [with_tests_renamed(run, _under(prefix)) for run in runs]
        taken.update(prefix + test for test in tests)
    return projects


def _under(prefix: str) -> Callable[[str], str]:
    return lambda path: prefix[:-1] if path == "." else prefix + path


class _History:
    """Applies the rules to one project's runs, and adds the outcome to a selection."""

    def __init__(self, runs: Sequence[Run], selection: Selection, count_xfail: bool) -> None:
        self._runs = runs
        self._selection = selection
        self._counted = (records.PASSED, records.FAILED, *[records.XFAILED] * count_xfail)
        self._changes = changes_since(runs)
        self._vanished = vanished_tests(runs)
        self._test_code = records.known_test_code(runs) if len(runs) > 1 else {}
        self._places = {run.id: place for place, run in enumerate(runs)}
        numbers: dict[object, int] = {}
        self._versions = {
            run.id: numbers.setdefault(version_of(self._changes[run.id].run), len(numbers))
            for run in reversed(runs)
        }
        self._defined: dict[str, dict[str, str | None]] = {}
        self._by_test: defaultdict[str, list[Entry]] = defaultdict(list)
        for run in runs:
            for demand in run.demands:
                self._by_test[demand.test].append(Entry(demand, run))

    def select(self) -> None:
        selection = self._selection
        live = [entry for test in sorted(self._by_test) for entry in self._live_entries(test)]
        if len(self._runs) > 1:
            live = self._uncontradicted(live)
            self._note_failures(live)
        self._note_unjudged(live)
        current = [run for run in self._runs if not self._changes[run.id].anything]
        deselected = {test for run in current for test in run.deselected}
        selection.live += live
        selection.current += current
        selection.changes |= self._changes
        selection.gaps += open_gaps(self._runs, self._vanished)
        selection.deselected |= deselected - self._by_test.keys() - self._vanished.keys()

    def _live_entries(self, test: str) -> Iterator[Entry]:
        selection, entries = self._selection, self._by_test[test]
        if len(entries) > 1 or entries[0].demand.kind == records.DRAWN:
            entries = distinct(entries, self._ages(entries))
        for entry in entries:
            demand, change = entry.demand, self._changes[entry.run.id]
            if demand.outcome not in self._counted:
                if test not in self._vanished:
                    selection.uncounted[demand.outcome] += demand.repeats
                    selection.left_out.append(entry)
            elif (cause := self._why_retired(entry)) is None:
                yield self._with_known_calls(entry)
            elif demand.bundle and cause == change.on_trace(demand):
                spared, retired, causes = split(demand, demand.bundle, change)
                selection.retired += causes
                selection.stale.append(Entry(retired, entry.run))
                if spared:
                    yield Entry(spared, entry.run)
            else:
                selection.retired[cause] += demand.repeats
                if cause not in (_DELETED, _EDITED):
                    selection.stale.append(entry)

    def _with_known_calls(self, entry: Entry) -> Entry:
        """Only a run that seeds faults notes a test's calls. A plain rerun makes the same ones."""
        demand = entry.demand
        if demand.calls is None and demand.kind == records.TEST:
            for earlier in reversed(self._by_test[demand.test]):
                if earlier.demand.calls and self._why_retired(earlier) is None:
                    return Entry(demand._replace(calls=earlier.demand.calls), entry.run)
        return entry

    def _ages(self, entries: Sequence[Entry]) -> Callable[[Entry], tuple[int, int]]:
        """How far back the test's code lies, and then the product's."""
        newest_first = [self._test_code.get(function_of(entries[0].demand.test))]
        newest_first += [demand.test_code for demand, _ in reversed(entries)]
        ran = {demand.test_code for demand, _ in entries if did_run(demand)} - {None}
        in_order = dict.fromkeys(code for code in newest_first if code in ran)
        codes = {code: age for age, code in enumerate(in_order)}

        def age(entry: Entry) -> tuple[int, int]:
            if entry.demand.failed and self._is_unmended(entry):
                return 0, 0
            return codes.get(entry.demand.test_code, 0), self._versions[entry.run.id]

        return age

    def _why_retired(self, entry: Entry) -> str | None:
        demand, change = entry.demand, self._changes[entry.run.id]
        # One failed test is a fact by itself. Failed draws mean nothing without the passed ones.
        lasting = demand.kind == records.TEST and demand.failed and demand.test_code is not None
        if demand.test in self._vanished:
            return None if lasting and self._is_only_uncollected(entry) else _DELETED
        if lasting:
            return change.on_trace(demand)
        return _EDITED if self._is_edited(demand) else change.retires(demand)

    def _is_edited(self, demand: Demand) -> bool:
        present = self._test_code and self._test_code.get(function_of(demand.test))
        return bool(demand.test_code and present and demand.test_code != present)

    def _is_unmended(self, entry: Entry) -> bool:
        """Whether a failure's test, and all the code that may have caused it, are unchanged."""
        demand = entry.demand
        if demand.test_code is None:  # in format 1, any change may have been the test's
            return False
        return not self._is_edited(demand) and not self._changes[entry.run.id].may_mend(demand)

    def _is_only_uncollected(self, entry: Entry) -> bool:
        """The same source may give other tests, or none, on another platform."""
        demand, function = entry.demand, function_of(entry.demand.test)
        first = self._vanished[demand.test]
        since = reversed(self._runs[self._places[first.id] :])
        run = next((r for r in since if Scope(r).holds(demand.test) and not r.interruptions), first)
        if run.id not in self._defined:
            self._defined[run.id] = defined_functions(run)
        # A later run may have found it again, as on the way back from another branch.
        later = (each.other_tests for each in reversed(self._runs[self._places[run.id] + 1 :]))
        code = next((t[function] for t in (*later, self._defined[run.id]) if function in t), None)
        if code is None:  # it may be inherited, or made at run time
            return has_same_tests(entry.run, run, demand.test) and self._is_unmended(entry)
        return code == demand.test_code and self._is_unmended(entry)

    def _uncontradicted(self, live: list[Entry]) -> list[Entry]:
        places = self._places
        turns = contradicted_draws(live, places)
        if any(demand.kind == records.TEST and demand.failed for demand, _ in live):
            turns += contradicted_tests(map(self._comparable, self._by_test.values()), places)
        if not turns:
            return live
        # If the code explains nothing, the cause is unknown, and may have reached any test.
        versions = [self._versions[run.id] for run in self._runs]
        unexplained = [t for t in turns if versions[t.last_earlier] == versions[t.first_later]]
        for_all = max((turn.last_earlier for turn in unexplained), default=-1)
        by_test = {turn.test: turn.last_earlier for turn in sorted(turns, key=lambda t: t[1])}
        failing = {d.test for d, run in live if d.failed and places[run.id] <= for_all}

        kept = []
        for entry in live:
            demand, place = entry.demand, places[entry.run.id]
            own = demand.test if demand.kind == records.DRAWN else None
            # Another test's failures are not in doubt, and neither are the draws beside them.
            keeps_failures = demand.test in failing if own else demand.failed
            contradicted = place <= by_test.get(own, -1) and (own or not demand.failed)
            if contradicted or (place <= for_all and not keeps_failures):
                self._selection.retired[_CONTRADICTED] += demand.repeats
            else:
                kept.append(entry)
        self._selection.contradictions += turns
        return kept

    def _comparable(self, entries: Sequence[Entry]) -> list[Entry]:
        """An ordinary test's verdicts that no change has overtaken."""
        return [
            entry
            for entry in entries
            if entry.demand.kind == records.TEST
            and entry.demand.outcome in self._counted
            and not self._is_edited(entry.demand)
            and not self._changes[entry.run.id].retires(entry.demand)
        ]

    def _note_failures(self, live: Iterable[Entry]) -> None:
        """Account for every failure that was ever stored: it stands, or it left for a reason."""
        selection = self._selection
        standing = {key for demand, _ in live if demand.failed for key in _identities(demand)}
        failing = {test for test, *_ in standing}
        for test, entries in sorted(self._by_test.items()):
            failures = [e for e in entries if e.demand.failed and e.demand.outcome in self._counted]
            if not failures:
                continue
            left = {
                key: cause
                for entry in failures
                for cause in [self._why_failure_left(entry, entries[-1])]
                for key in _identities(entry.demand)
                if key not in standing
            }
            selection.retired_failures.update(left.values())
            last_run = _last_run(entries)
            last_failed = [demand.outcome for demand, run in failures if run is last_run]
            if test in failing:
                is_ordinary = failures[-1].demand.kind == records.TEST
                if is_ordinary and (test in self._vanished or not last_failed):
                    selection.outlived.append(test)
            elif records.FAILED in last_failed and {_DELETED, _EXCLUDED}.isdisjoint(left.values()):
                selection.not_rerun.append(test)

    def _note_unjudged(self, live: Iterable[Entry]) -> None:
        for test in sorted({demand.test for demand, _ in live if demand.failed_as_a_whole}):
            entries = self._by_test[test]
            last_run = _last_run(entries)
            if any(demand.failed_as_a_whole and run is last_run for demand, run in entries):
                self._selection.unjudged.append(test)

    def _why_failure_left(self, entry: Entry, last: Entry) -> str:
        demand, change = entry.demand, self._changes[entry.run.id]
        if demand.test in self._vanished:
            return _DELETED
        if last.demand.outcome == records.EXCLUDED:
            return _EXCLUDED
        if self._is_edited(demand) or demand.kind != last.demand.kind:
            return _EDITED
        cause = change.on_trace(demand) or change.retires(demand)
        return cause or (
            "the code changed" if change.anything or change.at_large else _CONTRADICTED
        )


def _last_run(entries: Sequence[Entry]) -> Run:
    return next(run for demand, run in reversed(entries) if did_run(demand))


def _identities(demand: Demand) -> list[tuple[str, object, object]]:
    """What makes each of the demands that an entry stands for the same demand in another run."""
    if demand.seed is None:
        return [(demand.test, None, demand.kind == records.DRAWN and demand.subdomain)]
    return [(demand.test, demand.seed, index) for index in records.draw_numbers(demand)]
