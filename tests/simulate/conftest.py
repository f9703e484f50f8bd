import pytest

import blocktri_gpu as bt
from tests.cli.conftest import blocktri as blocktri
from tests.support.links import regular_code


@pytest.fixture
def matrix_file(tmp_path):
    """H.alist, in the folder where the `blocktri` fixture runs."""
    bt.write_code(regular_code(), tmp_path / "H.alist")
    return tmp_path / "H.alist"
