import pytest
from hypothesis import HealthCheck, settings
from project_kit import Project
from suites import suite  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    project = Project(tmp_path / "project")
    project.forget_imports()
    yield project
    project.forget_imports()
