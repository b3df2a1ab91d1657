"""What every kind of report makes of any evidence."""

import json
import re
from dataclasses import replace
from importlib.resources import files

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from suites import flowed
from synthetic.runs import NAMES, assessed, cases, draws, recording_of, run_of

from pytest_cbre.analysis.run.assessment import Baseline, Standing
from pytest_cbre.reports.run.rendering import render

SCHEMA = json.loads(files("pytest_cbre.reports").joinpath("report.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)

PATHS = st.text("abcd", max_size=5)
SUBDOMAINS = st.sampled_from(["x", "y", None])


@st.composite
def some_demands(draw):
    demands = []
    for number in range(draw(st.integers(0, 4))):
        path, count, subdomain = draw(PATHS), draw(st.integers(1, 30)), draw(SUBDOMAINS)
        failed = draw(st.sampled_from([0, 0, 1, count])) if path else count
        if draw(st.booleans()):
            raised_in = draw(st.sampled_from([None, *path]))
            demands += cases(
                path,
                count,
                failed=failed,
                raised_in=raised_in,
                name=f"t{number}",
                subdomain=subdomain,
            )
        else:
            how = {"seed": draw(st.integers(1, 2)), "name": f"s{number}", "subdomain": subdomain}
            demands += draws(path, failed, failed=True, **how)
            demands += draws(path, range(failed, count), **how)
    return demands


RUNS = st.lists(
    st.builds(run_of, some_demands(), edited=st.text("ab", max_size=1)), min_size=1, max_size=3
)
COMPONENT = st.sampled_from(
    [
        {"stateful": True, "fail_under": 0.5},
        {"evidence": {"demands": 1000, "failures": 3}},
        {"evidence": {"demands": 5, "failures": 5}},
        {"reliability": 0.9, "variance": 0.01},
        {"reliability": 0},
        {"reliability": 1},
        {"prior": {"alpha": 9, "beta": 0.5}},
    ]
)
CONFIG = st.fixed_dictionaries(
    {},
    optional={
        "profile": st.just({"x": 9, "y": 1}),
        "components": st.dictionaries(st.sampled_from("abe"), COMPONENT),
        "interfaces": st.just({"a -> b": 0.9}),
        "subsystems": st.just({"s": ["a", "c"]}),
        "doi": st.sampled_from([1, 2.5, "inf"]),
        "bound": st.just("may"),
        "wiring": st.just("proven"),
        "count": st.just("statistical"),
        "fail_under": st.sampled_from([0, 0.9, 1]),
        "budget": st.integers(1, 1000),
        "what_if": st.just({"a": 0.5}),
        "usage": st.dictionaries(
            st.text("abe", min_size=1, max_size=4), st.integers(1, 99), min_size=1
        ).map(recording_of),
    },
)


def undocumented(value, schema, place=""):
    """The fields that the schema leaves out. It allows them, for the sake of later releases."""
    schema = schema.get("anyOf", [schema])[0]
    schema = SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    if isinstance(value, list):
        return [name for each in value for name in undocumented(each, schema["items"], place)]
    missing = []
    for key, each in value.items() if isinstance(value, dict) else ():
        inner = schema.get("properties", {}).get(key, schema.get("additionalProperties"))
        missing += undocumented(each, inner, f"{place}.{key}") if inner else [f"{place}.{key}"]
    return missing


@given(RUNS, CONFIG)
def test_any_evidence_gives_reports_that_keep_their_form(runs, config):
    assessment = assessed(*runs, thorough=True, **config)
    report = json.loads(render("json", assessment, verbose=False))
    VALIDATOR.validate(report)
    assert undocumented(report, SCHEMA) == []
    if report["cbre"]:
        low, high = report["cbre"]["interval"]
        assert low <= report["cbre"]["reliability"] <= high
    assert assessment.plan.tests <= config.get("budget", assessment.plan.tests)
    text = render("term", assessment, verbose=False)
    assert all(len(line) < 80 for line in text.splitlines() if "--cbre-replay" not in line)
    assert not re.search(
        r"\bnan\b|None|0{12}", text + render("markdown", assessment, verbose=False)
    )


def test_the_answer_comes_first():
    text = render("term", assessed([*cases("ab", 14), *cases("a", 895)]), verbose=False)
    assert text.splitlines()[:4] == [
        "Reliability is at least 0.9949 with 99% confidence (909 tests, 0 failed).",
        "The bound assumes that tests notice every wrong result: see --cbre-faults.",
        "Target 0.999 needs 3,694 more passing tests (4,603 in all).",
        "Least proven: b, with 14 tests.",
    ]
    assert "Never entered: c, d, e, f" in text


def test_a_long_table_is_cut_to_the_weakest():
    names = [f"part{number:03}" for number in range(200)]
    tests = [t for n, name in enumerate(names) for t in cases([name], 200 - n, names=names)]
    assessment = assessed(run_of(tests, names=names))
    short, full = (render("term", assessment, verbose=verbose) for verbose in (False, True))
    assert re.findall(r"^part\d+", short, re.M) == names[:-16:-1]
    assert "and 185 more; -v shows all" in short
    assert len(re.findall(r"^part\d+", full, re.M)) == 200


def test_a_group_is_named_as_one():
    text = flowed(
        render("term", assessed([*cases("ab", 50, failed=5), *cases("c", 9)]), verbose=False)
    )
    assert "Weakest: a, b (the tests cannot tell them apart)" in text


def test_users_text_stays_text():
    odd = "<script>|\x1b[31m\n# *x* [a](b) \udcff" + "y" * 300
    names = (odd, *NAMES[1:])
    tests = cases([odd], 3, failed=1, name=odd, names=names)
    assessment = assessed(run_of(tests, names=names), profile={odd: 1}, fail_under=0.5)
    term, markdown, document = (
        render(kind, assessment, verbose=False) for kind in ("term", "markdown", "json")
    )
    assert (term + markdown).replace("\n", "").isprintable()
    assert max(map(len, term.splitlines())) < 80
    assert r"&lt;script&gt;\|\\x1b\[31m\\n\# \*x\* \[a\](b) \\udcff" in markdown
    assert "<script>" not in markdown
    assert odd in json.loads(document)["components"]


def said(assessment):
    return flowed(render("term", assessment, verbose=False))


def test_headings_give_way_to_ordinary_names():
    names = ["package.module_with_a_name_of_34_c", "b"]
    tests = cases(names[:1], 9, failed=1, names=names) + cases("b", 5, names=names)
    text = render("term", assessed(run_of(tests, names=names)), verbose=False)
    assert re.search(rf"^Component .* least +tests\n{names[0]} +9 +1 ", text, re.M)


def test_a_plan_keeps_to_its_budget():
    tests = cases("a", 150, subdomain="x") + cases("b", 900, subdomain="y")
    assert assessed(tests, profile={"x": 7, "y": 3}, budget=300).plan.tests == 300


@pytest.mark.parametrize("budget", [1, 40])
def test_a_plan_gives_the_bound_that_it_promises_and_the_better_one(budget):
    tests, profile = cases("a", 950, subdomain="x"), {"x": 95, "y": 5}
    plan = assessed(tests, profile=profile, budget=budget).plan
    done = {
        where: assessed(tests + cases("b", budget, subdomain=where), profile=profile).lower
        for where in profile
    }
    best = max(done, key=done.get)
    assert [(place.subdomain, more) for place, more in plan.places] == [(best, budget)]
    assert plan.lower == pytest.approx(done[best])


def test_untested_use_is_named_and_rounded_up():
    text = said(assessed(cases("a", 9, subdomain="x"), profile={"x": 99_996, "y": 4}))
    assert "Up to 0.1% of use is untested (subdomain y)" in text
    assert "y 0.004% 0" in text
    text = said(assessed(cases("a", 9), usage=recording_of({"a": 9, "ab": 1})))
    assert "of use is untested (b)" in text
    assert "In use, but entered by no test that counts: b Never entered: c," in text


def test_what_was_asked_is_answered_before_the_table():
    now = assessed([*cases("a", 20, failed=2), *cases("b", 5)], what_if={"a": 0.99})
    old = {"a": Standing(10, 2, 0.8, 0.3), "z": Standing(7, 0, 1, 0.5)}
    text = said(replace(now, baseline=Baseline(0.99, True, Standing(17, 2, 0.9, 0.6), old)))
    top, _, rest = text.partition("Since the baseline Tests")
    assert "0.6000 to 0.7040; tests went from 17 to 25, and failures stayed at 2." in top
    assert "With a at 0.99, the estimate goes from" in top
    assert all(row in rest for row in ("a 10 -> 20 2 0.3000 ->", "b (new) 5 0", "z (gone) 7 0"))


def test_failures_without_blame_are_explained():
    tests = [*cases("ab", 20, failed=10, raised_in="b"), *cases("a", 200)]
    assert "only of those that seem to be at fault" in said(assessed(tests))
    assert "at fault" not in said(assessed(cases("a", 20, failed=2)))


def test_a_guessed_end_of_the_chain_is_a_warning():
    (warning,) = assessed([*cases("ab", 3, failed=3), *cases("a", 9)]).warnings
    assert warning.startswith("No demand that reached b passed, so the Markov model guesses")
    assert assessed(cases("ab", 3, failed=2)).warnings == []


def test_a_clean_headline_does_not_hide_failures_elsewhere():
    text = said(assessed([*cases("a", 9, failed=2), *draws("a", 5000)], count="statistical"))
    assert "is met. Failures outside this bound: 2 of 9 in ordinary tests." in text


def test_components_that_every_failure_entered_are_not_cleared():
    tests = [*cases("abd", 20, failed=1), *cases("ab", 20, failed=9), *cases("adc", 200)]
    assert "Not cleared, since every failure went through them: a " in said(assessed(tests))
    assert "Not cleared" not in said(assessed(cases("ab", 20)))
