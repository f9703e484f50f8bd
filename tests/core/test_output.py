import os
import stat
import sys

import pytest

from blocktri_gpu import InputError
from blocktri_gpu.core.output import whole_file
from tests.cli.processes import OBEY_PERMISSIONS, finish, linux_only, start_python


@pytest.fixture(params=["unnamed draft", "named draft"])
def old(request, tmp_path, monkeypatch):
    if request.param == "named draft":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (tmp_path / "file").write_bytes(b"old")
    return tmp_path / "file"


def test_a_file_is_replaced_only_at_the_end(old):
    with whole_file(old) as stream:
        stream.write(b"new")
        stream.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new" and list(old.parent.iterdir()) == [old]


def test_a_failure_leaves_the_old_file_and_no_draft(old):
    with pytest.raises(KeyboardInterrupt), whole_file(old) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert old.read_bytes() == b"old" and list(old.parent.iterdir()) == [old]


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX links and permissions")
def test_links_and_permissions_are_kept(old):
    old.chmod(0o600)
    (link := old.with_name("link")).symlink_to(old)
    with whole_file(link) as stream:
        stream.write(b"new")
    assert link.is_symlink() and old.read_bytes() == b"new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o600


def test_a_missing_folder_is_named(tmp_path):
    with (
        pytest.raises(InputError, match=r"none.file: cannot be"),
        whole_file(tmp_path / "none/file"),
    ):
        pass


@linux_only
def test_an_open_descriptor_is_written_and_not_replaced(old):
    with old.open("ab") as log, whole_file(f"/dev/fd/{log.fileno()}") as stream:
        stream.write(b", more")
    assert old.read_bytes() == b"old, more"


@linux_only
def test_a_read_only_file_is_not_replaced(tmp_path):
    (tmp_path / "file").touch(0o444)
    script = "from blocktri_gpu.core.output import whole_file\nwith whole_file('file'): pass"
    _, _, talk = finish(start_python("-c", script, before=OBEY_PERMISSIONS, cwd=tmp_path))
    assert "the file is read-only" in talk[-1]


def test_what_follows_on_a_descriptor_does_not_overwrite_the_output(tmp_path):
    """As in `(blocktri convert H.txt - --output-format alist; echo end) > file`."""
    with (tmp_path / "file").open("wb", buffering=0) as shared:
        with whole_file(f"/dev/fd/{shared.fileno()}") as stream:
            stream.write(b"output, ")
        shared.write(b"end")
    assert (tmp_path / "file").read_bytes() == b"output, end"
