import json
import math
import random
import subprocess
import sys
from itertools import accumulate

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from synthetic.growth import simulate
from synthetic.runs import assessed, cases

from pytest_cbre import CbreError, Model
from pytest_cbre.analysis.intensity_curves import intensity_curve
from pytest_cbre.inputs.intensity import read_intensity
from pytest_cbre.inputs.tables import Table
from pytest_cbre.models.growth.catalogue import fit_model
from pytest_cbre.models.growth.curves import CURVES
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Question, forecast
from pytest_cbre.models.intensity import ConstantRate, analyse_intensity
from pytest_cbre.models.numerics.sparse import Sparse
from pytest_cbre.reports.figures.intensity import intensity_json, intensity_lines
from pytest_cbre.tracing.trace import TIME

pytestmark = pytest.mark.filterwarnings("error")

PAPER_CURVE = {"model": "goel-okumoto", "a": 34.05, "b": 0.0057, "unit": "s"}


def curve_of(file="cbre.toml", **table):
    return intensity_curve(read_intensity(Table(table, str(file), "intensity")))


def twice(intensity, time):
    components = {"a": {"intensity": intensity, "time": time}}
    return Model({"paths": [{"trace": ["a", "a"]}], "components": components}).analyse()


@pytest.mark.parametrize(
    ("intensity", "time"),
    [(PAPER_CURVE, "50 s"), ({**PAPER_CURVE, "b": 0.342, "unit": "Minutes"}, "5e4ms")],
)
def test_the_example_of_gokhale_and_trivedi(intensity, time):
    result = twice(intensity, time)
    figures = result.intensity
    expected = pytest.approx([4.63136e-8, 2.15206e-4, 3.75932e-7], rel=2e-6, abs=0)
    assert [figures.independent, figures.single, figures.actual] == expected
    assert figures.state_based == pytest.approx(figures.actual)
    assert figures.system_intensity == pytest.approx(34.05 * 0.0057)
    assert result.cbre.by_doi[1] == pytest.approx(figures.single)
    assert "3.76e-07" in intensity_lines(figures)[0]


@pytest.mark.parametrize(
    ("table", "shape"),
    [
        ({"model": "goel-okumoto", "a": 7, "b": 0.5}, stats.expon(scale=2)),
        ({"model": "musa-basic", "nu0": 7, "lambda0": 3.5}, stats.expon(scale=2)),
        ({"model": "delayed-s", "a": 7, "b": 0.5}, stats.gamma(2, scale=2)),
        ({"model": "enhpp-weibull", "a": 7, "b": 0.5, "k": 1.5}, stats.weibull_min(1.5, scale=2)),
        ({"model": "enhpp-log-logistic", "a": 7, "b": 0.5, "k": 2}, stats.fisk(2, scale=2)),
        ({"model": "enhpp-weibull", "a": 7, "b": 0.5, "shape": 1}, stats.expon(scale=2)),
        ({"model": "inflection-s", "a": 7, "b": 0.5, "psi": 0}, stats.expon(scale=2)),
        ({"model": "inflection-s", "a": 7, "b": 0.5, "psi": 1}, stats.halflogistic(scale=2)),
    ],
)
@pytest.mark.parametrize("tested", [0, 30])
def test_curves_hold_from_microseconds_to_hours(table, shape, tested):
    curve, seconds = curve_of(**table, unit="h", tested=tested), np.array([1e-6, 1, 7200])
    expected = [
        7 * integrate.quad(lambda t: shape.pdf(tested + t), 0, span / 3600, epsabs=0)[0]
        for span in seconds
    ]
    assert curve.failures(seconds) == pytest.approx(expected, rel=1e-6, abs=0)
    assert curve.intensity == pytest.approx(7 * shape.pdf(tested) / 3600, rel=1e-9, abs=0)


def test_weighted_paths_with_their_own_times():
    curves = {"a": ConstantRate(0.1), "c": ConstantRate(0.02)}
    visits = Sparse.from_dense([[2, 1, 0], [1, 5, 4]])
    seconds = Sparse.from_dense([[1, 9, 0], [3, 9, 8]])
    result = analyse_intensity(curves, "abc", visits, seconds, np.array([0.75, 0.25]))
    assert result.actual == pytest.approx(0.75 * math.exp(-0.1) + 0.25 * math.exp(-0.46))
    assert result.independent == pytest.approx(result.actual)
    assert result.single == pytest.approx(0.75 * math.exp(-0.05) + 0.25 * math.exp(-0.34))
    assert result.state_based == pytest.approx(math.exp(-0.15 - 0.04))
    assert result.system_intensity == pytest.approx(0.12)


def test_a_chain_uses_its_expected_visits():
    component = {"intensity": {"rate": 0.01, "unit": "s"}, "time": "2 s", "next": {"a": 0.75}}
    result = Model({"start": "a", "components": {"a": component}}).analyse()
    assert result.intensity.state_based == pytest.approx(math.exp(-0.08))
    assert result.intensity.actual == pytest.approx(result.markov.reliability, abs=2e-3)


