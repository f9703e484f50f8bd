import pytest


@pytest.fixture
def file(tmp_path):
    """Return a function that stores bytes or text under a name."""

    def store(content, name="words"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return store
