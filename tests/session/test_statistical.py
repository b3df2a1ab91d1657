import re
import shlex
from collections import Counter

import pytest
from suites import flowed

PROFILE = "[profile]\nbrowse = 70\nbuy = 30\n"


def statistical(suite, marker, body="a.call(cbre_demand.rng.random)", before=""):
    suite.tests(
        f"{before}\n@pytest.mark.cbre_statistical({marker})\ndef test(cbre_demand):\n {body}"
    )


def test_a_target_draws_just_enough_and_shares_it_by_weight(suite):
    statistical(suite, "target_pfd=0.01")
    suite.write("cbre.toml", PROFILE)
    report = suite.report("--cbre-fail-under=0.99")
    suite.result.assert_outcomes(passed=1)
    assert report["gate"]["passed"]
    drawn = sorted(suite.traces().items(), key=lambda pair: int(pair[0].rpartition(":")[2]))
    order = [trace["subdomain"] for _, trace in drawn]
    assert Counter(order) == {"browse": 322, "buy": 138}
    assert set(order[:20]) == {"browse", "buy"}


@pytest.mark.parametrize(
    ("config", "options"),
    [('components."shop.a".stateful = true', []), ('bound = "may"', []), ("", ["--cbre-append"])],
)
def test_the_count_suits_the_bound_that_will_judge_it(suite, config, options):
    statistical(suite, "target_pfd=0.01", "a.call(b.call, cbre_demand.rng.random)")
    suite.write("cbre.toml", config)
    assert 0.99 <= suite.report(*options)["lower"] < 0.99003


def test_without_cbre_it_runs_ten_demands_of_the_profile(suite):
    statistical(suite, "demands=500", "print('drew', cbre_demand.subdomain)")
    suite.write("cbre.toml", PROFILE)
    output = suite.pytest("-s").stdout.str()
    assert (output.count("drew browse"), output.count("drew buy")) == (7, 3)


def test_the_convergence_rule_uses_wilsons_interval(suite):
    statistical(suite, "half_width=0.05")
    report = suite.report()
    assert report["demands"]["total"] == 60  # z**2 / (2 (n + z**2)) <= 0.05
    assert report["lower"] == pytest.approx(0.005 ** (1 / 60))


def test_a_failure_prints_the_command_that_replays_it(suite):
    body = "x = cbre_demand.rng.random(); assert a.call() and x > 0.1, (x, cbre_demand.subdomain)"
    statistical(suite, "demands=200", body)
    suite.write("cbre.toml", PROFILE)
    demands = suite.report()["demands"]
    assert demands["total"] == 200
    assert 3 < demands["failed"] < 50
    output, stored = suite.result.stdout.str(), (suite.path / ".cbre").read_bytes()
    failure = re.search(r"AssertionError: \(.*\)", output)[0]
    commands = set(re.findall(r"pytest (test_shop.py::test --cbre-seed.*)", output))
    assert len(commands) == 1
    replay = suite.pytest(*shlex.split(commands.pop()))
    assert failure in replay.stdout.str()
    assert "1 of 1 demands failed" in replay.stdout.str()
    assert (suite.path / ".cbre").read_bytes() == stored


def test_allow_failures_leaves_the_verdict_to_the_gate(suite):
    statistical(
        suite, "demands=300, allow_failures=True", "assert a.call() and cbre_demand.seed % 10"
    )
    assert suite.pytest("--cbre-seed=1", "--cbre-fail-under=0.7").ret == 0
    assert suite.pytest("--cbre-seed=1", "--cbre-fail-under=0.95").ret == 1


def test_a_fresh_seed_adds_evidence_and_a_repeated_one_does_not(suite):
    statistical(suite, "demands=50")
    suite.report()
    seed = re.search(r"--cbre-seed=\d+", suite.result.stdout.str())[0]
    assert suite.report("--cbre-append", seed)["demands"]["total"] == 50
    assert suite.report("--cbre-append")["demands"]["total"] == 100


def test_draws_without_randomness_are_one_demand_a_subdomain(suite):
    statistical(suite, "demands=100", "a.call()")
    suite.write("cbre.toml", PROFILE)
    suite.report()
    report = suite.report("--cbre-append")
    assert report["demands"]["total"] == 2
    assert "neither cbre_demand.rng nor" in report["warnings"][0]


@pytest.mark.parametrize(
    ("body", "total"),
    [
        ("rng.seed(42); rng.random()", 1),
        ("rng.seed(42); cbre_demand.seed", 30),
        ("rng.seed(cbre_demand.seed + 1)", 30),
        ("rng.random(); rng.seed(42)", 30),
    ],
)
def test_draws_count_once_if_a_fixed_seed_takes_all_their_randomness(suite, body, total):
    statistical(suite, "demands=30", f"rng = cbre_demand.rng; {body}; a.call()")
    assert suite.report()["demands"]["total"] == total


def test_skipped_and_empty_draws_are_no_demands_and_fixtures_are_in_no_trace(suite):
    body = "cbre_demand.rng; [a.call, pytest.skip, int, pytest.xfail][cbre_demand.index % 4]()"
    statistical(suite, "demands=40", body, "@pytest.fixture(autouse=True)\ndef set_up(): b.call()")
    report = suite.report()
    suite.result.assert_outcomes(xfailed=1)
    counts = [report["demands"][key] for key in ("total", "failed", "skipped", "without_component")]
    assert counts == [20, 10, 10, 20]  # each skipped draw gives way to the next number
    assert report["components"]["shop.b"]["demands"] == 0