def test_an_unbounded_intensity_is_null():
    result = twice({**PAPER_CURVE, "model": "enhpp-weibull", "k": 0.5}, "1 s").intensity
    assert json.loads(json.dumps(intensity_json(result)))["system_intensity"] is None


@pytest.mark.parametrize(("heading", "unit"), [("gaps", "h"), ("gaps (hours)", "s")])
def test_a_curve_is_fitted_to_failure_data(tmp_path, heading, unit):
    rng = random.Random(1)
    gaps = [rng.expovariate(0.01 * left) for left in range(60, 10, -1)]
    (tmp_path / "failures.csv").write_text("\n".join([heading, *map(str, gaps)]))
    curve = curve_of(tmp_path / "model.toml", data="failures.csv", unit=unit)
    total, end = sum(accumulate(gaps)), sum(gaps)
    b = optimize.brentq(lambda b: 50 / b - total - 50 * end / math.expm1(b * end), 1e-4, 1)
    assert curve.intensity * 3600 == pytest.approx(50 * b / math.expm1(b * end), rel=1e-4)


def test_data_without_growth_are_refused(tmp_path):
    (tmp_path / "failures.csv").write_text("gaps\n9\n8\n9\n5\n4\n2\n1\n")
    with pytest.raises(CbreError, match=r"failures\.csv: goel-okumoto has no finite fit"):
        curve_of(tmp_path / "model.toml", data="failures.csv", unit="h")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rate": 1}, "intensity.unit: is missing"),
        ({"rate": 1, "unit": "m"}, "intensity.unit: cannot be 'm'"),
        ({"rate": -1, "unit": "s"}, "intensity.rate: must not be negative"),
        ({"rat": 1, "unit": "s"}, "did you mean 'rate'"),
        ({**PAPER_CURVE, "b": 0}, "intensity.b: must be above 0"),
        ({**PAPER_CURVE, "k": 2}, "intensity.k: unknown key"),
        ({**PAPER_CURVE, "model": "goel"}, "intensity.model: cannot be"),
        ({"data": "absent.csv", "unit": "s"}, "intensity.data: there is no file"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(CbreError, match=message):
        curve_of(**table)


def test_the_package_and_its_settings_load_without_numpy():
    code = "import sys, pytest_cbre.inputs.model_file.reader; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_keys_settle_how_failure_data_are_read(tmp_path):
    (tmp_path / "times.csv").write_text("time\n1\n5\n9\n20\n45\n90\n200\n")
    (tmp_path / "dates.csv").write_text("date\n01/02/2024\n03/04/2024\n")
    file, table = tmp_path / "model.toml", {"data": "times.csv", "unit": "h"}
    with pytest.raises(CbreError, match=r"give intensity\.kind gaps, times or counts$"):
        curve_of(file, **table)
    with pytest.raises(CbreError, match=r"give intensity\.day_first = true or false$"):
        curve_of(file, data="dates.csv", unit="h")
    assert curve_of(file, **table, kind="times", column=1).tested == 200 * 3600
    assert curve_of(file, **table, kind="times", end=300).tested == 300 * 3600


def test_unusable_failure_data_do_not_cost_a_run_its_report(tmp_path):
    (data := tmp_path / "failures.csv").write_text("gaps\n9\n-8\n")
    (test,) = cases("a")
    timed = test._replace(trace=test.trace._replace(times=TIME.pack(0, 1000)))
    result = assessed([timed], components={"a": {"intensity": {"data": str(data), "unit": "h"}}})
    assert result.intensity is None
    assert "line 3, column 'gaps': '-8' is negative" in result.warnings[0]


def one_hour(intensity):
    components = {"a": {"intensity": {**intensity, "unit": "h"}, "time": "1 h"}}
    return Model({"paths": [{"trace": ["a"]}], "components": components}).analyse().intensity


@pytest.mark.parametrize("name", CURVES)
def test_a_fitted_intensity_is_the_curve_that_growth_reports(tmp_path, name):
    gaps = simulate(name, 200, np.random.default_rng(0)).data.gaps
    np.savetxt(tmp_path / "f.csv", gaps, header="gap", comments="")
    fit = fit_model(name, FailureData.from_gaps(gaps))
    expected = forecast(fit, Question(0.99, 1, 1))
    fitted = one_hour({"data": str(tmp_path / "f.csv"), "model": name})
    assert [fitted.actual, *fitted.actual_interval] == pytest.approx(expected.reliability)
    part = fitted.components["a"]
    assert np.array(part.intensity_interval) * 3600 == pytest.approx(expected.intensity[1:])
    assert part.agrees_with_data
    assert "99% interval" in " ".join(intensity_lines(fitted))
    copied = one_hour({**fit.parameters, "model": name, "tested": gaps.sum()})
    assert (copied.actual, copied.actual_interval) == (pytest.approx(fitted.actual), None)


def test_a_fitted_intensity_says_when_its_data_contradict_it(tmp_path):
    (tmp_path / "f.csv").write_text(
        "failures\n" + "\n".join(["40", "25", "15", "9", "5", "3", "2", "1", "0", "1", "0", "14"])
    )
    lines = intensity_lines(one_hour({"data": str(tmp_path / "f.csv")}))
    assert "does not agree with the failure data of a" in " ".join(lines)
