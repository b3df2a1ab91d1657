"""Suspects, as a user meets them: from pytest's runs to the reports."""

import pytest
from suites import flowed

CODE = """
def first(n):
    return n + {first}

def second(n):
    return n + {second}

def both(n):
    return n + {both}
"""
TESTS = """
@pytest.mark.parametrize("n", range(6))
def test_one(n): assert a.first(n) + a.both(0) + b.call() == n + 1

@pytest.mark.parametrize("n", range(6))
def test_two(n): assert a.second(n) + c.call() == n + 1

@pytest.mark.parametrize("n", range(30))
def test_three(n): assert b.call() and c.call()
"""


@pytest.fixture
def shop(suite):
    def edit(**faults):
        suite.write("shop/a.py", CODE.format(**{"first": 0, "second": 0, "both": 0, **faults}))

    edit()
    suite.tests(TESTS)
    suite.edit = edit
    return suite


def chances(report):
    return {suspect["function"]: suspect["probability"] for suspect in report["suspects"]}


def test_a_green_run_has_no_suspects(shop):
    report = shop.report()
    assert report["suspects"] == report["suspect_components"] == []
    assert "Suspects" not in shop.result.stdout.str()


def test_every_report_names_the_suspect_and_the_weakest_is_its_component(shop):
    shop.edit(second=1)
    report = shop.report("--cbre-report=markdown:r.md", "--cbre-report=html:r.html")
    assert report["suspects"][0]["function"] == "shop.a:second"
    assert report["suspect_components"][0]["component"] == next(iter(report["components"]))
    assert "Weakest: shop.a (6 of its 12 tests failed)." in flowed(shop.result.stdout)
    for text in (shop.result.stdout, *((shop.path / n).read_text() for n in ("r.md", "r.html"))):
        assert "shop/a.py:5 second" in flowed(text)


def test_functions_that_the_same_tests_enter_tie_and_the_headline_says_so(shop):
    shop.edit(both=1)
    found = chances(shop.report())
    assert found["shop.a:both"] == found["shop.a:first"] > 0.3
    assert "cannot tell the 2 likeliest suspects apart" in flowed(shop.result.stdout)


def test_no_component_is_called_weakest_by_a_margin_of_one_test(suite):
    suite.tests("""
        def test_bad(): assert not (a.call() and b.call())
        @pytest.mark.parametrize("n", range(20))
        def test_a(n): a.call()
        @pytest.mark.parametrize("n", range(21))
        def test_b(n): b.call()
    """)
    suite.report()
    said = flowed(suite.result.stdout)
    assert "cannot tell which component is at fault: shop.a (5" in said
    assert "Weakest" not in said
    assert "Improving" not in said
    # The fit gives the whole failure to shop.a, so its column makes way.
    assert "Failed At fault Functions run At least" in said
    verbose = flowed(suite.cbre("report", "-v")[1])
    assert "Reliability At least" in verbose
    assert "go by the suspects" in verbose


def test_a_change_since_the_last_green_run_breaks_the_tie_until_it_is_mended(shop):
    shop.report()
    shop.edit(both=1)
    shop.report("-k", "three")  # green, but it shows nothing
    for _ in range(2):
        report = shop.report()
        assert chances(report)["shop.a:both"] > 0.9
    assert "both (changed)" in flowed(shop.result.stdout)
    assert shop.json("report")["suspects"] == report["suspects"]
    shop.edit(both="0 * 1")
    shop.report()
    shop.edit(both="0 * 1", first=1)
    assert [s["function"] for s in shop.report()["suspects"] if s["changed"]] == ["shop.a:first"]


def test_an_edit_is_not_blamed_for_failures_that_came_before_it(shop):
    shop.edit(first=1)
    shop.report()
    shop.edit(first=1, both="0 * 1")
    found = chances(shop.report())
    assert found["shop.a:both"] == found["shop.a:first"]


def test_a_suite_that_is_never_green_still_has_its_changes_noticed(shop):
    shop.edit(second=1)
    shop.report()
    shop.edit(second=1, both=1)
    found = chances(shop.report())
    assert set(list(found)[:2]) == {"shop.a:both", "shop.a:second"}
    assert found["shop.a:both"] > 5 * found["shop.a:first"]


def test_expected_failures_are_kept_apart_from_new_ones(shop):
    known = "@pytest.mark.xfail\n@pytest.mark.parametrize('n', range(9))\ndef test(n): b.fail()"
    shop.tests(known, "test_known.py")
    assert shop.report()["suspects"][0]["function"] == "shop.b:fail"
    assert "Suspects (xfail)" in shop.result.stdout.str()
    shop.edit(second=1)
    found = chances(shop.report())
    assert next(iter(found)) == "shop.a:second"
    assert "shop.b:fail" not in found


def test_a_change_to_import_time_code_is_pointed_out(shop):
    shop.write("shop/c.py", "RESULT = 1\ndef call(): return RESULT")
    shop.report()
    shop.write("shop/c.py", "RESULT = 2\ndef call(): return RESULT")
    shop.report()
    assert "Code that runs at import has changed" in flowed(shop.result.stdout)


def test_a_function_that_only_a_shared_fixture_calls_can_be_the_suspect(suite):
    suite.write("shop/a.py", "def limit(): return 1")
    suite.tests("""
        @pytest.fixture(scope="module")
        def limit(): return a.limit()
        def test_first(limit): b.call()
        def test_limit(limit): assert b.call() == limit
    """)
    suite.report()
    suite.write("shop/a.py", "def limit(): return 22")
    assert next(iter(chances(suite.report()))) == "shop.a:limit"
    assert "can fail what never enters it" in flowed(suite.result.stdout)
