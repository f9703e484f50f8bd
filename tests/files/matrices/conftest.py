import pytest

import blocktri_gpu as bt
from blocktri_gpu.errors import spelt
from blocktri_gpu.files import matrices as formats


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read text or bytes from a file whose name, H, gives no format away."""
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        (tmp_path / "H").write_bytes(content.encode() if isinstance(content, str) else content)
        reading = formats.read("H", **options)
        assumed, warnings = (tuple(map(spelt, notes)) for notes in reading[2:])
        return reading._replace(assumed=assumed, warnings=warnings)

    return read


@pytest.fixture
def matrix(read):
    """Return the matrix, as lists, of a file that must read without a warning."""

    def matrix(content, **options):
        reading = read(content, **options)
        assert reading.warnings == ()
        return reading.code.matrix.toarray().tolist()

    return matrix


@pytest.fixture
def refusal(read):
    """Return the message with which a file must be refused."""

    def refusal(content, **options):
        with pytest.raises(bt.InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
