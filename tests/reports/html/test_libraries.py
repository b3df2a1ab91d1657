"""Jinja2 and matplotlib belong to the user's process, and may be what it is testing."""

import os
import subprocess
import sys

import matplotlib
import pytest

from pytest_cbre import CbreError
from pytest_cbre.reports.run.page import render

SUITE = "from shop import price\ndef test_price(): assert price() == 1\n"


def test_matplotlibs_settings_neither_matter_nor_change(green_run, green):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 40, "savefig.bbox": "tight"}):
        before = settings()
        assert render(green_run) == green.source
        assert settings() == before


def settings():
    # Asking for the backend would choose one.
    return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}


@pytest.mark.parametrize(
    ("target", "fault", "cause"),
    [
        ("jinja2.Template.render", lambda *_, **__: 1 / 0, "ZeroDivisionError"),
        ("jinja2.runtime.escape", str, "does not escape"),
        ("jinja2.compiler.CodeGenerator.visit_For", lambda self, *_: None, "left the answer out"),
    ],
)
def test_a_faulty_jinja2_gives_a_message(green_run, monkeypatch, target, fault, cause):
    monkeypatch.setattr(target, fault)
    with pytest.raises(CbreError, match=f"the HTML report could not be made .*{cause}"):
        render(green_run)


def run_pytest(folder):
    (folder / "shop.py").write_text("def price(): return 1\n")
    (folder / "test_shop.py").write_text(SUITE)
    options = ["-p", "pytest_cbre.plugin", "-W", "error", "--cbre-source=shop"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *options, "--cbre-report=html"],
        cwd=folder,
        env={**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


def test_pytest_writes_the_page_without_pyplot(tmp_path, read):
    (tmp_path / "conftest.py").write_text(
        "import sys\ndef pytest_unconfigure(): print('pyplot:', 'matplotlib.pyplot' in sys.modules)"
    )
    result = run_pytest(tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "pyplot: False" in result.stdout
    page = read((tmp_path / "cbre.html").read_text(encoding="utf-8"))
    assert page.texts("body/header/p")[0].endswith("(1 test, 0 failed).")


def test_a_jinja2_that_cannot_be_imported_gives_no_traceback(tmp_path):
    (tmp_path / "jinja2.py").write_text("raise RuntimeError('a seeded fault')")
    result = run_pytest(tmp_path)
    output = " ".join((result.stdout + result.stderr).split())
    assert "could not be made (RuntimeError: a seeded fault)" in output
    assert "1 passed" in output
    assert "Traceback" not in output
    assert not (tmp_path / "cbre.html").exists()
