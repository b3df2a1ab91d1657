import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta

from pytest_cbre.models.bounds.detection import DetectionSample, Group


@pytest.mark.parametrize(
    ("checked", "noticed", "lower"),
    [(200, 168, 0.762758), (200, 200, 0.973856), (200, 4, 0.003381), (100, 100, 0.948396)],
)
def test_the_reference_values(checked, noticed, lower):
    sample = DetectionSample([Group(1.0, checked, noticed)])
    assert sample.lower(0.005) == pytest.approx(lower, abs=5e-7)


@given(st.integers(1, 300), st.integers(0, 300), st.floats(1e-6, 1e6))
def test_one_group_gives_the_beta_quantile(noticed, missed, weight):
    sample = DetectionSample([Group(weight, noticed + missed, noticed)])
    assert sample.lower(0.005) == pytest.approx(beta.ppf(0.005, noticed, missed + 1))


def test_groups_sampled_alike_add_up_and_one_with_no_sample_notices_nothing():
    halves = [Group(50, 20, 18), Group(50, 20, 16)]
    assert DetectionSample(halves).lower(0.005) == pytest.approx(beta.ppf(0.005, 34, 7))
    with_unsampled = DetectionSample([*halves, Group(100, 0, 0)])
    assert with_unsampled.lower(0.005) == pytest.approx(beta.ppf(0.005, 34, 7) / 2)
    assert DetectionSample([]).lower(0.005) == DetectionSample([Group(1, 9, 0)]).lower(0.005) == 0


@pytest.mark.parametrize("sizes", [(10, 200), (40, 40), (200, 3)])
def test_the_limit_holds_when_groups_are_sampled_at_different_rates(sizes):
    chance, rates, weights = random.Random(1), (0.3, 0.95), (0.6, 0.4)
    wrong = 0
    for _ in range(1000):
        groups = [
            Group(weight, size, sum(chance.random() < rate for _ in range(size)))
            for weight, size, rate in zip(weights, sizes, rates, strict=True)
        ]
        wrong += DetectionSample(groups).lower(0.05) > 0.6 * 0.3 + 0.4 * 0.95
    assert wrong <= 50


def test_adding_to_a_sample_until_it_looks_good_seldom_helps():
    chance, lucky = random.Random(1), {"corrected": 0, "plain": 0}
    for _ in range(400):
        noticed, passed = 0, set()
        for look in range(1, 21):
            noticed += sum(chance.random() < 0.8 for _ in range(20))
            for name, looks in {"corrected": look, "plain": 1}.items():
                if DetectionSample([Group(1, 20 * look, noticed)], looks).lower(0.05) > 0.8:
                    passed.add(name)
        for name in passed:
            lucky[name] += 1
    assert lucky["corrected"] <= 0.05 * 400 < lucky["plain"]
