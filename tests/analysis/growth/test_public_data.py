"""Answers for published failure data, which are not part of the project."""

import math
from pathlib import Path

import pytest

from pytest_cbre import Model
from pytest_cbre.analysis.growth.answer import analyse_growth
from pytest_cbre.analysis.growth.result import GrowthOptions
from pytest_cbre.inputs.failure_data.reader import read_failure_data

PUBLIC = Path(__file__).resolve().parents[4] / "shared" / "failure-data"
pytestmark = pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs ../shared/failure-data")


def test_a_fitted_weibull_intensity_keeps_its_shape():
    intensity = {"data": str(PUBLIC / "tohma.csv"), "model": "enhpp-weibull", "unit": "h"}
    components = {"a": {"intensity": intensity, "time": "1 h"}}
    result = Model({"paths": [{"trace": ["a"]}], "components": components}).analyse()
    assert result.intensity.actual == pytest.approx(0.9420, abs=5e-5)


def test_littlewood_verralls_rate_agrees_with_the_last_third_of_the_record():
    data = read_failure_data(PUBLIC / "ss3.csv")
    growth = analyse_growth(data, GrowthOptions())
    lately = (data.times > data.end * 2 / 3).sum() / (data.end / 3)
    rate, reliability = growth.answer.intensity, growth.answer.reliability
    assert growth.basis.startswith("littlewood-verrall")
    assert rate.low < lately < rate.high
    assert rate.value == pytest.approx(lately, rel=0.2)
    assert reliability.value == pytest.approx(math.exp(-rate.value * growth.question.mission))
