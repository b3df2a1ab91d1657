"""The hooks that call a statistical test's body once a demand."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.records import replay_command
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.bounds.binomial import wilson_half_width
from pytest_cbre.progress import progress, terminal_descriptor
from pytest_cbre.session.identity import chunk_id, identity_of, marked_subdomain
from pytest_cbre.session.options import read_settings, replayed_demand, session_seed
from pytest_cbre.session.statistical import schedule
from pytest_cbre.session.statistical.draws import DrawSeries, StatisticalDemand
from pytest_cbre.session.statistical.schedule import Goal

if TYPE_CHECKING:
    from pytest_cbre.session.worker.observer import Observer

PLUGIN_NAME = "cbre-statistical"

_UNTRACED_DEMANDS = 10
_SMALLEST_CHUNK = 500
_MOST_TRIES = 100  # at one draw, while the test skips them
_NEVER_AWAITED = (
    "the statistical test returned an awaitable, so its body has not run; "
    "write it, and the wrapper of any decorator on it, with async def"
)
_DEMAND = pytest.StashKey[StatisticalDemand]()

Draws = Iterator[tuple[int, str | None]]


def run_untraced(config: pytest.Config) -> None:
    """Without --cbre a statistical test is still a test, of a few demands."""
    if not config.pluginmanager.has_plugin(PLUGIN_NAME):
        config.pluginmanager.register(StatisticalTests(config, session_seed(config)), PLUGIN_NAME)


def demand_of(item: pytest.Item) -> StatisticalDemand:
    if item.get_closest_marker("cbre_statistical") is None:
        pytest.fail("cbre_demand needs @pytest.mark.cbre_statistical on the test", pytrace=False)
    return item.stash.setdefault(_DEMAND, StatisticalDemand())


class StatisticalTests:
    """A pytest plugin that runs each statistical test's draws. With no observer, untraced."""

    def __init__(
        self,
        config: pytest.Config,
        seed: int,
        settings: Settings | None = None,
        observer: Observer | None = None,
        *,
        open_ended: bool = False,
    ) -> None:
        self._config = config
        self._seed = seed
        self._settings = settings
        self._observer = observer
        self._open_ended = open_ended
        replayed = replayed_demand(config)
        self._replay: Sequence[tuple[int, str | None]] = [replayed] if replayed else []
        # A copy, because pytest captures the descriptor itself while a test runs.
        terminal = (
            terminal_descriptor() if observer and not hasattr(config, "workerinput") else None
        )
        self._terminal = None if terminal is None else os.dup(terminal)

    def replay(self, seed: int, draws: Sequence[tuple[int, str | None]]) -> None:
        """From now on, run just these draws, and fail if one does."""
        self._seed, self._replay = seed, draws

    def pytest_unconfigure(self) -> None:
        if self._terminal is not None:
            os.close(self._terminal)

    @pytest.hookimpl(trylast=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        """Under xdist, split a large test into a chunk for each worker."""
        workers = getattr(self._config, "workerinput", {}).get("workercount", 1)
        if workers < 2 or not self._observer or "cbre_demand" not in metafunc.fixturenames:
            return
        if any("[" in argument for argument in self._config.args):
            return  # the node id that was asked for must stay as it is
        try:
            goal = schedule.read_marker(metafunc.definition)
            counts = self._counts(metafunc.definition, goal) if goal else None
        except CbreError:
            return  # reported when the test runs
        count = min(workers, sum((counts or {}).values()) // _SMALLEST_CHUNK)
        if count > 1:
            chunks = [(number, count) for number in range(count)]
            ids = [chunk_id(*chunk) for chunk in chunks]
            metafunc.parametrize("cbre_demand", chunks, indirect=True, ids=ids)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None]:
        if item.get_closest_marker("cbre_statistical") is None:
            return (yield)
        try:
            goal = schedule.read_marker(item)
            assert goal is not None
            assert isinstance(item, pytest.Function)
            test = identity_of(self._config, item.nodeid)
            series = DrawSeries(demand_of(item), test, self._seed, self._observer)
            draws, total = self._draws(item, goal, series)
        except CbreError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        body = item.obj
        with progress("demands", self._terminal) as on_progress:

            def reported() -> Draws:
                for draw in draws:
                    on_progress(series.demands, total)
                    yield draw

            item.obj = _repeated(body, series, reported(), lambda: self._judge(item, goal, series))
            try:
                return (yield)
            finally:
                item.obj = body
                if self._observer and (attempt := self._observer.attempt):
                    attempt.draws = series.records()
                    attempt.notes += filter(None, [series.repetition_warning(test)])
                    attempt.open_ended = self._open_ended or goal.half_width is not None

    def _draws(self, item: pytest.Item, goal: Goal, series: DrawSeries) -> tuple[Draws, int | None]:
        if self._replay:
            return iter(self._replay), len(self._replay)
        counts = self._counts(item, goal)
        if counts is None:
            return self._until_converged(item, goal.half_width or 0, series), None
        order = schedule.shuffled(
            counts, f"{self._seed}:{identity_of(self._config, item.nodeid)!a}"
        )
        callspec = getattr(item, "callspec", None)
        number, count = callspec.params.get("cbre_demand", (0, 1)) if callspec else (0, 1)
        indices = range(number, len(order), count)
        return self._with_replacements(item, order, indices, series), len(indices)

    def _with_replacements(
        self, item: pytest.Item, order: Sequence[str | None], indices: range, series: DrawSeries
    ) -> Draws:
        """A skipped draw is tried again under a number that no other draw or worker has."""
        hopeless: set[str | None] = set()
        for index in indices:
            subdomain = order[index]
            for attempt in range(1 if subdomain in hopeless else _MOST_TRIES):
                # Shifted, so that a test which skips every tenth number does not skip them all.
                yield attempt * len(order) + (index + attempt) % len(order), subdomain
                if not series.last_was_skipped:
                    break
            else:
                hopeless.add(subdomain)
        if hopeless and series.demands and self._observer and self._observer.attempt:
            self._observer.attempt.notes.append(
                f"{identity_of(self._config, item.nodeid)} skipped {_MOST_TRIES} draws in a row, "
                "so not all of its skipped draws were replaced."
            )

    def _until_converged(self, item: pytest.Item, half_width: float, series: DrawSeries) -> Draws:
        z = schedule.two_sided_z(self._loaded_settings().confidence)
        # Twice what the widest interval needs, so that skipped draws cannot go on for ever.
        most = min(schedule.MAX_DEMANDS, int((z / half_width) ** 2 / 2) + 1)
        for draw in zip(range(most), schedule.in_proportion(self._weights(item)), strict=False):
            yield draw
            if (
                series.demands
                and wilson_half_width(series.failures, series.demands, z) <= half_width
            ):
                return

    def _counts(self, item: pytest.Item, goal: Goal) -> dict[str | None, int] | None:
        weights = self._weights(item)
        if self._observer is None:
            return schedule.apportioned(_UNTRACED_DEMANDS, weights)
        return schedule.planned_counts(
            item.nodeid, goal, self._loaded_settings(), weights, open_ended=self._open_ended
        )

    def _weights(self, item: pytest.Item) -> schedule.Weights:
        """The profile's weights, unless the test lies in one subdomain."""
        profile, marked = self._loaded_settings().profile, marked_subdomain(item)
        own = SubdomainMatcher(profile).subdomain_of(identity_of(self._config, item.nodeid), marked)
        if own or not profile:
            return {own or marked: 1.0}
        return {name: subdomain.weight for name, subdomain in profile.items()}

    def _loaded_settings(self) -> Settings:
        self._settings = self._settings or read_settings(self._config)
        return self._settings

    def _judge(self, item: pytest.Item, goal: Goal, series: DrawSeries) -> None:
        """Every demand is run first: stopping at a failure would change what the count means."""
        __tracebackhide__ = True
        if series.first_failure is None:
            if series.first_skip and not series.demands:
                raise series.first_skip
            return
        draw, error = series.first_failure
        names = identity_of(self._config, item.nodeid).partition("::")[2]
        test = f"{os.path.relpath(item.path, self._config.invocation_params.dir)}::{names}"
        command = replay_command(test, self._seed, draw.index, draw.subdomain)
        summary = f"{series.failures:,} of {series.demands:,} demands failed. Replay this one:"
        item.add_report_section("call", "cbre", f"{summary}\n{command}")
        if self._replay or not goal.allow_failures:
            raise error


def _repeated(
    body: Callable[..., Any],
    series: DrawSeries,
    draws: Iterable[tuple[int, str | None]],
    judge: Callable[[], None],
) -> Callable[..., Any]:
    """A stand-in for the test's function, so that any plugin can still call it in its own way."""

    @functools.wraps(body)
    def each_demand(*args: Any, **fixtures: Any) -> Any:
        __tracebackhide__ = True
        result = None
        for draw in draws:
            with series.draw(*draw):
                result = body(*args, **fixtures)
            if result is not None and (inspect.isawaitable(result) or inspect.isasyncgen(result)):
                if inspect.iscoroutine(result):
                    result.close()
                pytest.fail(_NEVER_AWAITED, pytrace=False)
        judge()
        return result  # pytest warns of a test that returns its verdict

    @functools.wraps(body)
    async def each_demand_awaited(*args: Any, **fixtures: Any) -> None:
        __tracebackhide__ = True
        for draw in draws:
            with series.draw(*draw):
                await body(*args, **fixtures)
        judge()

    return each_demand_awaited if inspect.iscoroutinefunction(body) else each_demand
