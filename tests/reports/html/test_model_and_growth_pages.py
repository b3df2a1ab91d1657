from pathlib import Path

import pytest
from markov_examples import FOUR_PATHS

from pytest_cbre import Model
from pytest_cbre.cli.main import main
from pytest_cbre.reports.growth import terminal as growth_terminal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cbre(tmp_path, monkeypatch, capsys, read):
    """The page that a command writes, and what it prints, as one line."""
    monkeypatch.chdir(tmp_path)

    def run(command, text, *options):
        Path("input").write_text(text, encoding="utf-8")
        reports = ("--report", "html:out/page.html", "--report", "term")
        assert main([command, "input", *reports, *options]) == 0
        page = read(Path("out/page.html").read_text(encoding="utf-8"))
        return page, " ".join(capsys.readouterr().out.split())

    return run


@pytest.mark.parametrize("options", [(), ("--what-if", "c1=1")])
def test_a_model_gets_the_answer_of_the_terminal(cbre, options):
    page, printed = cbre("model", Model(FOUR_PATHS).to_toml(), *options)
    answer = page.texts("body/header/p")[:2]
    assert "0.4274" in answer[0]
    assert printed.startswith(" ".join(answer))
    assert page.table("Components")["c2"]["If perfect"] in answer[1]
    assert "Shares of variance" not in page.sections


def test_an_uncertain_model(modelled):
    assert list(modelled.table("Models")) == ["First order", "Second order", "Monte Carlo"]
    rows = modelled.table("Components")
    assert set(modelled.nodes()) == set(rows)
    shares = [float(row["Variance share"].rstrip("%")) for row in rows.values()]
    assert sum(shares) == pytest.approx(100, abs=0.3)
    assert "DOI inf is used" in modelled.alternative("Degree of independence")


@pytest.mark.parametrize("reliability", [0, 1])
def test_one_component_needs_no_figure(cbre, reliability):
    page, _ = cbre("model", f'start = "a"\n[components.a]\nreliability = {reliability}\n')
    assert page.texts("body/header/p")[0] == f"Reliability is {reliability}.0000."
    assert page.root.find(".//figure") is None


def test_growth_draws_what_was_seen_and_what_was_fitted(grown, growing):
    title = "Failures and fitted curves"
    assert "Reliability is growing (55 failures in 260" in " ".join(grown.texts("body/header/p"))
    assert grown.texts(".//li", title)[:2] == ["Observed", f"{growing.basis} (the estimates)"]
    assert "Hours" in grown.texts(".//text", title)
    printed = " ".join(growth_terminal.render(growing).split())
    rows = [*grown.table("Forecast").values(), *grown.table("Models").values()]
    assert len(rows) > 8
    assert all(" ".join(row.values()) in printed for row in rows)


def test_without_growth_the_curve_is_a_constant_rate(cbre):
    page, printed = cbre("growth", "time_between_failures\n10\n12\n", "--unit", "$x^$ <b>")
    assert printed.startswith(page.texts("body/header/p")[0])
    assert page.texts(".//figure//li") == ["Observed", "Constant rate"]
    assert "$x^$ <b>" in page.texts(".//text")


def test_growth_has_a_u_plot(grown, growing):
    alternative = grown.alternative("How past forecasts came true (u-plot)")
    assert f"strays up to {growing.check.u_plot.distance:.2f}" in alternative
