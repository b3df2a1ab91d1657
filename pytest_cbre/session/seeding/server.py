"""A runner's loop: for each trial, a fork that starts from as late a state as is safe.

    the user's session
      runner            has collected the tests, and runs none
        try             sets up all of its fixtures itself
        keeper          has set up the fixtures of wider scope, and runs no test's body
          try

A fork changes only its own memory, so it cannot spoil the next through that. Whether it has spoilt
a file or a database is for the session to find out, by running the test without a fault.
"""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from functools import partial

import pytest

from pytest_cbre.faults.injection import prepare
from pytest_cbre.faults.processes.forks import Abandoned, Fork, NoAnswer, adopt_orphans, can_fork
from pytest_cbre.faults.processes.patterns import cached_patterns, compile_all
from pytest_cbre.faults.processes.pipe import Pipe
from pytest_cbre.faults.trials import Ending, Isolation, Outcome, Trial, Watch
from pytest_cbre.session.seeding.execution import Execution

_SECONDS_TO_TEAR_DOWN = 20


class _ForksTries:
    """What the runner and the keeper share: answering trials until their superior hangs up."""

    def __init__(self, execution: Execution, superior: Pipe, temporary: str) -> None:
        self._execution = execution
        self._superior = superior
        self._temporary = temporary  # where ``tmp_path`` lies

    def serve(self) -> None:
        adopt_orphans()
        try:
            with suppress(EOFError, Abandoned):
                while True:
                    self._superior.send(self._answer(self._superior.receive()))
        finally:
            self._tear_down()

    def _answer(self, trial: Trial) -> list[Outcome] | None:
        raise NotImplementedError

    def _tear_down(self) -> None:
        raise NotImplementedError

    def _prepare(self, trial: Trial) -> None:
        for fault in filter(None, [trial.fault, *(trial.again or ())]):
            prepare(fault)

    def _try(self, trial: Trial, keep: pytest.Item | pytest.Collector | None) -> list[Outcome]:
        self._prepare(trial)

        def work(pipe: Pipe) -> None:
            known = cached_patterns() if trial.watch == Watch.LINES else None
            for outcome in self._execution.run(trial, keep):
                pipe.send(outcome)
            pipe.send(set() if known is None else cached_patterns() - known)

        before = self._temporary_folders()
        outcomes: list[Outcome] = []
        seconds = max(trial.limits.for_case(case).wall_seconds for case in trial.cases)
        fork = Fork(work, self._superior)
        try:
            while isinstance(message := fork.receive(seconds), Outcome):
                outcomes.append(message)
            compile_all(message)
        except NoAnswer:
            # It died in a run that it had begun, or else while it tore down after the last.
            is_over = trial.again is None and (
                len(outcomes) == len(trial.cases)
                or any(o.ending != Ending.PASSED for o in outcomes)
            )
            outcomes += [] if is_over else [Outcome(Ending.STOPPED)]
        finally:
            fork.kill()
        # Each try then gets the same path, which may be part of a result.
        for name in self._temporary_folders() - before:
            shutil.rmtree(os.path.join(self._temporary, name), ignore_errors=True)
        return outcomes

    def _temporary_folders(self) -> set[str]:
        try:
            return set(os.listdir(self._temporary))
        except OSError:
            return set()


class _Keeper(_ForksTries):
    """Holds the wider fixtures of one test at a time. It answers None where it is not safe."""

    _item: pytest.Item | None = None
    _ready = False  # all of that item's are set up, not just the session's

    def _answer(self, trial: Trial) -> list[Outcome] | None:
        execution, held = self._execution, self._item
        item = execution.items[trial.cases[0].test]
        if len(trial.cases) > 1:
            # The try goes from module to module, and must not tear down what is ours.
            if held and self._ready:
                execution.leave(held, held.session)
            self._ready = False
            return self._try(trial, item.session)
        if item is not held or not self._ready:
            if held:
                execution.leave(held, item.parent)
            self._item = item
            self._ready = execution.set_up_wide_fixtures(item)
        return self._try(trial, item.parent) if self._ready and can_fork() else None

    def _tear_down(self) -> None:
        if self._item:
            self._execution.leave(self._item, None)


class Server(_ForksTries):
    """The runner itself. It learns which tests have wider fixtures, and gives those to a keeper."""

    def __init__(self, execution: Execution, superior: Pipe, temporary: str) -> None:
        super().__init__(execution, superior, temporary)
        self._keeper: Fork | None = None
        self._wide: set[str] = set()  # the fixtures that were seen to be of wider scope
        self._with_wide: set[str] = set()  # the tests that were seen to have any
        self._unshareable: set[object] = set()  # sets of fixtures that start a thread, say

    def _answer(self, trial: Trial) -> list[Outcome]:
        items = self._execution.items
        if any(case.test not in items for case in trial.cases):
            return [Outcome(Ending.MISSING)]
        test = trial.cases[0].test
        if len(trial.cases) > 1:
            return (self._keeper and self._ask_keeper(trial)) or self._try(trial, None)
        fixtures = frozenset(getattr(items[test], "fixturenames", ()))
        may_share = trial.isolation == Isolation.FIXTURES and fixtures not in self._unshareable
        if test not in self._with_wide and self._wide.isdisjoint(fixtures):
            outcomes = self._try(trial, None)
            if not outcomes[0].wide_fixtures:
                return outcomes
            self._with_wide.add(test)
            self._wide |= outcomes[0].wide_fixtures
            if not may_share:
                return outcomes
            # The runs of a test are compared, so this one is repeated as the later ones will be.
        if may_share:
            if shared := self._ask_keeper(trial):
                return [outcome._replace(shared_fixtures=True) for outcome in shared]
            self._unshareable.add(fixtures)
        self._tear_down()  # two sets of fixtures may want the same port or database
        return self._try(trial, None)

    def _prepare(self, trial: Trial) -> None:
        super()._prepare(trial)
        # So that no fork searches the new syntax trees. A keeper's fixtures must stay collectable.
        self._execution.injector.freeze()

    def _ask_keeper(self, trial: Trial) -> list[Outcome] | None:
        self._keeper = self._keeper or Fork(partial(self._keep, self._execution), self._superior)
        outcomes: list[Outcome] | None = None
        with suppress(EOFError, NoAnswer):
            self._keeper.pipe.send(trial)
            outcomes = self._keeper.receive(2 * trial.longest_seconds + _SECONDS_TO_TEAR_DOWN)
        if outcomes is None:
            self._tear_down()
        return outcomes

    def _keep(self, execution: Execution, pipe: Pipe) -> None:
        _Keeper(execution, pipe, self._temporary).serve()

    def _tear_down(self) -> None:
        keeper, self._keeper = self._keeper, None
        if keeper:
            keeper.finish(_SECONDS_TO_TEAR_DOWN)
