"""Real sessions in a random order of run, edit, kill, shard, rename, append and combine.

A plain ledger of what happened says what the report must show. CBRE_HISTORIES asks for more.
"""

import json
import os
from dataclasses import dataclass, field
from unittest import mock

from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from scipy.stats import binom

THRESHOLD = 0.5
DRAWS = {"many": 400, "few": 30}
TEST = """
def {name}():
    assert {module}.call() and {edits} >= 0 and os.environ["FLAKY"] != "{key}"
"""
DRAWN = """
import os, pytest
from shop import c
@pytest.mark.cbre_statistical(demands=int(os.environ["DRAWS"]), allow_failures=True)
def test_drawn(cbre_demand):
    assert c.call() and cbre_demand.rng.random() >= float(os.environ["PFD"])
"""
KEYS = ("a0", "a1", "b0", "b1")  # the module that a test calls, and its number

tests, modules = st.sampled_from(KEYS), st.sampled_from("ab")
sessions = st.tuples(
    st.just("run"),
    st.sampled_from(["all", "a", "b", "drawn"]),
    st.sampled_from(["append", "append", "append", "shard", "shard", "afresh"]),
    st.sampled_from([*KEYS, "", "", "draws", "kill"]),
    st.integers(1, 2),
)
steps = st.one_of(
    sessions,
    sessions,
    st.tuples(st.sampled_from(["edit_code", "rename_file"]), modules),
    st.tuples(st.sampled_from(["edit_test", "rename_test"]), tests),
    st.tuples(st.just("combine")),
)


@dataclass
class Session:
    number: int
    part: str
    killed: bool
    state: dict  # how often each module and test had been edited or renamed
    failed: str
    draws: set = field(default_factory=set)
    failed_draws: int = 0


