import pytest
from project_kit import Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    project = Project(tmp_path / "project")
    project.forget_imports()
    yield project
    project.forget_imports()
