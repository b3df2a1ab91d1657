"""Full disks, odd paths, other platforms and text that was pasted from elsewhere."""

import errno
import os
import shutil
import sqlite3
from pathlib import Path, PureWindowsPath

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import file_address
from pytest_cbre.evidence.records import replay_command
from pytest_cbre.inputs.tables import read_toml
from pytest_cbre.reports.requests import write_report


def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    def fill(path, content):
        with open(path, "wb") as file:
            file.write(content[:2])
        raise OSError(errno.ENOSPC, "No space left on device")

    write_report("earlier", tmp_path / "report.md")
    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.raises(CbreError, match=r"report\.md: cannot be written: No space left"):
        write_report("later", tmp_path / "report.md")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"report.md": "earlier"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_report_keeps_its_link_and_its_mode(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_report("text", tmp_path / "link")
    assert (tmp_path / "real").read_text() == "text"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_githubs_step_summary_is_added_to(tmp_path, monkeypatch):
    summary = tmp_path / "summary"
    summary.write_text("Earlier text\n")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(summary))
    write_report("# Report\n", summary)
    assert summary.read_text() == "Earlier text\n\n# Report\n"


@pytest.mark.parametrize("cause", ["its folder is read-only", "needs 3.24 or later"])
def test_a_data_file_that_could_not_be_stored_is_refused_before_the_tests(
    suite, monkeypatch, cause
):
    suite.passing(1)
    suite.pytest("--cbre-report=")
    if "folder" in cause:  # no mode would stop root
        monkeypatch.setattr(os, "access", lambda path, _: not os.path.isdir(path))
    else:
        monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    result = suite.pytest("--cbre")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert cause in result.stderr.str()


def test_line_coverage_is_found_in_a_checkout_with_brackets(suite, tmp_path, monkeypatch):
    suite.passing(1)
    monkeypatch.chdir(shutil.copytree(suite.path, tmp_path / "proj[1]"))
    suite.pytest("test_shop.py", "--cbre-coverage", "--cbre-report=", fresh=True)
    assert suite.json("report")["components"]["shop.a"]["coverage"] == pytest.approx(4 / 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bound = \u201cmay\u201d", "curly quote"),
        ('bound = "may\u201d\n', "curly quote"),
        ("fail_under\u00a0= 0.9", "non-breaking space"),
        ("fail_under = \u200b0.9", "invisible character"),
        ("a = 1\nfail_under = 0,999", "0,999 has a decimal comma"),
        ("evidence = { demands = 1,000,000 }", "1,000,000 has a decimal comma or separator"),
        ("```toml\nfail_under = 0.9\n```", "code fence"),
        ("fail_under = 0.9\n```\n", "code fence"),
        ("target_pfd = 1e\u22123", "typographic dash"),
        ("fail_under = 99.9%", "percentage needs quotes"),
    ],
)
def test_toml_that_only_looks_right_gets_its_cause(tmp_path, text, cause):
    (tmp_path / "cbre.toml").write_text(text, encoding="utf-8")
    with pytest.raises(CbreError, match=f"cbre.toml: is not valid TOML: .*{cause}"):
        read_toml(tmp_path / "cbre.toml")


def test_windows_paths_get_addresses_that_sqlite_takes(tmp_path):
    assert file_address(PureWindowsPath(r"C:\a b\d#1")) == "file:///C:/a%20b/d%231"
    address = file_address(PureWindowsPath(r"\\server\share\.cbre"))
    assert address == "file:////server/share/.cbre"
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # and not "authority"
        sqlite3.connect(f"file:///{tmp_path.as_posix()}/missing?mode=rw", uri=True)


@pytest.mark.parametrize(
    ("platform", "test", "written"),
    [
        ("win32", r"tests\test_a.py::test", r"tests\test_a.py::test"),
        ("win32", 't.py::test[a "b"&c]', '"t.py::test[a ""b""&c]"'),
        ("linux", "t.py::test[a b]", "'t.py::test[a b]'"),
    ],
)
def test_a_replay_command_is_quoted_for_the_platforms_shell(monkeypatch, platform, test, written):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        command = replay_command(test, 1, 2, None)
    assert command == f"pytest {written} --cbre-seed=1 --cbre-replay=2"
