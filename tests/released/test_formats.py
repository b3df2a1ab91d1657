"""A data file of each format, written by its first release. These files never change."""

import shutil
from pathlib import Path

import pytest
from synthetic.runs import analysis_of

from pytest_cbre.evidence.store import read_runs

FILES = sorted(Path(__file__).parent.glob("format-*.sqlite"))
PROJECT = {
    "app/__init__": "",
    "app/front": """
        from app import back
        LIMIT = 3
        def handle(n):
            return back.share(n) + LIMIT
    """,
    "app/back": "def share(n):\n    return 12 // n",
    "test_app": """
        import pytest
        from app import back, front

        @pytest.mark.parametrize("n", range(10))
        def test_handle(n):
            assert front.handle(n) >= 3

        @pytest.mark.skip
        def test_later():
            pass

        @pytest.mark.cbre_statistical(demands=50)
        def test_drawn(cbre_demand):
            assert back.share(cbre_demand.rng.randint(1, 12)) >= 1
    """,
    "use": "from app import front\nfor n in range(1, 8):\n    front.handle(n)",
}


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def data(request, pytester):
    """PROJECT's run with --cbre-timing and seed 1, combined with a recording of use.py."""
    return Path(shutil.copy(request.param, pytester.path / ".cbre"))


def test_it_opens_whole(data):
    run, recording = read_runs(data)
    assert [(each.test, each.repeats) for each in recording.demands] == [("app.front:handle", 7)]
    assert all(each.trace.times for each in run.demands if each.trace.steps)
    result = analysis_of(run).assess()
    assert (result.demands.total, result.demands.failed, result.demands.skipped) == (10, 1, 1)
    assert result.components["app.back"].reliability == pytest.approx(0.9)
    assert [each.demands for each in result.pools if each.statistical] == [50]


def test_its_evidence_still_adds_up_with_todays(data, pytester):
    pytester.makepyfile(**PROJECT)
    arguments = ["--cbre-append", "--cbre-seed=2", "-k", "drawn"]
    pytester.runpytest_subprocess(*arguments).assert_outcomes(passed=1)
    result = analysis_of(*(run for run in read_runs(data) if not run.recorded)).assess()
    assert result.retired == {}
    assert [each.demands for each in result.pools] == [10, 100]


def test_reading_leaves_it_as_it_is_and_writing_loses_nothing(data, pytester):
    original, before = data.read_bytes(), read_runs(data)
    assert data.read_bytes() == original
    pytester.makepyfile(**PROJECT)
    pytester.runpytest_subprocess("--cbre-append", "--cbre-report=")
    *kept, added = read_runs(data)
    assert kept == before
    assert [function.name for function in added.functions] == ["app.back:share", "app.front:handle"]
