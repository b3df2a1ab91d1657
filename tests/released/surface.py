"""What a user's program can see of the product, observed from outside.

`python surface.py EMPTY_FOLDER > interface-COMMIT.txt` lists it for the installed release, one
fact a line. It names no private module, so that it runs unchanged on every release.
"""

import dataclasses
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest_cbre

COMMANDS = ("report", "traces", "plan", "combine", "record", "model", "growth")
# Between them, its files use every key of the configuration and of a model.
PROJECT = Path(__file__).with_name("project")
PYTEST = "pytest -p pytest_cbre.plugin -p no:cacheprovider checks.py"
EVERYTHING = "--cbre-timing --cbre-detect-state --cbre-coverage --cbre-config=every_key.toml"

# In order: later steps read the files of earlier ones.
STEPS = {
    "plain run": f"{PYTEST} --cbre-data=plain.cbre --cbre-seed=1 --junitxml=junit.xml",
    "gate passes": f"{PYTEST} --cbre-fail-under=0.1 --cbre-report=json:run.json",
    "gate fails": f"{PYTEST} --cbre-fail-under=0.9999",
    "bad option": f"{PYTEST} --cbre-confidence=2",
    "every key": f"{PYTEST} {EVERYTHING}",
    "appended": f"{PYTEST} {EVERYTHING} --cbre-append",
    "record": "cbre record -o use.cbre --demand app.front:handle -- use.py",
    "report": "cbre report --json --what-if back=0.9 --budget 50 --compare run.json",
    "report for use": "cbre report plain.cbre --json --profile use.cbre",
    "report fails": "cbre report plain.cbre --fail-under 0.9999",
    "report of nothing": "cbre report missing.cbre",
    "traces": "cbre traces --json",
    "recorded traces": "cbre traces use.cbre --json",
    "plan": "cbre plan --json",
    "combine": "cbre combine all.cbre plain.cbre use.cbre --json",
    "chain": "cbre model chain.toml --json --what-if a=0.95",
    "paths": "cbre model paths.toml --json",
    "bad model": "cbre model use.py",
    "growth": "cbre growth failures.csv --json --prior 3,20,0.5",
    "history": "cbre growth .cbre --json",
    "bad growth": "cbre growth missing.csv",
}


def run(command, folder):
    program, *words = command.split()
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    module = "pytest_cbre" if program == "cbre" else program
    return subprocess.run(
        [sys.executable, "-m", module, *words],
        cwd=folder,
        env=environment,
        text=True,
        capture_output=True,
    )


def fields(value, path):
    """The path and type of everything in a result. Null and empty values promise only a name."""
    yield path
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, dict):
        for key, inner in value.items():
            if isinstance(key, str):
                yield from fields(inner, f"{path}.{key}")
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from fields(inner, f"{path}[]")
    elif value is not None:
        kind = "bool" if isinstance(value, bool) else "text" if isinstance(value, str) else "number"
        yield f"{path} is {kind}"


def options(folder):
    for name in ("pytest", *COMMANDS):
        text = run(f"{PYTEST if name == 'pytest' else f'cbre {name}'} --help", folder).stdout
        pattern = r"--(?:no-)?cbre[\w-]*" if name == "pytest" else r"(?<![\w-])--?[a-z][\w-]*"
        yield from (f"option of {name}: {flag}" for flag in re.findall(pattern, text))
    markers = run(f"{PYTEST} --markers", folder).stdout
    yield from (f"marker: {name}" for name in re.findall(r"mark\.(\w*cbre\w*)", markers))


def outputs(folder):
    for step, command in STEPS.items():
        done = run(command, folder)
        yield f"exit code of {step}: {done.returncode}"
        if "--json" in command:
            for text in done.stdout.splitlines() if "traces" in step else [done.stdout]:
                yield from fields(json.loads(text), f"JSON of {step}: ")
    yield from fields(json.loads((folder / "run.json").read_text()), "JSON of pytest: ")
    for each in ElementTree.parse(folder / "junit.xml").iter("property"):
        yield f"JUnit property: {each.get('name')}"


def python_names():
    for name in pytest_cbre.__all__:
        yield f"Python: {name}"
        for member, value in vars(getattr(pytest_cbre, name)).items():
            if member.startswith("_") and member not in ("__enter__", "__exit__", "__init__"):
                continue
            yield f"Python: {name}.{member}"
            function = getattr(value, "__func__", value)
            if inspect.isfunction(function):
                for place, each in enumerate(inspect.signature(function).parameters.values()):
                    where = "by keyword" if each.kind == each.KEYWORD_ONLY else f"at {place}"
                    default = "" if each.default is each.empty else f"={each.default!r}"
                    yield f"Python: {name}.{member}({each.name}{default}) {where}"
    yield f"Python: CbreError is a ValueError: {issubclass(pytest_cbre.CbreError, ValueError)}"
    result = pytest_cbre.Model.load(PROJECT / "chain.toml").analyse(what_if={"a": 0.95})
    yield from fields(result, "Python: ModelResult")


def surface(folder):
    shutil.copytree(PROJECT, folder, dirs_exist_ok=True)
    return {fact.rstrip() for fact in (*options(folder), *outputs(folder), *python_names())}


if __name__ == "__main__":
    print(*sorted(surface(Path(sys.argv[1]))), sep="\n")
