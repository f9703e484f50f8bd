"""The cache of compiled kernels, tried on a small package of its own."""

import resource
import shutil
import signal
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

from blocktri_gpu import jit
from blocktri_gpu.jit import cache

FILES = {
    "whole.py": "from .compiling import kernel\nfrom .deep.constants import BASE\n"
    "from . import part\n@kernel\ndef whole():\n    return BASE + part.part()\n",
    "part.py": "from .compiling import subroutine\n@subroutine\ndef part():\n    return 1\n",
    "deep/constants.py": "from importlib import import_module\n"
    "BASE = import_module('.chosen', __package__).BASE\n",
    "deep/chosen.py": "BASE = 10\n",
    "command.py": "from .whole import whole\nHELP = '1'\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "small" / "deep").mkdir(parents=True)
    for name in "compiling.py", "cache.py":
        shutil.copy(Path(jit.__file__).with_name(name), tmp_path / "small")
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


def edit(package, name):
    (package / name).write_text(FILES[name].replace("1", "2"))


@pytest.mark.parametrize(("name", "value"), [("part.py", 12), ("deep/chosen.py", 21)])
def test_the_cache_is_used_until_a_module_in_reach_changes(package, name, value):
    assert value_and_hits() == (11, 0)
    assert value_and_hits() == (11, 1)
    edit(package, name)
    assert value_and_hits() == (value, 0)
    assert value_and_hits() == (value, 1)
    assert len(list(package.rglob("*.nbc"))) == 1


def test_a_module_out_of_reach_may_change(package):
    value_and_hits()
    edit(package, "command.py")
    assert value_and_hits() == (11, 1)


def test_no_kernel_reaches_the_command():
    compiled = {name for name, text in cache._SOURCES.items() if b"kernel\ndef " in text}
    assert len(compiled) > 10
    assert [name for name in cache._reachable(compiled) if ".cli" in name] == []


def test_nothing_is_cached_while_the_source_changes_under_a_process(package):
    assert value_and_hits(lambda: edit(package, "part.py")) == (11, 0)
    assert not list(package.rglob("*.nbc"))


def test_an_upgrade_on_a_full_disk_never_brings_back_the_old_kernel(package):
    value_and_hits()
    edit(package, "part.py")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2048, limits[1]))
    try:
        on_a_full_disk = value_and_hits()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [on_a_full_disk, value_and_hits(), value_and_hits()] == [(12, 0), (12, 0), (12, 1)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:1024] + bytes(4096) + data[5120:],
    ],
)
def test_a_damaged_kernel_is_compiled_again(package, damage):
    value_and_hits()
    (path,) = package.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert value_and_hits() == (11, 0)
    assert value_and_hits() == (11, 1)


def test_checked_and_unchecked_kernels_are_kept_apart(package, monkeypatch):
    value_and_hits()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert value_and_hits() == (11, 0)
