"""A recording held against the tests, from the recorder to the report and the gate."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import jsonschema
import pytest
from scipy.stats import binom, binomtest
from suites import flowed

from pytest_cbre.evidence.records import DROPPED, RECORDED, Demand
from pytest_cbre.evidence.store import append_run, read_runs

TILL = """
def pay(bad=False):
    return fee(bad)

def fee(bad):
    if bad:
        raise ValueError
    return 1

def gift():
    return 2

def spare():
    return 3
"""
USE = """
import contextlib, sys, pytest_cbre
from shop import till
with pytest_cbre.Recorder("usage.cbre") as recorder:
    for call, count in eval(sys.argv[1]).items():
        for _ in range(count):
            with contextlib.suppress(ValueError), recorder.demand():
                eval(call, vars(till))
"""
PROFILE = "--cbre-profile=usage.cbre"
GATE = "--cbre-fail-under=0.5"


@pytest.fixture
def till(suite):
    suite.write("shop/till.py", TILL)
    suite.write("cbre.toml", '[tool.cbre]\nsource = ["shop"]\nomit = ["shop/[abc].py"]')
    suite.write("test_till.py", "import pytest\nfrom shop import till\n" + paying(100))
    return suite


def paying(count):
    return f"@pytest.mark.parametrize('n', range({count}))\ndef test(n): assert till.pay()\n"


def record(suite, calls):
    subprocess.run([sys.executable, "-c", USE, repr(calls)], cwd=suite.path, check=True)


def printed(suite):
    return flowed(suite.result.stdout.str())


def test_use_that_agrees_stands_beside_the_bound_and_its_outcomes_do_not_move_it(till):
    record(till, {"pay()": 990, "pay(True)": 10})
    report = till.report(PROFILE, GATE)
    schema = json.loads((files("pytest_cbre.reports") / "report.schema.json").read_text())
    jsonschema.validate(report, schema)
    usage = report["usage"]
    assert (usage["demands"], usage["failed"], usage["dropped"]) == (1000, 10, 0)
    assert usage["seen"]["interval"] == pytest.approx(binomtest(990, 1000).proportion_ci(0.99))
    assert (usage["refutes_bound"], usage["of_other_code"], till.result.ret) == (False, 0, 0)
    assert "Seen in use: 0.9900 (0.9787 to 0.9963; 1,000 demands, 10 failed)" in printed(till)
    assert report["suspects"][0]["function"] == usage["suspects"][0]["function"] == "shop.till:fee"
    assert "Suspects in use" in printed(till)

    (till.path / "usage.cbre").unlink()
    record(till, {"pay()": 1000})
    assert till.json("report", "--profile=usage.cbre")["lower"] == report["lower"]
    assert report["lower"] <= till.json("report")["lower"]
    assert till.json("report")["usage"] is None


def test_the_gate_fails_from_the_first_failure_that_the_bound_cannot_explain(till):
    record(till, {"pay()": 900})
    lower = till.report(PROFILE)["lower"]
    enough = next(n for n in range(1, 900) if binom.sf(n - 1, 900 + n, 1 - lower) < 0.01)
    record(till, {"pay(True)": enough - 1})
    assert till.cbre("report", "--profile=usage.cbre", "--fail-under=0.5")[0] == 0
    record(till, {"pay(True)": 1})
    report = till.report(PROFILE, GATE, "--cbre-report=markdown:r.md", "--cbre-report=html:r.html")
    assert (report["usage"]["refutes_bound"], report["gate"]["passed"]) == (True, False)
    assert till.result.ret == 1
    first = f"Real use refutes the tests' bound, so do not rely on it: {enough} of {900 + enough}"
    assert f"= {first}" in printed(till)
    assert "Gate FAILED: real use refutes the bound" in printed(till)
    assert f"**{first}" in (till.path / "r.md").read_text()
    assert "Real use refutes" in (till.path / "r.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "refuted", "unmatched"),
    [
        ("def spare", "# a comment\ndef spare", True, 0),
        ("return 3", "return 4", True, 0),
        ("raise ValueError", "return 0", False, 1),
        ("def spare", "LIMIT = 3\ndef spare", False, 0),
    ],
)
def test_older_failures_stand_while_all_that_they_ran_is_unchanged(
    till, old, new, refuted, unmatched
):
    record(till, {"pay()": 500, "pay(True)": 500})
    till.write("shop/till.py", TILL.replace(old, new))
    usage = till.report(PROFILE, GATE)["usage"]
    assert (usage["refutes_bound"], till.result.ret) == (refuted, refuted)
    assert (usage["unmatched_share"], bool(usage["suspects"])) == (unmatched, refuted)
    assert ("of the use no longer matches" in printed(till)) == ("#" not in new)


def test_much_older_use_does_not_dilute_the_failures_of_the_tested_code(till):
    record(till, {"pay()": 5000})
    till.write("shop/till.py", TILL.replace("return 3", "return 4"))
    record(till, {"pay()": 10, "pay(True)": 10})
    usage = till.report(PROFILE)["usage"]
    assert (usage["seen"]["demands"], usage["of_other_code"]) == (20, 5000)
    assert usage["refutes_bound"]


def test_use_of_an_untested_function_is_listed_and_counts_against_the_bound(till):
    record(till, {"pay()": 700, "gift()": 200, "gift(), spare()": 100})
    report = till.report(PROFILE)
    assert report["usage"]["untested_functions"] == [
        {"function": "shop.till:gift", "share": 0.3},
        {"function": "shop.till:spare", "share": 0.1},
    ]
    assert 0.3 < report["cbsst"]["untested_share"] < 0.36
    assert 0.55 < report["lower"] < 0.7
    assert "shop/till.py:10 gift 30.0% none" in printed(till)

    till.write("shop/till.py", TILL.replace("gift", "present"))
    renamed = till.report(PROFILE)
    assert (renamed["lower"], renamed["usage"]["unmatched_share"]) == (report["lower"], 0.3)

    till.write("test_more.py", "from shop.till import *\ndef test(): assert present() < spare()")
    closed = till.report(PROFILE)
    assert (closed["usage"]["untested_functions"], closed["cbsst"]["untested_share"]) == ([], 0)


def test_evidence_from_elsewhere_speaks_for_all_of_a_component(till):
    record(till, {"gift()": 100})
    with (till.path / "cbre.toml").open("a") as file:
        file.write('\n[tool.cbre.components."shop.till"]\nevidence = { demands = 500 }')
    report = till.report(PROFILE)
    assert (report["cbsst"]["untested_share"], len(report["usage"]["untested_functions"])) == (0, 1)


def test_dropped_demands_are_reported_and_are_no_demands(till):
    record(till, {"pay()": 5})
    [run] = read_runs(till.path / "usage.cbre")
    lost = [Demand(RECORDED, "", DROPPED, repeats=7)]
    append_run(till.path / "usage.cbre", replace(run, id="other", demands=lost))
    usage = till.report(PROFILE)["usage"]
    assert (usage["demands"], usage["dropped"]) == (5, 7)
    assert "The recorder dropped 7 demands" in printed(till)
    assert len(till.cbre("traces", "--json", "--data=usage.cbre")[1].splitlines()) == 5


def test_a_recording_with_no_functions_or_outcomes_is_judged_by_components(till):
    record(till, {"gift()": 100, "pay(True)": 100})
    [run] = read_runs(till.path / "usage.cbre")
    plain = [Demand(*d[:3], d.trace._replace(functions=b""), repeats=200) for d in run.demands[:1]]
    append_run(till.path / "old.cbre", replace(run, functions=None, demands=plain))
    report = till.report("--cbre-profile=old.cbre", GATE)
    usage = report["usage"]
    assert (usage["failed"], usage["seen"], usage["untested_functions"]) == (None, None, [])
    assert (report["cbsst"]["untested_share"], till.result.ret) == (0, 0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="seeding faults needs fork")
def test_untested_functions_come_first_and_then_those_whose_seeded_faults_are_missed(till):
    sums = ("checked", "rare", "common", "unused")
    till.write("shop/till.py", TILL + "".join(f"def {f}(n):\n    return n + 5\n" for f in sums))
    bodies = ["assert till.checked(1) == 6", *(f"till.{name}(1)" for name in sums[1:])]
    tests = [f"def test_{number}(): {body}" for number, body in enumerate(bodies)]
    till.write("test_till.py", "\n".join(["from shop import till", *tests]))
    record(till, {"checked(1)": 40, "common(1)": 30, "rare(1)": 20, "gift()": 10})
    report = till.report(PROFILE, "--cbre-faults")
    assert report["usage"]["unchecked_functions"] == [
        {"function": "shop.till:common", "share": 0.3},
        {"function": "shop.till:rare", "share": 0.2},
    ]
    gaps = (
        "gift 10.0% none shop/till.py:19 common 30.0% missed 1 seeded fault "
        "shop/till.py:17 rare 20.0% missed 1 seeded fault"
    )
    assert gaps in printed(till)
    assert till.json("report", "--profile=usage.cbre")["usage"] == report["usage"]

    till.write("test_more.py", "from shop import till\ndef test(): assert till.common(1) == 6")
    usage = till.report(PROFILE, "--cbre-faults")["usage"]
    assert [gap["function"] for gap in usage["unchecked_functions"]] == ["shop.till:rare"]


@pytest.mark.parametrize("is_gated", [True, False])
def test_use_refutes_the_bound_of_a_component_that_little_of_it_enters(till, is_gated):
    till.write("shop/card.py", "def charge(bad=False):\n    if bad: raise ValueError")
    till.write("shop/till.py", "from shop.card import charge\n" + TILL)
    gate = "fail_under = 0.9" * is_gated
    till.write(
        "cbre.toml",
        f'source = ["shop"]\n[components."shop.card"]\nevidence.demands = 100000\n{gate}',
    )
    record(till, {"pay()": 2000, "charge()": 20})
    report = till.report(PROFILE, GATE)
    assert (till.result.ret, "use refutes" in printed(till)) == (0, False)
    record(till, {"charge(True)": 2})
    assert binom.sf(1, 22, 1 - report["components"]["shop.card"]["lower"]) < 0.01
    report = till.report(PROFILE, GATE)
    assert (report["usage"]["refutes_bound"], till.result.ret) == (False, is_gated)
    refuted = "use refutes the bound on shop.card (2 of 22 recorded demands failed)"
    assert f"Real {refuted}" in printed(till)
    assert (f"Gate FAILED: real {refuted}" in printed(till)) == is_gated

    till.write("shop/card.py", "def charge(bad=False):\n    return None")
    till.report(PROFILE, GATE)
    assert (till.result.ret, "use refutes" in printed(till)) == (0, False)
