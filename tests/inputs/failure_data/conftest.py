import pytest

from pytest_cbre.inputs.failure_data.reader import read_failure_data


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("failures") / "failures.csv"

    def read(content, encoding="utf-8", **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_failure_data(path, **options)

    return read
