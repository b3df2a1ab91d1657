"""The GitHub workflow and the Makefile, as far as they can be checked on one machine."""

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


def test_the_workflow_runs_the_readmes_test_command():
    command = re.search(r"^(.+?) +# .*tests$", (ROOT / "README.md").read_text("utf-8"), re.M)[1]
    assert f"- run: {command}\n" in WORKFLOW.read_text("utf-8")


@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_make_finds_the_environments_programs(system, folder):
    commands = output_of("make", "--dry-run", "test", "lint", "VENV=.venv-unmade", f"OS={system}")
    assert set(re.findall(r"\.venv-unmade/(\w+)/", commands)) == {folder}