def test_a_broken_fixture_is_a_failure(suite):
    statistical(suite, "demands=40", before="@pytest.fixture(autouse=True)\ndef set_up(): b.fail()")
    assert suite.report()["demands"]["failed"] == 1


def test_a_coroutine_is_awaited_once_a_demand(suite):
    suite.write(
        "pytest.ini", "[pytest]\npythonpath = .\nasyncio_default_fixture_loop_scope = function"
    )
    suite.tests("""
        @pytest.mark.asyncio
        @pytest.mark.cbre_statistical(demands=30)
        async def test(cbre_demand):
            await __import__("asyncio").sleep(0)
            a.call(cbre_demand.rng.random)
    """)
    assert suite.report(plugins=["asyncio"])["demands"]["total"] == 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def test(cbre_demand): pass", "needs @pytest.mark.cbre_statistical"),
        (
            "async def body(): assert False\n@pytest.mark.cbre_statistical\n"
            "def test(cbre_demand): a.call(cbre_demand.rng.random); return body()",
            "its body has not run",
        ),
        (
            "@pytest.mark.cbre_statistical(demands=2)\ndef test(cbre_demand): return False",
            "PytestReturnNotNoneWarning",
        ),
        (
            "@pytest.fixture\ndef order(cbre_demand): cbre_demand.rng\n"
            "@pytest.mark.cbre_statistical\ndef test(order): pass",
            "fixtures run once",
        ),
    ],
)
def test_misuse_is_explained(suite, text, message):
    suite.tests(text)
    result = suite.pytest("--cbre")
    assert result.ret != 0
    assert message in flowed(result.stdout.str() + result.stderr.str())


@pytest.mark.parametrize("mode", ["load", "loadgroup"])
def test_xdist_spreads_the_same_draws_and_gives_the_same_report(suite, mode):
    suite.write("cbre.toml", PROFILE)
    suite.tests("""
        @pytest.mark.parametrize("limit", [0.01, 0.02])
        @pytest.mark.cbre_statistical(demands=1200, allow_failures=True)
        def test(cbre_demand, limit):
            a.call(b.call if cbre_demand.subdomain == "buy" else c.call)
            assert cbre_demand.rng.random() > limit

        @pytest.mark.xdist_group("g")
        @pytest.mark.cbre(subdomain="buy")
        def test_grouped(): a.call()
    """)
    serial, traces = suite.report("--cbre-seed=5", plugins=["xdist"]), suite.traces()
    spread = suite.report("--cbre-seed=5", "-n2", f"--dist={mode}", plugins=["xdist"], fresh=True)
    suite.result.assert_outcomes(passed=5)
    assert suite.traces() == traces
    assert spread == serial


def test_a_failure_in_no_one_draw_leaves_no_draw_passed(suite):
    suite.tests("""
        @pytest.fixture
        def soft():
            failures = []
            yield failures
            assert not failures

        @pytest.mark.cbre_statistical(demands=100)
        def test(cbre_demand, soft):
            soft.append(a.call(cbre_demand.rng.random))
    """)
    report = suite.report()
    assert (report["demands"]["total"], report["lower"]) == (1, 0)
    assert "none of its draws counts as passed" in report["warnings"][0]


def test_a_timeout_ends_the_draws(suite):
    statistical(suite, "demands=5", "print('drew'); pytest.fail('Timeout (>1s)', pytrace=False)")
    assert suite.report("-s")["demands"]["failed"] == 1
    assert suite.result.stdout.str().count("drew") == 1


FAILS_AFTERWARDS = """
import os
@pytest.fixture(autouse=True)
def check():
    yield
    if os.path.exists("bad"):
        os.remove("bad")
        pytest.fail("one of the draws left a mess")
"""


def test_a_rerun_does_not_make_up_for_a_failure_outside_the_draws(suite):
    before = FAILS_AFTERWARDS.replace("    yield\n", "")
    statistical(suite, "demands=100", before=before)
    suite.write("bad", "")
    report = suite.report("--cbre-fail-under=0.5", "--reruns=1", plugins=["rerun"])
    assert suite.result.parseoutcomes()["rerun"] == 1
    assert (report["demands"]["total"], report["demands"]["failed"], suite.result.ret) == (1, 1, 1)


def test_each_seeds_failure_outside_the_draws_counts_and_the_last_stops_the_gate(suite):
    statistical(suite, "demands=100", before=FAILS_AFTERWARDS)
    seen = []
    for seed, is_bad in [(1, False), (2, True), (2, True), (3, False), (4, True), (5, False)]:
        if is_bad:
            suite.write("bad", "")
        report = suite.report("--cbre-append", f"--cbre-seed={seed}", "--cbre-fail-under=0.5")
        seen.append((report["demands"]["total"], report["demands"]["failed"]))
        assert report["gate"]["passed"] != is_bad
    assert seen == [(100, 0), (101, 1), (101, 1), (201, 1), (202, 2), (302, 2)]
