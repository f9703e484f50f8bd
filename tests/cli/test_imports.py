"""A command loads only what it uses, since imports are most of a warm start."""

import subprocess
import sys

from tests.cli.codes import sampled_file

SCRIPT = """
import sys
from blocktri_gpu.cli.app import run

assert run("encode H.alist --random 1 -o x.txt --device cpu".split()) == 0
assert run("extract H.alist x.txt -o u.txt".split()) == 0
assert run("check H.alist x.txt".split()) == 0
print(*sys.modules)
"""


def test_a_matrix_file_needs_no_standard_and_no_rate_matching(blocktri):
    sampled_file(12)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    unused = "chains", "nr", "design", "cycles", "derive", "vector_product", "decoding"
    loaded = [name for name in done.stdout.split() if name.startswith("blocktri_gpu.")]
    assert "blocktri_gpu.cli.extract" in loaded
    assert [name for name in loaded if set(name.split(".")) & set(unused)] == []