class Team:
    def __init__(self, suite):
        self.suite, self.sessions, self.shards, self.count = suite, [], {}, 0
        self.state = {}
        for leftover in suite.path.glob("*.cbre*"):
            leftover.unlink()
        suite.write("tests/test_drawn.py", DRAWN)
        self.write()

    def times(self, step, what, state=None):
        return (self.state if state is None else state).get((step, what), 0)

    def file(self, module):
        return f"tests/test_{module}_{self.times('rename_file', module)}.py"

    def write(self):
        for path in self.suite.path.glob("tests/test_?_*.py"):
            path.unlink()
        for module in "ab":
            edits = self.times("edit_code", module)
            self.suite.write(f"shop/{module}.py", f"def call():\n    return {edits + 1}")
            functions = [
                TEST.format(
                    name=f"test_{key}_{self.times('rename_test', key)}",
                    module=module,
                    edits=self.times("edit_test", key),
                    key=key,
                )
                for key in KEYS
                if key[0] == module
            ]
            self.suite.tests("import os\n" + "".join(functions), self.file(module))

    def do(self, step, *details):
        if step in ("run", "combine"):
            getattr(self, step)(*details)
        else:
            self.state[step, details[0]] = self.times(step, details[0]) + 1
            self.write()

    def run(self, part, how, trouble, seed):
        self.count += 1
        data = f"{self.count}.cbre" if how == "shard" else ".cbre"
        paths = {"all": [], "drawn": ["tests/test_drawn.py"]}.get(part, [self.file(part)])
        options = [f"--cbre-data={data}", f"--cbre-seed={seed}", "--cbre-report=", "--tb=no"]
        draws, pfd = (DRAWS["few"], 1) if trouble == "draws" else (DRAWS["many"], 0)
        with (
            mock.patch.dict(os.environ, FLAKY=trouble, DRAWS=str(draws), PFD=str(pfd)),
            mock.patch("pytest_cbre.session.controller.hooks.conclude")
            if trouble == "kill"
            else mock.patch.dict({}),
        ):
            self.suite.pytest(*paths, *options, *["--cbre-append"] * (how == "append"))
        failed = trouble if trouble in KEYS and part in ("all", trouble[0]) else ""
        session = Session(self.count, part, trouble == "kill", dict(self.state), failed)
        if part in ("all", "drawn") and not session.killed:
            session.draws = {(seed, index) for index in range(draws)}
            session.failed_draws = draws * pfd
        if how == "shard":
            if not session.killed:  # combine refuses its file outright
                self.shards[data] = session
        elif how == "afresh" and not session.killed:
            self.sessions = [session]
        else:
            self.sessions.append(session)

    def combine(self):
        if self.shards:
            self.suite.cbre("combine", ".cbre", *reversed(self.shards), *self.shards)
            every = {each.number: each for each in [*self.sessions, *self.shards.values()]}
            self.sessions = [every[number] for number in sorted(every)]

    def is_same(
        self, key, then, now, steps=("edit_code", "rename_file", "edit_test", "rename_test")
    ):
        subjects = [(step, key if step.endswith("test") else key[0]) for step in steps]
        return all(self.times(*each, then) == self.times(*each, now) for each in subjects)

    def check(self):
        finished = [session for session in self.sessions if not session.killed]
        code, out, _ = self.suite.cbre("report", "--json", f"--fail-under={THRESHOLD}")
        if not finished:
            assert code == 2
            return
        report, last = json.loads(out), finished[-1]
        lines = self.suite.cbre("traces", "--json")[1].splitlines()
        counted = [json.loads(line) for line in lines]
        for key in KEYS:
            own = [demand for demand in counted if f"::test_{key}_" in demand["id"]]
            # A test that was both renamed and rewritten cannot be told from a new one.
            states = [session.state for session in finished]
            rewritten = any(
                not self.is_same(key, then, last.state, ["edit_test"]) for then in states
            )
            renamed = any(
                not self.is_same(key, then, last.state, ["rename_file", "rename_test"])
                for then in states
            )
            assert len(own) <= 1 or (rewritten and renamed), "counted twice"
            failures = [session for session in finished if session.failed == key]
            if any(self.is_same(key, session.state, last.state) for session in failures):
                assert any(demand["failed"] for demand in own), "lost a present failure"
            elif failures and not any(demand["failed"] for demand in own):
                assert report["retired_failures"], "lost a failure in silence"

        drawn = [demand["id"] for demand in counted if demand["kind"] == "drawn"]
        assert len(drawn) == len(set(drawn)) <= len(set().union(*(s.draws for s in finished)))
        newest = next((session for session in reversed(finished) if session.draws), None)
        if newest and binom.sf(newest.failed_draws - 1, len(newest.draws), 1 - THRESHOLD) < 0.01:
            assert code == 1, "passed a gate that the newest draws refute"
        for killed in (session for session in self.sessions if session.killed):
            later = {session.part for session in finished if session.number > killed.number}
            if not later & {"all", killed.part} and not (killed.part == "all" and later):
                assert not report["complete"]
                assert code == 1, "passed after a session was killed"
        if any(self.times("edit_code", m) != self.times("edit_code", m, last.state) for m in "ab"):
            assert code == 1, "passed on evidence for other code"


EXAMPLES = int(os.environ.get("CBRE_HISTORIES", "8"))


@settings(
    max_examples=EXAMPLES,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
@given(st.lists(steps, min_size=4, max_size=8))
@example([("run", "all", "append", "a0", 1), ("edit_code", "b"), ("run", "all", "append", "", 1)])
@example([("run", "a", "shard", "", 1), ("rename_file", "a"), ("run", "a", "shard", "", 1)])
@example([("run", "all", "append", "", 1), ("run", "drawn", "append", "draws", 2)])
@example([("run", "a", "append", "kill", 1), ("run", "b", "append", "", 1)])
@example([("run", "drawn", "append", "", 1), ("edit_code", "a")])
def test_no_history_loses_a_failure_counts_twice_or_passes_a_refuted_gate(suite, history):
    team = Team(suite)
    for step in history:
        team.do(*step)
    team.combine()
    team.check()
