import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import product
from pathlib import Path

import pytest
from synthetic.runs import cases, draws, recording_of, run_of

from pytest_cbre import CbreError
from pytest_cbre.evidence.store import append_demands, append_run, merge_runs, read_runs, save_run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#% name.cbre"


def full_run():
    odd = cases("abab", 3, failed=1, raised_in="b", name="t\udcff\0<\x1b" + "x" * 100_000)
    return run_of([*odd, *draws("a", 5, seed=2**63 - 1, subdomain="x")], config={"doi": "inf"})


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


def test_a_run_reads_back_whole(path):
    run = full_run()
    save_run(path, run, {}, append=False)
    assert read_runs(path) == [run]


def test_replacing_runs_keeps_recordings(path):
    recording, latest = recording_of({"ab": 5}), run_of(cases("c"))
    append_run(path, recording)
    save_run(path, full_run(), {}, append=True)
    save_run(path, latest, {}, append=False)
    assert read_runs(path) == [recording, latest]


def test_recorded_demands_fold_and_the_longer_copy_wins(path, tmp_path):
    recording = recording_of({"ab": 5})
    append_run(path, recording)
    append_demands(path, recording.id, recording.demands)
    [longer] = read_runs(path)
    assert [demand.repeats for demand in longer.demands] == [10]
    for number, order in enumerate(([recording, longer], [longer, recording])):
        merge_runs(tmp_path / str(number), order)
        assert read_runs(tmp_path / str(number)) == [longer]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("my notes"), "not a pytest-cbre data file"),
        (lambda path: path.write_text("\n"), "not a pytest-cbre data file"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a pytest-cbre data file"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "upgrade pytest-cbre"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_left_alone(path, spoil, message):
    save_run(path, full_run(), {}, append=False)
    spoil(path)
    before = path.read_bytes()
    for use in (read_runs, lambda path: save_run(path, full_run(), {}, append=False)):
        with pytest.raises(CbreError, match=message):
            use(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE demands SET outcome = 'passed'",
        "DELETE FROM demands WHERE outcome = 'failed'",
        "UPDATE demands SET repeats = repeats + 1",
        "UPDATE traces SET steps = zeroblob(14)",
        "DELETE FROM traces",
        "UPDATE runs SET details = replace(details, 'python', 'native')",
        "DROP TABLE demands",
    ],
)
def test_a_changed_record_is_noticed(path, statement):
    save_run(path, full_run(), {}, append=False)
    execute(path, statement)
    with pytest.raises(CbreError, match="is damaged"):
        read_runs(path)


def test_writers_at_once_lose_nothing(path):
    runs = [run_of(cases("ab", 200)) for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda run: save_run(path, run, {}, append=True), runs))
    assert read_runs(path) == runs


KILLED_WHILE_WRITING = """
import os, sys
from itertools import product
from pathlib import Path
from synthetic.runs import cases, run_of
from pytest_cbre.evidence.store import save_run

class Cache(dict):
    def items(self):  # the last step of the transaction
        os._exit(9)

save_run(Path(sys.argv[1]), run_of(cases("a", 5000, name="x" * 2000)), Cache(), append=False)
"""


def test_a_killed_writer_leaves_the_earlier_runs(path):
    run = full_run()
    save_run(path, run, {}, append=False)
    size = path.stat().st_size
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_WRITING, path],
        cwd=Path(__file__).parents[2] / "benchmarks",
    )
    assert killed.returncode == 9
    assert path.stat().st_size > size  # it had begun to change the file
    assert read_runs(path) == [run]


def varied_run():
    """Its 216 paths are enough for a bundle."""
    paths = enumerate(product("abcdef", repeat=3))
    return run_of(
        [demand for number, path in paths for demand in draws(path, range(number, number + 1))]
    )


def test_a_bundle_survives_combining_and_leaves_with_its_run(path, tmp_path):
    run, combined = varied_run(), tmp_path / "combined"
    append_run(path, run)
    [stored] = read_runs(path, bundled=True)
    assert [demand.repeats for demand in stored.demands] == [216]
    merge_runs(combined, [stored])
    save_run(path, run_of(cases("a")), {}, append=False)
    assert read_runs(combined) == [run]
    with pytest.raises(CbreError, match="was replaced while it was being read"):
        stored.demands[0].bundle.traces()


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE bundles SET traces = substr(traces, 2)",
        "UPDATE bundles SET summary = substr(summary, 2)",
        "DELETE FROM bundles",
    ],
)
def test_damage_to_a_bundle_is_found_without_opening_it(path, statement):
    append_run(path, varied_run())
    execute(path, statement)
    with pytest.raises(CbreError, match="is damaged"):
        read_runs(path, bundled=True)
