"""Suites that are written in good faith get a useful answer, or the reason and the way out."""

import pytest
from suites import flowed

SKIPPING = """
@pytest.mark.cbre_statistical(demands={})
def test(cbre_demand):
    if cbre_demand.rng.random() < {}:
        pytest.skip()
    a.call()
"""


def test_skipped_draws_are_replaced_alike_on_any_number_of_workers(suite):
    suite.tests(SKIPPING.format(1000, 0.3))
    assert suite.report("--cbre-seed=1")["demands"]["total"] == 1000
    serial = suite.traces()
    suite.pytest("--cbre-seed=1", "--cbre-report=", "-n2", plugins=["xdist"])
    assert suite.traces() == serial


def test_replacing_them_has_a_limit(suite):
    suite.tests(SKIPPING.format(200, 0.99))
    report = suite.report("--cbre-seed=1")
    assert 0 < report["demands"]["total"] < 200
    assert "skipped 100 draws in a row" in report["warnings"][0]


@pytest.mark.parametrize(
    ("tests", "advice"),
    [
        (
            "def test():\n    for _ in range(5000): assert a.call()",
            "test_shop.py::test calls the code 5,000 times, but one test counts once",
        ),
        (
            "@pytest.fixture(scope='module')\ndef it(): return a.call()\ndef test(it): assert it",
            "ran only in fixtures that tests share, which belong to no one test; call it from",
        ),
        (
            "@pytest.fixture(autouse=True)\ndef it(): a.call()\ndef test(): pass",
            "ran only in autouse fixtures",
        ),
        ("IT = a.call()\ndef test(): assert IT", "what runs at import is part of none"),
    ],
)
def test_work_that_counts_for_little_is_explained(suite, tests, advice):
    suite.tests(tests)
    assert advice in flowed(suite.pytest("--cbre").stdout)
