"""The CI workflows and the Makefile, as far as they can be checked on one machine."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WORKFLOW = ROOT / ".github" / "workflows" / "tests.yml"


def output_of(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=ROOT, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_actionlint_accepts_the_workflow():
    assert output_of("actionlint", str(WORKFLOW)) == ""


def recipes(*, github):
    blocks = re.findall(
        r"^```yaml\n(.*?)^```", (ROOT / "docs/ci.md").read_text("utf-8"), re.M | re.S
    )
    return [block for block in blocks if ("runs-on:" in block) == github]


def test_actionlint_accepts_the_manuals_workflows(tmp_path):
    paths = [tmp_path / f"{name}.yml" for name in ("shards", "nightly")]
    for path, recipe in zip(paths, recipes(github=True), strict=True):
        path.write_text(recipe, "utf-8")
    assert output_of("actionlint", *map(str, paths)) == ""


def test_the_nightly_recipes_keep_the_nights_that_fail():
    github, gitlab = recipes(github=True)[-1], recipes(github=False)[-1]
    assert re.search(r"cache/save@\S+\n +if: always\(\)", github)
    assert len(set(re.findall(r" key: (.*run_id.*run_attempt.*)", github))) == 1
    assert re.search(r"cache:\n(    .*\n)*    when: always", gitlab)


def test_the_workflow_runs_the_readmes_test_command():
    command = re.search(r"^(.+?) +# .*tests$", (ROOT / "README.md").read_text("utf-8"), re.M)[1]
    assert f"- run: {command}\n" in WORKFLOW.read_text("utf-8")


@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_make_finds_the_environments_programs(system, folder):
    commands = output_of("make", "--dry-run", "test", "lint", "VENV=.venv-unmade", f"OS={system}")
    assert set(re.findall(r"\.venv-unmade/(\w+)/", commands)) == {folder}
