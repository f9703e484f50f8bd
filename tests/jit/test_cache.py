"""The cache of compiled kernels, tried on a small package of its own."""

import shutil
import sys
from importlib import import_module

import numba
import pytest

from blocktri_gpu import jit

FILES = {
    "whole.py": "from .compiling import kernel\nfrom .deep.constants import BASE\n"
    "from .part import part\n@kernel\ndef whole():\n    return BASE + part()\n",
    "part.py": "from .compiling import subroutine\n@subroutine\ndef part():\n    return 1\n",
    "deep/constants.py": "BASE = 10\n",
    "_version.py": 'VERSION = "1"\n',
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "small" / "deep").mkdir(parents=True)
    shutil.copy(sys.modules[jit.kernel.__module__].__file__, tmp_path / "small" / "compiling.py")
    for name, text in FILES.items():
        (tmp_path / "small" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "small"


def value_and_hits(before_call=lambda: None):
    try:
        whole = import_module("small.whole").whole
        before_call()
        return whole(), len(whole.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "small"]:
            del sys.modules[name]


@pytest.mark.parametrize(
    ("name", "value"), [("part.py", 12), ("deep/constants.py", 21), ("_version.py", 11)]
)
def test_the_cache_is_used_until_any_source_changes(package, name, value):
    assert value_and_hits() == (11, 0)
    assert value_and_hits() == (11, 1)
    (package / name).write_text(FILES[name].replace("1", "2"))
    assert value_and_hits() == (value, 0)
    assert value_and_hits() == (value, 1)
    assert len(list(package.rglob("*.nbc"))) == 1


def test_nothing_is_cached_while_the_source_changes_under_a_process(package):
    assert value_and_hits(lambda: (package / "new.py").touch()) == (11, 0)
    assert not list(package.rglob("*.nbc"))


def test_a_damaged_cache_is_written_again(package):
    value_and_hits()
    next(package.rglob("*.nbi")).write_bytes(b"torn")
    assert value_and_hits() == (11, 0)
    assert value_and_hits() == (11, 1)
