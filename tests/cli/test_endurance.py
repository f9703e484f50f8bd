"""A full disk, a closed pipe or a signal leaves the old output intact, with no traceback."""

import os
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import blocktri_gpu as bt
from blocktri_gpu.files.words import batch_size
from tests.cli.codes import listing, sampled_file
from tests.cli.processes import finish, limit, linux_only, start, start_python

pytestmark = linux_only

BATCH = batch_size(96) * 6  # bytes of messages


@pytest.fixture(autouse=True)
def old_output(blocktri):
    bt.Encoder(sampled_file()).save("H.btri")
    blocktri("encode H.btri --random 1000 -o x.bin", status=0)  # so that nothing need compile
    Path("x.bin").write_bytes(b"old")
    yield
    assert Path("x.bin").read_bytes() == b"old"
    if _has_unnamed_files():
        assert listing() == ["H.alist", "H.btri", "x.bin"]


def _has_unnamed_files():
    with suppress(OSError):
        os.close(os.open(".", os.O_TMPFILE | os.O_WRONLY))
        return True
    return False


def assert_one_error(outcome, text):
    status, _, talk = outcome
    talk = [line for line in talk if not line.startswith("Compiling")]
    assert status == 2 and len(talk) == 1 and talk[0].startswith("error: ") and text in talk[0], (
        talk
    )


@pytest.mark.parametrize("line", ["encode H.alist --random 9000", "prepare H.alist"])
def test_a_disk_that_fills_up(line):
    env = {"PYTHONDONTWRITEBYTECODE": 1}  # Python would keep a .pyc that the limit cut short
    outcome = finish(start(f"{line} -o x.bin", before=limit("FSIZE", 1000), env=env))
    assert_one_error(outcome, "x.bin: cannot be written")


@pytest.mark.parametrize("line", ["encode H.btri --random 9000 --output-format raw", "info H.btri"])
def test_standard_output_on_a_full_disk(line):
    with Path("/dev/full").open("wb") as full:
        assert_one_error(finish(start(line, stdout=full)), "No space left")


@pytest.mark.parametrize("line", ["encode H.btri --random 9000 --output-format raw", "--help"])
def test_a_closed_pipe(line):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        assert_one_error(finish(start(line, stdout=pipe)), "closed the pipe")


def test_talk_that_nobody_hears_does_not_fail_the_work():
    with Path("/dev/full").open("wb") as full:
        status, out, _ = finish(start("encode H.btri --random 9 --output-format raw", stderr=full))
    assert (status, len(out)) == (0, 9 * 12)


@pytest.mark.parametrize(
    ("number", "text"),
    [(signal.SIGINT, "Interrupted"), (signal.SIGTERM, "SIGTERM"), (signal.SIGKILL, None)],
)
def test_a_signal_in_the_middle_of_the_output(number, text):
    process = start("encode H.alist - --input-format raw -o x.bin")
    process.stdin.write(bytes(3 * BATCH))  # returns only when the first batches have been written
    process.stdin.flush()
    process.send_signal(number)
    process.wait(300)
    if text:
        assert_one_error(finish(process), text)
    else:
        assert finish(process)[0] == -signal.SIGKILL


_BUSY = """
import hashlib, os, signal, sys, threading, time
del os.O_TMPFILE  # as on other systems, where the draft has a name
from blocktri_gpu.cli.failures import guarded
from blocktri_gpu.core.output import whole_file

def signal_once_busy(start):
    while time.process_time() < start + 0.2:  # by the wall clock, it might not have begun yet
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGTERM)

def in_a_kernel():
    threading.Thread(target=signal_once_busy, args=[time.process_time()], daemon=True).start()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # like a kernel: long, and without the GIL

class in_a_finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def work():
    with whole_file("x.bin") as stream:
        stream.write(b"new")
        globals()[sys.argv[1]]()
    return 0

sys.exit(guarded(work))
"""


@pytest.mark.parametrize("place", ["in_a_kernel", "in_a_finaliser"])
def test_a_signal_where_python_cannot_raise_it(place):
    assert_one_error(finish(start_python("-c", _BUSY, place)), "SIGTERM")
    assert listing() == ["H.alist", "H.btri", "x.bin"]


def test_running_out_of_memory():
    process = start(
        "sample 3,6 --n 66000000 --output-format alist -o x.bin",
        before=limit("AS", 1 << 30),
        env={"OPENBLAS_NUM_THREADS": 1},
    )
    assert_one_error(finish(process), "Out of memory")


def test_a_matrix_passes_through_a_pipe():
    sampler = start("sample 3,6 --n 96 --seed 1", stdin=subprocess.DEVNULL)
    _, matrix, _ = finish(sampler)
    assert matrix == Path("H.alist").read_bytes()
    status, out, _ = finish(start("info /dev/stdin"), matrix)
    assert status == 0 and b"n = 96" in out


@pytest.mark.parametrize("name", ["-", "/dev/stdout", "/dev/fd/1"])
def test_data_on_standard_output_is_never_mixed_with_a_report(blocktri, name):
    status, out, _ = finish(start(f"prepare H.btri -o {name}"))
    assert (status, out) == (0, Path("H.btri").read_bytes())
    for line in ("prepare H.alist", "encode H.alist --random 1", "sample 3,6 --n 12"):
        assert "--json needs standard output" in blocktri(f"{line} -o {name} --json").refusal


def test_a_terminal_gets_progress_and_no_binary_data():
    screen, terminal = os.openpty()
    process = start(
        "encode H.btri - --input-format raw -o /dev/null", stderr=terminal, env={"TERM": "xterm"}
    )
    process.stdin.write(bytes(BATCH))
    process.stdin.flush()
    with os.fdopen(screen, "rb", buffering=0) as shown:
        refused = finish(start("encode H.btri --random 1 --output-format raw", stdout=terminal))
        os.close(terminal)
        # If no bar comes, the end of the input ends the process, and with it the reading.
        patience = threading.Timer(300, process.stdin.close)
        patience.start()
        text = b""
        while b"Encoding" not in text:
            text += shown.read(4096)
        patience.cancel()
        assert finish(process)[0] == 0
    assert_one_error(refused, "cannot be shown on a terminal")
