"""The open-source suites that the tracers are measured on, and running pytest in them."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.tracers.classify import Numbering
from pytest_cbre.tracing.tracers.factory import TRACER_NAMES, create_tracer

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "cbre-suites"
RELEASES = {"jinja2": "3.1.6", "sqlparse": "0.5.3", "mistune": "3.1.3"}


class Suite(NamedTuple):
    package: str
    folder: Path

    def command(self, *options, under=(), within=(), **variables):
        """The keywords of ``Popen`` that run the suite with no plugin but those named.

        ``under`` is a program that starts Python, and ``within`` a module that starts pytest.
        """
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(str, [self.folder / "src", self.folder, HERE])),
            "PYTHONPYCACHEPREFIX": str(self.folder.parent / "bytecode"),
            "PYTHONHASHSEED": "0",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            **variables,
        }
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        arguments = [*under, sys.executable, *within, "-m", "pytest", "-q", *options, "tests"]
        return {"args": arguments, "cwd": self.folder, "env": environment}

    def pytest(self, *options, **keywords):
        """Run that command, and return its CPU seconds."""
        before = _cpu_of_children()
        done = subprocess.run(**self.command(*options, **keywords), capture_output=True)
        if done.returncode:
            output = (done.stdout + done.stderr).decode(errors="replace")[-3000:]
            sys.exit(f"{self.package}: pytest {' '.join(options)} failed\n{output}")
        return _cpu_of_children() - before


def copy_suite(package, scratch, version=None):
    """A copy of the package's source release."""
    release = unpacked(package, version or RELEASES[package])
    return Suite(package, shutil.copytree(release, Path(scratch, package)))


def unpacked(package, version):
    """The folder of a source release, which is downloaded once."""
    release = f"{package}-{version}"
    if not (CACHE / release).is_dir():
        download = ["download", "--quiet", "--no-deps", "--no-binary", package, "--dest", CACHE]
        subprocess.run(
            [sys.executable, "-m", "pip", *download, f"{package}=={version}"], check=True
        )
        shutil.unpack_archive(CACHE / f"{release}.tar.gz", CACHE)
    return CACHE / release


def available_tracers():
    """Slowest first."""
    names = []
    for name in TRACER_NAMES[1:]:
        try:
            names.append(create_tracer(name, Numbering(lambda code, namespace: -1, 0)).name)
        except CbreError:
            continue
    return names


def _cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
