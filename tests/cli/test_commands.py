import json

import pytest
from suites import flowed
from synthetic.runs import recording_of

from pytest_cbre.evidence.store import append_run


@pytest.fixture
def ran(suite):
    suite.passing(100, "a.call(b.call) if n % 2 else a.call(); assert n % 20 != 1")
    suite.first = suite.report()
    return suite


def test_the_stored_evidence_gives_the_runs_own_report(ran, monkeypatch):
    monkeypatch.chdir("shop")
    assert ran.json("report") == ran.first


def test_the_gate_and_the_options_apply_without_a_run(ran):
    assert ran.cbre("report", "--fail-under=80%")[0] == 0
    code, out, error = ran.cbre("report", "--fail-under=0.9", "--confidence=0.95", "--json")
    assert (code, json.loads(out)["confidence"]) == (1, 0.95)
    assert "Gate FAILED" in error


def test_the_runs_configuration_is_read_again_or_else_remembered(suite):
    suite.passing(5)
    suite.write("other.toml", "confidence = 0.9")
    suite.pytest("--cbre-config=other.toml")
    suite.write("other.toml", "confidence = 0.8")
    assert suite.json("report")["confidence"] == 0.8
    (suite.path / "other.toml").unlink()
    assert suite.json("report")["confidence"] == 0.9


def test_what_if(ran):
    report = ran.json("report", "--what-if", "shop.b=0.99")
    assert report["what_if"]["cbre_before"] == pytest.approx(0.95)
    assert report["cbre"]["reliability"] == pytest.approx(0.995)


def test_an_exported_model_has_the_measured_mean(ran):
    ran.cbre("report", "--export-model", "model.toml")
    markov = ran.json("model", "model.toml")["markov"]
    assert markov["reliability"] == pytest.approx(ran.first["markov"]["first_order"]["mean"])
    assert markov["expected_visits"]["shop.b"] == pytest.approx(0.5)


@pytest.mark.parametrize("old", [".cbre", "report.json"])
def test_compare_shows_what_changed(ran, old):
    ran.passing(100, "a.call(b.call) if n % 2 else a.call()")
    ran.pytest("--cbre-data=new")
    out = flowed(ran.cbre("report", "new", "--compare", old)[1])
    assert "bound went from 0.8741 to 0.9549" in out
    assert "shop.b 50 5 -> 0" in out


def test_a_recording_is_a_profile_and_has_traces(ran):
    usage = recording_of({("shop.a",): 1, ("shop.a", "shop.b"): 3}, names=("shop.a", "shop.b"))
    append_run(ran.path / "usage", usage)
    assert ran.json("report", "--profile=usage")["cbre"]["reliability"] == pytest.approx(0.925)
    assert ran.report("--cbre-profile=usage")["components"]["shop.b"]["use_share"] == 0.75
    lines = [json.loads(line) for line in ran.cbre("traces", "usage", "--json")[1].splitlines()]
    assert len({line["id"] for line in lines}) == 4
    assert {line["failed"] for line in lines} == {None}


def test_traces_as_text(ran):
    assert "test_shop.py::test[1] FAILED\n    shop.a > shop.b\n" in ran.cbre("traces")[1]


def test_plan(suite):
    plan = suite.json("plan", "--target-pfd=1e-3", "-k", 2)
    assert (plan["classical"]["required"], plan["may"]["required"]) == (9209, 10587)
    assert suite.json("plan", "--failures=1")["may"] is None
    assert "takes 6,636 tests" in flowed(suite.cbre("plan", "--failures=1")[1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("report missing", "missing: there is no such data file"),
        ("report pytest.ini", "not a pytest-cbre data file"),
        ("traces shop", "not a regular file"),
        ("report --what-if shop.bb=1", "did you mean 'shop.b'"),
        ("report --profile .cbre", "holds no recorded demand"),
        ("report --compare pytest.ini", "neither a data file nor a JSON report"),
        ("report --export-model .cbre", "would overwrite"),
        ("combine out .cbre pytest.ini", "pytest.ini: is not"),
        ("combine pytest.ini .cbre", "pytest.ini: is not"),
        ("plan -k 0", "must be a whole number from 1"),
        ("plan --failures 1e15", "at most 10,000,000"),
        ("report --report json:-", "- is not a file"),
        ("report --report json:shop/a.py", "place of Python source"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(ran, words, message):
    def files():
        return {path: path.read_bytes() for path in ran.path.iterdir() if path.is_file()}

    before = files()
    code, out, error = ran.cbre(*words.split())
    assert (code, out) == (2, "")
    assert message in error
    assert files() == before


@pytest.mark.parametrize("config", ["omit = 'shop.a'", "components.'shop.a' = 'shop.b'"])
def test_a_regrouping_that_stored_traces_cannot_follow_is_named(ran, config):
    ran.write("cbre.toml", config)
    assert "run pytest again" in ran.json("report")["warnings"][-1]


def test_version(suite):
    code, out, _ = suite.cbre("--version")
    assert (code, out.split()[0]) == (0, "pytest-cbre")
