import json
import math

import numpy as np
import pytest
from scipy import stats
from synthetic.growth import simulate

from pytest_cbre.analysis.growth.answer import analyse_growth
from pytest_cbre.analysis.growth.result import GrowthOptions
from pytest_cbre.cli.main import main
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Estimate
from pytest_cbre.reports.growth.words import span

pytestmark = pytest.mark.filterwarnings("error")

GROWING = simulate("goel-okumoto", 80, np.random.default_rng(3)).data.gaps
COUNTS = "week,failures,coverage\n1,20,40\n2,13,62\n3,6,75\n4,5,80\n5,1,83\n6,1,84\n"


@pytest.fixture
def growth(tmp_path, capsys):
    """Both reports of one run: the terminal's as one line, and the JSON."""

    def growth(content, *options):
        file, report = tmp_path / "failures.csv", tmp_path / "out" / "report.json"
        rows = (
            content if isinstance(content, str | None) else "\n".join(map(str, ["gap", *content]))
        )
        file.write_text(rows or "")
        words = ["--report", "term", "--report", f"json:{report}", *options]
        assert main(["growth", *([str(file)] if rows else []), *words]) == 0
        text = capsys.readouterr().out
        assert max(map(len, text.splitlines())) < 80
        return " ".join(text.split()), json.loads(report.read_text())

    return growth


def test_growth_leads_with_the_answer(growth):
    text, report = growth(GROWING, "--unit", "hours", "--mission", "2", "--target-intensity", ".01")
    assert text.startswith("Reliability is growing")
    assert "Reliability over 2 hours" in text
    assert "More hours to reach intensity 0.01" in text
    ranked = {name: model for name, model in report["models"].items() if model["ranked"]}
    answer = report["answer"]
    assert answer["basis"] == min(ranked, key=lambda name: ranked[name]["aic"])
    low, high = answer["intensity"]["interval"]
    for name in {answer["basis"], *answer["rivals"]} & set(ranked):
        own = ranked[name]["intensity"]["interval"]
        assert low <= own[0] < own[1] <= high
    musa = report["models"]["musa-basic"]
    assert (musa["same_as"], musa["ranked"]) == ("goel-okumoto", False)
    assert list(musa["parameters"]) == ["nu0", "lambda0", "B"]


@pytest.mark.parametrize(
    ("gaps", "verdict", "opening"),
    [
        ([3, 1, 4, 1, 5, 2, 2, 4, 3, 3], "not-shown", "No growth is shown"),
        ([90, 40, 20, 9, 5, 3, 2, 1, 1, 1, 1], "decay", "No growth: failures are becoming more"),
        ([1, 10, 100], "too-few", "Too few failures"),
    ],
)
def test_without_growth_there_is_a_constant_rate_and_no_fit(growth, gaps, verdict, opening):
    text, report = growth(gaps)
    assert text.startswith(opening)
    assert (report["trend"]["verdict"], report["models"]) == (verdict, {})
    assert "goel-okumoto" in report["not_fitted"]
    exact = stats.gamma.interval(0.99, len(gaps), scale=1 / sum(gaps))
    assert report["answer"]["intensity"]["interval"] == pytest.approx(exact)


def test_a_rise_and_fall_that_the_laplace_test_misses_is_not_taken_as_constant(growth):
    _, report = growth("failures\n1\n5\n14\n25\n30\n24\n15\n6\n2\n")
    assert abs(report["trend"]["laplace"]) < 1
    assert report["trend"]["verdict"] == "recent-growth"
    assert report["answer"]["intensity"]["interval"][1] < 8


def test_failures_in_the_first_interval_only_have_no_finite_fit(growth):
    text, report = growth("failures\n9\n0\n0\n0\n0\n0\n0\n")
    assert "no model has a finite fit" in text
    assert report["models"] == {}


def test_counts_with_coverage(growth):
    text, report = growth(COUNTS, "--fault-detection", "80%")
    assert "Needs the time of each failure, not counts (jelinski-moranda," in text
    measured = report["models"]["enhpp-measured"]
    assert measured["parameters"] == pytest.approx({"a": 46 / 0.84 / 0.8, "K": 0.8})
    assert measured["faults_left"]["estimate"] == pytest.approx(46 / 0.84 / 0.8 - 46)
    assert not measured["ranked"]


