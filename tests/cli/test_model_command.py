import json
from pathlib import Path

import pytest
from markov_examples import FOUR_PATHS, PAPER, chain_of

from pytest_cbre import Model
from pytest_cbre.cli.main import main

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cbre_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(description, *options):
        Path("model.toml").write_text(Model(description).to_toml(), encoding="utf-8")
        try:
            code = main(["model", "model.toml", *options])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_the_answer_comes_first(cbre_model):
    code, out, err = cbre_model(FOUR_PATHS)
    assert (code, err) == (0, "")
    assert out.splitlines()[:2] == [
        "Reliability is 0.4274.",
        "Improving c2 buys the most: up to 0.6561 if it never failed.",
    ]


def test_json(cbre_model):
    out = cbre_model(PAPER["loop-c"], "--json", "--confidence", "90%")[1]
    document = json.loads(out)
    assert document["cbre"]["doi"] == "inf"
    assert document["cbre"]["reliability"] == pytest.approx(0.687207, abs=1e-6)
    assert document["markov"]["second_order"]["mean"] == pytest.approx(0.686071, abs=1e-6)
    quantiles = document["markov"]["monte_carlo"]["quantiles"]
    assert document["cbre"]["interval"] == pytest.approx(
        [quantiles["0.05"], quantiles["0.95"]], 1e-3
    )
    assert cbre_model(PAPER["loop-c"], "--json", "--confidence", "90%")[1] == out


def test_what_if_with_two_reports(cbre_model):
    options = "--doi=1", "--what-if=c2=1", "--what-if=c3=1", "--report=json:out/a.json"
    _, out, _ = cbre_model(FOUR_PATHS, *options, "--report=term")
    assert out.startswith("Reliability is 0.8100 with c2 at 1, c3 at 1, against 0.4779")
    document = json.loads(Path("out/a.json").read_text())
    assert document["markov"]["reliability"] == pytest.approx(0.81)
    assert document["what_if"]["cbre_before"] == pytest.approx(0.4779)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--what-if", "c9=1"], "there is no component 'c9'"),
        (["--what-if", "c1"], "NAME=R"),
        (["--what-if", "c1=99"], "write 99%"),
        (["--doi", "0"], "at least 1"),
        (["--report", "jsno"], "did you mean 'json'"),
        (["--report", "json:./model.toml"], "would overwrite"),
        (["--report", "term", "--json"], "the same place"),
        (["--report", "json:model.toml/out"], "cannot be written"),
    ],
)
def test_bad_options(cbre_model, options, message):
    code, out, err = cbre_model(FOUR_PATHS, *options)
    assert (code, out) == (2, "")
    assert message in err
    assert Model.load("model.toml") == Model(FOUR_PATHS)


def test_many_odd_names_stay_text_within_the_width(cbre_model):
    names = [f"\x1b[31m{'long.' * number}name" for number in range(22)]
    components = {name: {"reliability": 0.9999, "variance": 1e-8} for name in names}
    description = {"paths": [{"trace": names}], "components": components}
    out = cbre_model(description)[1]
    assert "\x1b" not in out
    assert max(map(len, out.splitlines())) < 80
    assert "and 2 more; -v shows all" in out


@pytest.mark.parametrize("reliability", [0, 1])
def test_certain_outcomes(cbre_model, reliability):
    description = chain_of((reliability, 0, {1: (0.5, 0.01)}))
    document = json.loads(cbre_model(description, "--json", "--doi=2")[1])
    assert document["cbre"]["reliability"] == pytest.approx(reliability, abs=1e-12)
    assert document["markov"]["reliability"] == reliability
    assert cbre_model(description, "--doi=2")[1].startswith(f"Reliability is {reliability}.0000.")