@pytest.mark.parametrize("content", [None, "gap\n", "gap\n12\n30\n"])
def test_a_prior_predicts_from_little_or_nothing(growth, content):
    _, report = growth(content, "--prior", "3,20,1", "--prior-spread", "1.01", "--mission", "5")
    psi = 21 + report["failures"]
    assert report["answer"]["basis"] == "prior"
    expected = (psi / (psi + 5)) ** 3
    assert report["answer"]["reliability"]["estimate"] == pytest.approx(expected, rel=1e-3)


def test_no_failure_in_some_time_bounds_the_rate(growth):
    _, report = growth("gap\n", "--failure-free", "100", "--confidence", "90%")
    assert report["answer"]["intensity"]["interval"] == pytest.approx([0, math.log(20) / 100])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("gap\n", [], "spans no time"),
        (COUNTS, ["--prior", "3,20,1"], "needs the time of each failure"),
        (COUNTS, ["--component", "a"], "needs a data file"),
        (COUNTS, ["--prior-spread", "2"], "needs --prior"),
        (COUNTS, ["--end", "3"], "goes on after --end"),
    ],
)
def test_bad_input_is_a_message(tmp_path, capsys, content, options, message):
    (tmp_path / "f.csv").write_text(content)
    assert main(["growth", str(tmp_path / "f.csv"), *options]) == 2
    assert message in capsys.readouterr().err


def test_the_result_carries_the_curves_for_a_plot():
    data = FailureData.from_gaps(GROWING)
    found = analyse_growth(data, GrowthOptions())
    assert found.observed.failures.tolist() == list(range(1, data.failures + 1))
    for model in found.models.values():
        assert np.interp(data.end, *model.curve) == pytest.approx(data.failures, rel=0.15)


def test_printed_intervals_round_outwards():
    assert span(Estimate(1, 0.12399, 12301)) == "0.123 to 12,400"
    assert span(Estimate(1, 0, math.inf)) == "0 to no limit"


def test_a_target_that_cannot_be_forecast_is_not_passed_over(growth):
    text, _ = growth([10] * 7, "--target-intensity", "0.01")
    assert "Only a fitted curve of growth can tell the time to intensity 0.01." in text


def test_the_reading_and_a_relapse_come_before_any_estimate(growth):
    text, report = growth([40, 25, 15, 9, 5, 3, 2, 1, 0, 1, 0, 14], "--kind", "counts")
    order = [
        "Reliability is",
        "Read column",
        "Warning: The recent failures lie outside",
        "Estimate",
    ]
    assert sorted(order, key=text.index) == order
    assert report["check"]["recent"]["seen"] == 14
    assert "too low" in report["warnings"][0]
    assert report["answer"]["intensity"]["interval"][1] > 14


def test_a_record_that_agrees_has_no_warning(growth):
    text, report = growth(GROWING)
    assert report["warnings"] == []
    assert "Mean time to next failure" in text
    rate, gap = (report["answer"][name] for name in ("intensity", "mean_time_to_failure"))
    assert gap["estimate"] == pytest.approx(1 / rate["estimate"])


def test_the_rate_of_a_short_mission_is_not_left_to_stand_for_the_lasting_one(growth):
    psi = 20 + np.arange(1.0, 301)
    gaps = np.minimum(stats.lomax.rvs(0.4, scale=psi, random_state=0), 60 * psi)
    text, report = growth(gaps, "--mission", "1")
    lasting = float(text.partition("Over a longer time, expect about ")[2].split()[0])
    assert 0.4 < lasting * gaps[-100:].mean() < 2
    assert report["answer"]["intensity"]["estimate"] > 2 * lasting


def test_it_is_said_when_no_model_fits(growth):
    text, _ = growth(
        "failures\n"
        + "\n".join(
            ["30", "60", "30", "5", "1", "0", "1", "20", "45", "20", "4", "1", "0", "0", "0", "0"]
        )
    )
    assert text.index("No model fits this record") < text.index("Estimate")


def test_faults_left_come_from_a_close_rival_if_the_best_model_has_no_count(growth):
    text, report = growth([1, 2, 1, 3, 2, 4, 3, 6, 5, 9, 7, 12, 10, 18, 15, 25, 22, 40, 35, 70])
    answer = report["answer"]
    assert (answer["basis"], answer["faults_left_basis"]) == ("musa-okumoto", "enhpp-log-logistic")
    own = report["models"]["enhpp-log-logistic"]["faults_left"]["estimate"]
    assert answer["faults_left"] == {"estimate": own, "interval": [0, None]}
    assert "faults left from enhpp-log-logistic" in text
    assert report["warnings"] == []
